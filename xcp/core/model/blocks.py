"""Average a series into a few hundred blocks.

That bounds the cost of the search, makes skewed noise nearly normal, and has the noise measured at
the time scale of the changes, which a model of day-to-day memory would only extrapolate to.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

MOST_BLOCKS = 256


class Samples(NamedTuple):
    """The values that are present, their sample numbers, and the relative SD of their noise.

    No stretch counts as having less than the ``quietest`` share of the usual SD. The memory of the
    noise may follow cycles of these ``periods``.
    """

    values: Floats
    times: Ints
    scales: Floats
    quietest: float = 1.0
    periods: tuple[float, ...] = ()

    def between(self, start: int, stop: int) -> "Samples":
        """Return those from one sample number to before another."""
        part = slice(self.times.searchsorted(start), self.times.searchsorted(stop))
        return Samples(self.values[part], self.times[part], self.scales[part], *self[3:])


class Blocks(NamedTuple):
    """Means of runs of samples.

    Attributes
    ----------
    size
        The usual span of a block, in samples.
    sds
        The relative SD of each mean: its scale, with the excess.
    starts, times
        The first and the mean sample number of each.
    before
        How many values precede each block, and then how many there are in all.
    distances
        To the next block, in usual spans.
    excess
        How much more the mean of independent values would vary than in a full block.
    """

    size: int
    values: Floats
    scales: Floats
    sds: Floats
    starts: Ints
    times: Floats
    before: Ints
    distances: Floats
    excess: Floats


def block_size(samples: Samples) -> int:
    """Return the least span that leaves no more than `MOST_BLOCKS`."""
    if len(samples.times) <= MOST_BLOCKS:
        return 1
    return -(-int(samples.times.item(-1) - samples.times.item(0) + 1) // MOST_BLOCKS)


def in_blocks(samples: Samples, size: int, cuts: Ints | tuple[int, ...] = ()) -> Blocks:
    """Average samples. A block starts at each of the ``cuts``, so that a step there stays sharp."""
    values, times, scales = samples[:3]
    first, count = times.item(0), len(times)
    if len(cuts) == 0 and times.item(-1) - first == count - 1 and count <= size * 2 * MOST_BLOCKS:
        layout = _even_layout(first, count, size)
    else:
        layout = _layout(times, size, cuts)
    out = np.empty((3, len(layout.starts)))
    _average(values, scales, layout.before, layout.excess, out)
    return Blocks(size, out[0], out[1], out[2], *layout)


class _Layout(NamedTuple):
    """The part of `Blocks` that depends on the times alone. Many series may share one."""

    starts: Ints
    times: Floats
    before: Ints
    distances: Floats
    excess: Floats


@lru_cache(maxsize=8)
def _even_layout(first: int, count: int, size: int) -> _Layout:
    return _layout(np.arange(first, first + count), size, ())


def _layout(times: Ints, size: int, cuts: Ints | tuple[int, ...]) -> _Layout:
    first, stop = times.item(0), times.item(-1) + 1
    ends = np.array(sorted({first, *cuts, stop}), np.int64)
    room = min(len(times), (stop - first) // size + len(ends))
    out, before = np.empty((3, room)), np.empty(room + 1, np.int64)
    count = _divide(times, ends, size, np.zeros(size + 2, np.int64), out, before)
    mean_times, distances, excess = out[:, :count]
    return _Layout(times[before[:count]], mean_times, before[: count + 1], distances, excess)


@kernel
def _divide(times: Ints, ends: Ints, size: int, by_size: Ints, out: Floats, before: Ints) -> int:
    """Part the span between each two ends evenly, and return how many parts have a value."""
    count = first = part = 0
    last_centre = 0.0
    while first < len(times):
        while times[first] >= ends[part + 1]:
            part += 1
        span = ends[part + 1] - ends[part]
        pieces = -(-span // size)
        piece = (times[first] - ends[part]) * pieces // span
        stop, time = first, 0.0
        while stop < len(times) and (times[stop] - ends[part]) * pieces < (piece + 1) * span:
            stop, time = stop + 1, time + times[stop]
        number, centre = stop - first, (ends[part] + (piece + 0.5) * span / pieces) / size
        out[0, count], out[1, count], before[count] = time / number, 1.0, first
        if count:
            out[1, count - 1] = max(int(centre - last_centre + 0.5), 1)
        by_size[number] += 1
        count, first, last_centre = count + 1, stop, centre
    before[count] = len(times)
    usual = seen = 0
    while 2 * seen < count:
        usual += 1
        seen += by_size[usual]
    for k in range(count):
        out[2, k] = max(usual / (before[k + 1] - before[k]) - 1, 0.0)
    return count


@kernel
def _average(values: Floats, scales: Floats, before: Ints, excess: Floats, out: Floats) -> None:
    for k in range(len(excess)):
        total = squares = 0.0
        for t in range(np.uint64(before[k]), np.uint64(before[k + 1])):
            total, squares = total + values[t], squares + scales[t] * scales[t]
        out[0, k], out[1, k] = total, squares
    for k in range(len(excess)):
        number = before[k + 1] - before[k]
        out[0, k], out[1, k] = out[0, k] / number, math.sqrt(out[1, k] / number)
        out[2, k] = out[1, k] * math.sqrt(1 + excess[k])
