"""Average a series into a few hundred blocks.

That bounds the cost of the search, makes skewed noise nearly normal, and has the noise measured at
the time scale of the changes, which a model of day-to-day memory would only extrapolate to.
"""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

MOST_BLOCKS = 256


class Samples(NamedTuple):
    """The values that are present, their sample numbers, and the relative SD of their noise.

    ``roughness`` is that SD from value to value, where ``scales`` do not trust a quiet stretch.
    """

    values: Floats
    times: Ints
    scales: Floats
    roughness: Floats | None = None

    def between(self, start: int, stop: int) -> "Samples":
        """Return those from one sample number to before another."""
        part = slice(self.times.searchsorted(start), self.times.searchsorted(stop))
        roughness = None if self.roughness is None else self.roughness[part]
        return Samples(self.values[part], self.times[part], self.scales[part], roughness)


class Blocks(NamedTuple):
    """Means of runs of samples.

    Attributes
    ----------
    size
        The usual span of a block, in samples.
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
    starts: Ints
    times: Floats
    before: Ints
    distances: Floats
    excess: Floats


def block_size(samples: Samples) -> int:
    """Return the least span that leaves no more than `MOST_BLOCKS`."""
    if len(samples.times) <= MOST_BLOCKS:
        return 1
    return -(-int(samples.times[-1] - samples.times[0] + 1) // MOST_BLOCKS)


def in_blocks(samples: Samples, size: int, cuts: Ints | tuple[int, ...] = ()) -> Blocks:
    """Average samples. A block starts at each of the ``cuts``, so that a step there stays sharp."""
    values, times, scales, _ = samples
    first, stop = int(times[0]), int(times[-1]) + 1
    ends = np.array(sorted({first, *cuts, stop}), np.int64)
    room = min(len(times), (stop - first) // size + len(ends))
    out, before = np.empty((5, room)), np.empty(room + 1, np.int64)
    count = _average(values, times, scales, ends, size, np.zeros(size + 2, np.int64), out, before)
    means, scales, mean_times, distances, excess = (out[row, :count] for row in range(5))
    before = before[: count + 1]
    return Blocks(size, means, scales, times[before[:-1]], mean_times, before, distances, excess)


@kernel
def _average(
    values: Floats,
    times: Ints,
    scales: Floats,
    ends: Ints,
    size: int,
    by_size: Ints,
    out: Floats,
    before: Ints,
) -> int:
    """Part the span between each two ends evenly, and return how many parts have a value."""
    count = first = part = 0
    last_centre = 0.0
    while first < len(times):
        while times[first] >= ends[part + 1]:
            part += 1
        span = ends[part + 1] - ends[part]
        pieces = -(-span // size)
        piece = (times[first] - ends[part]) * pieces // span
        stop, total, squares, time = first, 0.0, 0.0, 0.0
        while stop < len(times) and (times[stop] - ends[part]) * pieces < (piece + 1) * span:
            total, squares, time = (
                total + values[stop],
                squares + scales[stop] * scales[stop],
                time + times[stop],
            )
            stop += 1
        number, centre = stop - first, (ends[part] + (piece + 0.5) * span / pieces) / size
        out[0, count], out[1, count] = total / number, math.sqrt(squares / number)
        out[2, count], out[3, count], before[count] = time / number, 1.0, first
        if count:
            out[3, count - 1] = max(int(centre - last_centre + 0.5), 1)
        by_size[number] += 1
        count, first, last_centre = count + 1, stop, centre
    before[count] = len(times)
    usual = seen = 0
    while 2 * seen < count:
        usual += 1
        seen += by_size[usual]
    for k in range(count):
        out[4, k] = max(usual / (before[k + 1] - before[k]) - 1, 0.0)
    return count
