"""Dependence that a steady linear filter leaves behind."""

import math

import numpy as np
from scipy.special import chdtri

from xcp.core.model.blocks import Samples, block_size, in_blocks
from xcp.core.model.priors import SPELL_LEVEL_PENALTY, SPELL_PENALTY, SPELL_STEP_PENALTY
from xcp.core.model.robust import present_in
from xcp.core.model.staircase import staircase
from xcp.core.model.straight import means_and_sds, single_step, without_gaps
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel, routine
from xcp.core.runtime.loops import filled, mean_of

_SEASONAL_MEMORY_LEVEL = 1e-3
# Lags up to here are short-lived. The next as many measure what real changes add to every lag.
_SPELL = 24
_DECAYS = np.array([0, 0.5, 0.7, 0.85])
_LOWEST_SCALE, _APART = 0.45, 36
# Two would undo the root. That leaves spells in, since the past predicts their size only in part.
_SCALE_POWER = 3


def remove_seasonal_memory(errors: Floats, series: Floats, seasons: Ints) -> Bools:
    """Regress errors, in place, on the last two values season by season, where that is needed.

    Returns which series needed it.
    """
    n_seasons = int(seasons.max()) + 1
    if n_seasons == 1:
        return np.zeros(len(series), bool)
    series, sums = without_gaps(series), np.zeros((len(series), n_seasons, 7))
    _sum_products(errors, series, seasons, sums)
    squares, with_last, with_earlier, lasts, mixed, earliers, count = sums.transpose(2, 0, 1)
    determinant = lasts * earliers - mixed * mixed
    inverse = 1 / np.where(
        (count >= 10) & (determinant > 1e-12 * lasts * earliers), determinant, np.inf
    )
    of_last = (with_last * earliers - with_earlier * mixed) * inverse
    of_earlier = (with_earlier * lasts - with_last * mixed) * inverse
    explained = (of_last * with_last + of_earlier * with_earlier) / (squares + 1e-300)
    gain = ((3 - count) * np.log(np.maximum(1 - explained, 1e-12))).sum(axis=1)
    needed: Bools = gain > chdtri(2 * n_seasons, _SEASONAL_MEMORY_LEVEL)
    for i in np.flatnonzero(needed):
        errors[i, 2:] -= of_last[i, seasons[2:]] * series[i, 1:-1]
        errors[i, 2:] -= of_earlier[i, seasons[2:]] * series[i, :-2]
    return needed


@kernel
def _sum_products(errors: Floats, series: Floats, seasons: Ints, out: Floats) -> None:
    for i in range(len(errors)):
        for t in range(len(seasons) - 2):
            error, last, earlier = errors[i, t + 2], series[i, t + 1], series[i, t]
            if not math.isnan(error):
                sums = out[i, np.uint32(seasons[t + 2])]
                sums[0] += error * error
                sums[1] += error * last
                sums[2] += error * earlier
                sums[3] += last * last
                sums[4] += last * earlier
                sums[5] += earlier * earlier
                sums[6] += 1


