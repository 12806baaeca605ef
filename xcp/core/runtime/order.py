"""Order statistics for kernels, and for short arrays, where NumPy's overhead would rule."""

from collections.abc import Callable

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.lanes import LANES, double, larger, least_lane, load, smaller


@kernel
def select(values: Floats, rank: int) -> float:
    """Return the value that has so many before it, and put those first. There must be no NaN."""
    low, high, one = np.uint64(0), np.uint64(len(values)), np.uint64(1)
    while high - low > one:
        a, b, c = values[low], values[(low + high) >> one], values[high - one]
        pivot = max(min(a, b), min(max(a, b), c))
        edge = _move_forward(values, low, high, pivot)
        if rank < edge:
            high = edge
        elif edge > low:
            low = edge
        else:
            # The pivot is the least, so only setting its ties aside makes progress.
            low = _move_forward(values, low, high, np.nextafter(pivot, np.inf))
            if rank < low or low == edge:
                break
    return float(values[rank])


@helper
def _move_forward(values: Floats, low: np.uint64, high: np.uint64, limit: float) -> np.uint64:
    """Put the values below a limit first, without branches, which random values would defeat."""
    for k in range(low, high):
        value = values[k]
        values[k] = values[low]
        values[low] = value
        low += np.uint64(value < limit)
    return low


@kernel
def extremes(values: Floats) -> tuple[float, float]:
    """Return the least and the largest of contiguous values, ignoring NaN."""
    lows, highs, rows = double(np.inf), double(-np.inf), len(values) // LANES
    for row in range(rows):
        lows, highs = smaller(load(values, row), lows), larger(load(values, row), highs)
    least, largest = least_lane(lows), -least_lane(0 - highs)
    for t in range(rows * LANES, len(values)):
        least = values[t] if values[t] < least else least
        largest = values[t] if values[t] > largest else largest
    return least, largest


@kernel
def median(values: Floats) -> float:
    """Return the median of some values, which it shuffles."""
    half = len(values) // 2
    upper = select(values, half)
    return upper if len(values) % 2 else (extremes(values[:half])[1] + upper) / 2


def ranked_values(series: Floats, ranks: Callable[[Ints], Ints]) -> Floats:
    """Return (series, rank) values. ``ranks`` gives those wanted for (series, 1) counts.

    Gaps do not count, and a series without values gets NaN.
    """
    present = np.isfinite(series)
    counts = np.count_nonzero(present, axis=1, keepdims=True)
    ordered = np.where(present, series, np.inf) if counts.sum() < series.size else series.copy()
    ordered.sort()
    return np.where(counts > 0, np.take_along_axis(ordered, ranks(counts), axis=1), np.nan)
