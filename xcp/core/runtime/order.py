"""Order statistics for kernels, and for short arrays, where NumPy's overhead would rule."""

from collections.abc import Callable

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel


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
    """Return the least and the largest value, ignoring NaN."""
    least, largest = np.inf, -np.inf
    for t in range(len(values)):
        least = values[t] if values[t] < least else least
        largest = values[t] if values[t] > largest else largest
    return least, largest


def median(values: Floats) -> float:
    """Return the median of some values, which it shuffles."""
    half = len(values) // 2
    upper = select(values, half)
    return upper if len(values) % 2 else (extremes(values[:half])[1] + upper) / 2


def ranked_values(series: Floats, ranks: Callable[[Ints], Ints]) -> Floats:
    """Return (series, rank) values. ``ranks`` gives ascending ones for (series, 1) counts.

    Gaps do not count, and a series without values gets NaN.
    """
    wanted = ranks(np.isfinite(series).sum(axis=1, keepdims=True))
    out = np.full(wanted.shape, np.nan)
    _select_ranks(series, wanted, np.empty(series.shape[1]), out)
    return out


@kernel
def _select_ranks(series: Floats, ranks: Ints, room: Floats, out: Floats) -> None:
    for i in range(len(series)):
        values, count, first = series[i], 0, 0
        for t in range(len(values)):
            room[np.uint64(count)] = values[t]
            count += abs(values[t]) < np.inf
        for k in range(ranks.shape[1] if count else 0):
            out[i, k] = select(room[first:count], ranks[i, k] - first)
            first = ranks[i, k]
