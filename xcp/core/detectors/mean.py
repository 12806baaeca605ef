"""A shift in level: the two-sample t statistic of the whitened series."""

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES, double, load, smaller, sqrt, store, where_less

_LARGEST_FLOAT32 = 3e38


def _statistic(windows: Windows) -> Floats:
    channels = windows.stretches.channels
    statistic = _absolute_t(channels.level, windows)
    if channels.level_about_steps is channels.level:
        return statistic
    # A line fitted across a step leaves slopes that look like shifts far from it. A line fitted
    # together with steps flatters those steps. A shift counts as far as both show it.
    return np.minimum(statistic, _absolute_t(channels.level_about_steps, windows))


def _absolute_t(channel: Floats, windows: Windows) -> Floats:
    series = windows.stretches.in_lanes(channel)
    out = lanes.empty(len(series), len(windows.times))
    _t_statistics(series, windows.starts, windows.width, *windows.sides, out)
    return out


@kernel
def _t_statistics(
    series: Floats, starts: Ints, width: int, before: Ints, after: Ints, out: Floats
) -> None:
    means, squares = np.empty((len(starts), LANES)), np.empty((len(starts), LANES))
    for g in range(len(series)):
        values = series[g]
        for k in range(len(starts)):
            origin = load(values, starts[k])
            total = total_square = double(0)
            for t in range(starts[k], starts[k] + width):
                deviation = load(values, t) - origin
                total += deviation
                total_square += deviation * deviation
            store(means, k, origin + total / width)
            store(squares, k, total_square - total * total / width)
        for k in range(len(before)):
            pooled = load(squares, before[k]) + load(squares, after[k])
            error = sqrt(pooled / (width * (width - 1.0)))
            ratio = abs(load(means, after[k]) - load(means, before[k])) / error
            store(out[g], k, where_less(0, error, smaller(_LARGEST_FLOAT32, ratio), np.nan))


def _surprise(statistic: Floats, width: int) -> Floats:
    # The log-likelihood ratio, and the factor 1 / t of a normal tail.
    ratio = (width - 1.5) * np.log1p(statistic**2 / (2 * width - 2))
    return np.asarray(ratio + np.log1p(np.minimum(statistic, np.sqrt(width))))


DETECTOR = Detector("mean", _statistic, _surprise, min_width=5)
