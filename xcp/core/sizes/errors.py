"""The standard errors of the table's sizes, and the size of the noise between its rows."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from xcp.core.model.blocks import Samples, between
from xcp.core.model.cycles import Cycles
from xcp.core.model.filters import new_memos
from xcp.core.model.joint import Straightened
from xcp.core.model.lines import Knots
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import count_below
from xcp.core.sizes.averaged import averaged
from xcp.core.sizes.shape import (
    Background,
    Shape,
    background_of,
    blocked,
    for_weighing,
    regressors,
    samples_of,
    shape_of,
)

SIZES = ("step", "slope_before", "slope_after", "slope_change")
# Many changes are taken so many at a time, with so many more on each side.
_AT_ONCE, _CONTEXT = 8, 2
# The length of a 90% interval, in SDs.
_INTERVAL = 3.29
_STEP, _SLOPE_BEFORE, _SLOPE_AFTER, _SLOPE_CHANGE, _N_SIZES = range(5)


def posteriors(
    anomaly: Floats, knots: Knots, doubts: Ints, cycles: Cycles, noise: NoiseChoice
) -> Floats:
    """Return the (knot, [mean, SD], SIZES) that the noise models give, averaged.

    ``doubts`` are the lengths of the intervals of the knots' times.
    """
    out = np.full((len(knots.times), 2, len(SIZES)), np.nan)
    # To first order, moving a bend adds a step there. It stands for the doubt about the time.
    knots = knots._replace(jumps=knots.jumps | knots.bends)
    background = background_of(cycles, noise)
    weighing, memo = for_weighing(anomaly, cycles), new_memos(1)[0]
    _fill_posteriors(anomaly, *weighing, knots, doubts, background, memo, out)
    return out


@routine
def _fill_posteriors(
    anomaly: Floats,
    scaled: Floats,
    cycle: Floats,
    knots: Knots,
    doubts: Ints,
    background: Background,
    memo: Floats,
    out: Floats,
) -> None:
    firsts, times, jumps, bends, sloped = knots
    for i in range(len(anomaly)):
        first, stop = firsts[i], firsts[i + 1]
        if first == stop:
            continue
        samples = samples_of(anomaly[i], scaled[i], cycle[i], background.noise)
        has_slope = sloped[i]
        for start in range(first, stop, _AT_ONCE):
            low, high = max(start - _CONTEXT, first), min(start + _AT_ONCE + _CONTEXT, stop)
            for k in range(max(low - _AT_ONCE, first), low):
                has_slope |= bends[k]
            end = times[high] if high < stop else anomaly.shape[1]
            own = between(samples, times[low - 1] if low > first else 0, end)
            if len(own.times) >= 2 * (high - low) + 4:
                last = min(start + _AT_ONCE, stop)
                around = times[low:high], jumps[low:high], bends[low:high]
                _of_stretch(
                    own, around, has_slope, times[start:last], background, memo, out[start:last]
                )
                for k in range(start, last):
                    share = _misplaced(own.times, times[low:high], k - low, doubts[k])
                    out[k, 1, _STEP] = math.hypot(out[k, 1, _STEP], out[k, 0, _STEP] * share)


@routine
def _of_stretch(
    samples: Samples,
    knots: tuple[Ints, Bools, Bools],
    sloped: bool,
    wanted: Ints,
    background: Background,
    memo: Floats,
    out: Floats,
) -> None:
    """Fill in the sizes at the ``wanted`` times, given the times, jumps and bends of all knots."""
    times, jumps, bends = knots
    cuts, count = np.empty(len(times), np.int64), 0
    for k in range(len(times)):
        cuts[count], count = times[k], count + jumps[k]
    series = blocked(samples, cuts[:count], background)
    # A flat start is no measured slope of 0, so the slopes are measured with a trend anyway.
    for has_trend in range(sloped, 2):
        shape = shape_of(times, jumps, bends, has_trend > 0, samples.times[0], samples.times[-1])
        columns, contrasts = regressors(shape, series.blocks.times), _contrasts(shape, wanted)
        value, error, _ = averaged(series, columns, contrasts, background.noise, memo)
        for c in range(len(value)):
            k, size = divmod(c, _N_SIZES)
            if has_trend == (sloped or _SLOPE_BEFORE <= size <= _SLOPE_AFTER):
                out[k, 0, size], out[k, 1, size] = value[c], error[c]


@routine
def _contrasts(shape: Shape, times: Ints) -> Floats:
    """Return the sums of coefficients that give the `SIZES` at each time."""
    out = np.empty((_N_SIZES * len(times), len(shape.starts)))
    for k in range(len(times)):
        own = out[_N_SIZES * k :]
        for j in range(len(shape.starts)):
            start, slope = shape.starts[j], shape.rises[j] / shape.span
            own[_STEP, j] = (start == times[k]) * (1 - shape.rises[j])
            own[_SLOPE_BEFORE, j] = (start < times[k]) * slope
            own[_SLOPE_AFTER, j] = (start <= times[k]) * slope
            own[_SLOPE_CHANGE, j] = (start == times[k]) * slope
    return out


@helper
def _misplaced(present: Ints, times: Ints, k: int, doubt: int) -> float:
    """Return the share of a step that the doubt about its time moves from one mean to the other."""
    before = count_below(present, times[k])
    early = before - (count_below(present, times[k - 1]) if k else 0)
    late = (count_below(present, times[k + 1]) if k + 1 < len(times) else len(present)) - before
    return min(doubt / _INTERVAL * math.hypot(1 / max(early, 1), 1 / max(late, 1)), 1.0)


def noise_of(fitted: Straightened, cycles: Cycles, season_times: Sequence[Sequence[int]]) -> Floats:
    """Return what the baselines leave, without the cycles of the mean and of the spread."""
    residual = fitted.anomaly - fitted.mean
    if not cycles.periods:
        return residual
    # Each stretch between changes of the cycle has cycles of its own.
    for values, times in zip(residual, season_times, strict=True):
        for start, stop in pairwise([0, *times, len(values)] if times else []):
            own = np.full(len(values), np.nan)
            own[start:stop] = values[start:stop]
            if np.isfinite(own).sum() > 2 * cycles.n_waves:
                values[start:stop] -= cycles.alone(own[None])[0, start:stop]
    return np.asarray(residual / cycles.spread(residual))
