"""A step in level: the gain in the baseline, or the two-sample t of values as given."""

from functools import partial

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.detectors.of_baseline import baseline_statistics
from xcp.core.detectors.tails import student_surprise
from xcp.core.model.terms import STEP
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import routine
from xcp.core.runtime.lanes import LANES, double, load, smaller, sqrt, store, where_less

_LARGEST_FLOAT32 = 3e38


def _statistic(windows: Windows) -> Floats:
    series = windows.stretches.in_lanes(windows.stretches.channels.level)
    out = lanes.empty(len(series), len(windows.times))
    _t_statistics(series, windows.starts, windows.width, *windows.sides, out)
    return out


@routine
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


DETECTOR = Detector(
    "mean",
    _statistic,
    student_surprise,
    min_width=5,
    kinds=("mean",),
    to_the_ends=partial(baseline_statistics, STEP),
)