@kernel
def even_out_by_level(errors: Floats, predictions: Floats) -> None:
    """Divide errors, in place, by a size that rises or falls with their prediction, as in rivers.

    The slope is that of differences between errors some way apart, so a lasting change of variance
    adds nothing to it, and stays. It shrinks where the level hardly moves over that distance.
    """
    lag = min(_APART, errors.shape[1] // 4)
    for i in range(len(errors)):
        own, levels, count, typical = errors[i], predictions[i], 1e-300, 1e-300
        for t in range(len(own)):
            if not math.isnan(own[t]):
                count, typical = count + 1, typical + abs(levels[t])
        level_sum = size_sum = squares = products = pairs = 0.0
        for t in range(len(own)):
            # Between -1 and 1, like a rank.
            levels[t] /= abs(levels[t]) + typical / count
            if not math.isnan(own[t]):
                size = math.sqrt(abs(own[t]))
                level_sum, size_sum = level_sum + levels[t], size_sum + size
                squares += levels[t] ** 2
                if t >= lag and not math.isnan(own[t - lag]):
                    products += (levels[t] - levels[t - lag]) * (
                        size - math.sqrt(abs(own[t - lag]))
                    )
                    pairs += 1
        centre = level_sum / count
        slope = products / (2 * pairs * (squares / count - centre * centre) + 1)
        slope *= count / (size_sum + 1e-300)
        for t in range(len(own)):
            own[t] /= max(1 + slope * (levels[t] - centre), _LOWEST_SCALE) ** _SCALE_POWER


def spell_scale(scores: Floats) -> tuple[Ints, Floats]:
    """Find the series with short spells of large or small values, and predict their size.

    Returns their indices, and for each the expected size relative to the usual.
    """
    # Roots, so that spells of small values count as much as spells of large ones.
    size = np.sqrt(np.abs(scores))
    size *= 1 / means_and_sds(size)[0][:, None]
    size -= 1
    if len(rows := np.flatnonzero(_best_predictor(size)[0])) == 0:
        return rows, size[:0]
    # A large lasting change can pass for spells, so look again with such changes taken out.
    rest = size[rows]
    _remove_levels(rest)
    clear, decay, slope = _best_predictor(rest)
    # In a short series even a huge step is not proposed, since memory explains it nearly as well.
    about_step = _without_best_step(size[rows])
    clear &= _best_predictor(_without_best_step(rest))[0]
    rows, about_step = rows[clear], about_step[clear]
    # A predictor would follow a lasting change, and so erase it. One beyond doubt is kept from it.
    gain = np.nansum((size[rows] - about_step) ** 2, axis=1)
    lasts = gain > SPELL_STEP_PENALTY * _long_run_variance(about_step)
    past = np.nan_to_num(np.where(lasts[:, None], about_step, size[rows]))
    scale = np.empty(past.shape)
    _predict_size(past, decay[clear], slope[clear], scale)
    return rows, scale**_SCALE_POWER


@routine
def _remove_levels(sizes: Floats) -> None:
    """Subtract, in place, the levels between any steps that short memory does not explain."""
    for i in range(len(sizes)):
        (times, values), first = present_in(sizes[i]), 0
        samples = Samples(values, times, filled(len(times), 1.0), 1.0, values[:0])
        blocks = in_blocks(samples, block_size(times), times[:0])
        steps = staircase(blocks, SPELL_LEVEL_PENALTY, _SPELL // 2)
        for k in range(len(steps) + 1):
            stop = blocks.before[steps[k]] if k < len(steps) else len(times)
            level = mean_of(values[first:stop])
            for t in range(first, stop):
                sizes[i, times[t]] -= level
            first = stop


def _without_best_step(size: Floats) -> Floats:
    return np.asarray(size - np.nanmean(size, axis=1, keepdims=True) - single_step(size))


def _long_run_variance(size: Floats) -> Floats:
    covariance = np.empty((len(size), _SPELL + 1))
    _autocovariance(np.nan_to_num(size), covariance)
    total = (covariance * np.linspace(2, 0, _SPELL + 1)).sum(axis=1) - covariance[:, 0]
    return np.asarray(np.maximum(total, covariance[:, 0]))


def _best_predictor(size: Floats) -> tuple[Bools, Floats, Floats]:
    """Return whether past sizes clearly predict the next, and with what decay and slope."""
    count = np.isfinite(size).sum(axis=1, keepdims=True)
    size = without_gaps(size)
    covariance = np.empty((len(size), 2 * _SPELL + 1))
    _autocovariance(size, covariance)
    short = covariance[:, : _SPELL + 1] - covariance[:, _SPELL + 1 :].mean(axis=1, keepdims=True)

    # Each candidate predictor is an exponentially weighted mean of the past sizes.
    powers = _DECAYS[:, None] ** np.arange(_SPELL + 1)
    shared = (1 - _DECAYS) * (short[:, None, 1:] * powers[:, :-1]).sum(axis=2)
    own = (1 - _DECAYS) / (1 + _DECAYS) * (2 * (short[:, None] * powers).sum(axis=2) - short[:, :1])
    slope = np.clip(shared / np.maximum(own, 1e-12), 0, 0.9)
    gain = count * slope * shared / np.maximum(short[:, :1], 1e-12)
    best = gain.argmax(axis=1)
    return gain.max(axis=1) > SPELL_PENALTY, _DECAYS[best], slope[np.arange(len(size)), best]


@kernel
def _autocovariance(series: Floats, out: Floats) -> None:
    for i in range(len(series)):
        for lag in range(out.shape[1]):
            early, late = series[i], series[i, lag:]
            total = 0.0
            for t in range(len(late)):
                total += early[t] * late[t]
            out[i, lag] = total / series.shape[1]


@kernel
def _predict_size(size: Floats, decay: Floats, slope: Floats, out: Floats) -> None:
    for i in range(len(size)):
        recent = 0.0
        for t in range(size.shape[1]):
            out[i, t] = max(1 + slope[i] * recent, _LOWEST_SCALE)
            recent = decay[i] * recent + (1 - decay[i]) * size[i, t]
