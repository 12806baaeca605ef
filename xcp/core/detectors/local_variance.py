"""The likelihood ratio of Chapman, Eckley and Killick (2019) between two windows.

It compares their empirical distributions of local variance, at quantiles of the whole series.
A window that an end or a gap cuts short has too few values for that. The prepared noise is normal
and has no outliers, so there the normal likelihood ratio of the two variances takes over, on the
same scale.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import expit, xlogy

from xcp.core.detectors.contract import Detector
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.order import ranked_values
from xcp.core.transforms.lsw import inner_products

# Evenly spaced log-odds, as in the paper, but clear of the far tails that a window cannot fill.
SHARES = expit(np.arange(-2.5, 3))
# About the largest weight among the chi-squared terms of the null law.
_TAIL_SCALE = 5
_FEWEST_VALUES = 3
# So many wide windows fill a series.
_WIDE = 4
# What a value of each grade adds to the counts. A gap has the last grade, and a count of its own.
_GAP, _GAPS = 2 * len(SHARES) + 1, len(SHARES)
_HALVES = np.zeros((_GAP + 1, 8), np.int32)
_HALVES[:_GAP, :_GAPS] = np.clip(2 * np.arange(1, _GAPS + 1) - np.arange(_GAP)[:, None], 0, 2)
_HALVES[_GAP, _GAPS] = 1


def _grades(channels: Channels) -> Floats:
    """Return twice the number of quantiles below each local variance; a tie counts half."""
    weights = np.linalg.solve(inner_products("haar", 2), np.ones(2))
    variance = np.empty(channels.noise.shape)
    _local_variance(np.pad(channels.noise, ((0, 0), (2, 1)), "symmetric"), weights, variance)
    quantiles = ranked_values(variance, lambda count: ((count - 1) * SHARES).astype(int))
    _grade(variance, quantiles)
    return variance


@kernel
def _local_variance(padded: Floats, weights: Floats, out: Floats) -> None:
    for i in range(len(out)):
        x = padded[i]
        for t in range(out.shape[1]):
            fine, coarse = x[t + 2] - x[t + 1], (x[t + 3] - x[t + 1]) + (x[t + 2] - x[t])
            out[i, t] = weights[0] * fine * fine / 2 + weights[1] * coarse * coarse / 4


@kernel
def _grade(variance: Floats, quantiles: Floats) -> None:
    for i in range(len(variance)):
        # Values that differ only by rounding are ties.
        own = quantiles[i]
        varies = quantiles[i, -1] > 0
        for t in range(variance.shape[1]):
            value, grade = variance[i, t], 0
            for k in range(len(SHARES)):
                grade += (value >= own[k] * (1 - 1e-9)) + (value > own[k] * (1 + 1e-9))
            variance[i, t] = grade if varies and value < np.inf else np.nan


def _halves_below(channels: Channels) -> Ints:
    """Return (series, time, [quantiles, gaps, spare]) running counts of half values below each."""
    grades = _grades(channels)
    counts = np.empty((len(grades), grades.shape[1] + 1, _HALVES.shape[1]), np.int32)
    _count(grades, _HALVES.view(np.int64), counts.view(np.int64))
    return counts


@kernel
def _count(grades: Floats, halves: Ints, counts: Ints) -> None:
    """Add up two counts at once, in the halves of one number."""
    for i in range(len(grades)):
        own, out = grades[i], counts[i]
        a = b = c = d = out[0, 0] = out[0, 1] = out[0, 2] = out[0, 3] = 0
        for t in range(len(own)):
            row = halves[np.uint64(own[t] if own[t] < _GAP else _GAP)]
            a, b, c, d = a + row[0], b + row[1], c + row[2], d + row[3]
            out[t + 1, 0], out[t + 1, 1], out[t + 1, 2], out[t + 1, 3] = a, b, c, d


def _statistic(channels: Channels, width: int, times: range) -> Floats:
    out = np.empty((len(channels.noise), len(times)), np.float32)
    _ratios(channels.derived(_halves_below), width, times.start, times.step, _x_log_x(width), out)
    if channels.presence or times.start < width or times[-1] + width > channels.noise.shape[1]:
        _cut_ratios(*channels.derived(_running_sums), width, times.start, times.step, out)
    return out


def _running_sums(channels: Channels) -> tuple[Floats, Ints]:
    """Return the running sums of squares, and counts, of the samples that are not closed up."""
    squares, presence = channels.noise**2, channels.presence
    if presence is None:
        counts = np.arange(squares.shape[1] + 1, dtype=np.int32)[None]
    else:
        squares, counts = squares * presence.kept, presence.kept_before
    return np.cumulative_sum(squares, axis=1, include_initial=True), counts


@kernel
def _cut_ratios(
    squares: Floats, counts: Ints, width: int, first: int, shift: int, out: Floats
) -> None:
    for i in range(len(out)):
        count = counts[min(i, len(counts) - 1)]
        for test in range(out.shape[1]):
            time = first + test * shift
            start, stop = max(time - width, 0), min(time + width, len(count) - 1)
            # Nothing is far from windows that span much of the series, so they may leap a gap.
            if _WIDE * width >= len(count) - 1:
                if count[start] == count[time]:
                    while start and count[start - 1] == count[time]:
                        start -= 1
                    start = max(start - width, 0)
                if count[stop] == count[time]:
                    while stop + 1 < len(count) and count[stop + 1] == count[time]:
                        stop += 1
                    stop = min(stop + width, len(count) - 1)
            early, late = count[time] - count[start], count[stop] - count[time]
            if min(early, late) < _FEWEST_VALUES:
                out[i, test] = np.nan
            elif min(early, late) < width or stop - start > 2 * width:
                old, new = squares[i, time] - squares[i, start], squares[i, stop] - squares[i, time]
                ratio = (early + late) * math.log((old + new) / (early + late))
                ratio -= early * math.log(old / early) + late * math.log(new / late)
                out[i, test] = _TAIL_SCALE * abs(ratio) / 2


@lru_cache(maxsize=16)
def _x_log_x(width: int) -> Floats:
    """Tabulate it by half counts, up to those of both windows."""
    counts = np.arange(4 * width + 1) / 2
    return np.asarray(xlogy(counts, counts))


@kernel
def _ratios(counts: Ints, width: int, first: int, shift: int, table: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for test in range(out.shape[1]):
            time = first + test * shift
            start, stop = max(time - width, 0), min(time + width, counts.shape[1] - 1)
            early, late = np.uint32(2 * (time - start)), np.uint32(2 * (stop - time))
            total, sizes = 0.0, table[early + late] - table[early] - table[late]
            for k in range(len(SHARES)):
                old = np.uint32(counts[i, time, k] - counts[i, start, k])
                new = np.uint32(counts[i, stop, k] - counts[i, time, k])
                apart = table[old] + table[early - old] + table[new] + table[late - new]
                together = table[old + new] + table[early + late - old - new]
                total += max(apart - together + sizes, 0.0)
            out[i, test] = total if counts[i, stop, _GAPS] == counts[i, start, _GAPS] else np.nan


def _surprise(statistic: Floats, width: int) -> Floats:
    return statistic / _TAIL_SCALE


DETECTOR = Detector("local_variance", None, _surprise, min_width=20, to_the_ends=_statistic)
