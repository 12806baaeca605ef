"""The standard errors of the table's sizes, and the size of the noise between its rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import Samples
from xcp.core.model.cycles import Cycles
from xcp.core.model.joint import Straightened
from xcp.core.model.lines import Knot
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.sizes.averaged import averaged
from xcp.core.sizes.shape import Shape, blocked, samples_of

SIZES = ("step", "slope_before", "slope_after", "slope_change")
# Many changes are taken so many at a time, with so many more on each side.
_AT_ONCE, _CONTEXT = 8, 2
# The length of a 90% interval, in SDs.
_INTERVAL = 3.29


class Placed(NamedTuple):
    """What a row does to the mean, and the length of the interval of its time."""

    knot: Knot
    doubt: int


def posteriors(
    fitted: Straightened, rows: Sequence[Placed], sloped: bool, cycles: Cycles, noise: NoiseChoice
) -> Floats:
    """Return the (row, [mean, SD], SIZES) that the noise models give, averaged."""
    samples = samples_of(fitted.anomaly, cycles, noise)
    out = np.full((len(rows), 2, len(SIZES)), np.nan)
    for start in range(0, len(rows), _AT_ONCE):
        low, high = max(start - _CONTEXT, 0), start + _AT_ONCE + _CONTEXT
        first = rows[low - 1].knot.time if low else 0
        stop = rows[high].knot.time if high < len(rows) else len(fitted.anomaly)
        has_slope = sloped or any(row.knot.bends for row in rows[:low])
        found = _of_stretch(samples.between(first, stop), rows[low:high], has_slope, cycles, noise)
        out[start : start + _AT_ONCE] = found[start - low : start - low + _AT_ONCE]
    return out


def _of_stretch(
    samples: Samples, rows: Sequence[Placed], sloped: bool, cycles: Cycles, noise: NoiseChoice
) -> Floats:
    out = np.full((len(rows), 2, len(SIZES)), np.nan)
    if len(samples.times) < 2 * len(rows) + 4:
        return out
    # To first order, moving a bend adds a step there. It stands for the doubt about the time.
    knots = [Knot(time, jumps or bends, bends) for (time, jumps, bends), _ in rows]
    series = blocked(samples, [k for k in knots if k.jumps], cycles, noise)
    first, last = samples.times[[0, -1]]
    at = np.array([knot.time for knot in knots])[:, None]
    # A flat start is no measured slope of 0, so the slopes are measured with a trend anyway.
    for has_trend in {sloped, True}:
        shape = Shape.of(knots, has_trend, first, last)
        own, earlier = shape.starts == at, shape.starts < at
        masks = np.array([own, earlier, own | earlier, own], float)
        masks[0] *= 1 - shape.rises
        masks[1:] *= shape.rises / shape.span
        contrasts = masks.reshape(-1, len(shape.starts))
        value, error, _ = averaged(series, shape.at(series.blocks.times), contrasts, noise)
        found = np.array([value, error]).reshape(2, len(SIZES), -1).transpose(2, 0, 1)
        if has_trend:
            out[..., 1:3] = found[..., 1:3]
        if has_trend == sloped:
            out[..., ::3] = found[..., ::3]
    edges = samples.times.searchsorted([first, *at[:, 0], last + 1])
    out[:, 1, 0] = np.hypot(out[:, 1, 0], out[:, 0, 0] * _misplaced(rows, np.diff(edges)))
    return out


def _misplaced(rows: Sequence[Placed], counts: Ints) -> Floats:
    """Return the share of a step that the doubt about its time moves from one mean to the other."""
    shares = 1 / np.maximum(counts, 1)
    doubts = np.array([row.doubt for row in rows]) / _INTERVAL
    return np.asarray(np.minimum(doubts * np.hypot(shares[:-1], shares[1:]), 1))


def noise_of(fitted: Straightened, cycles: Cycles, season_times: Sequence[int]) -> Floats:
    """Return what the baseline leaves, without the cycles of the mean and of the spread."""
    residual = fitted.anomaly - fitted.mean
    if not cycles.periods:
        return residual
    # Each stretch between changes of the cycle has cycles of its own.
    part = np.searchsorted(season_times, np.arange(len(residual)), "right")
    for k in range(len(season_times) + 1 if len(season_times) else 0):
        own = np.where(part == k, residual, np.nan)
        if np.isfinite(own).sum() > 2 * cycles.n_waves:
            residual -= np.where(part == k, cycles.alone(own[None])[0], 0)
    return np.asarray(residual / cycles.spread(residual[None])[0])
