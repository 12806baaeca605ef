"""Average a series into a few hundred blocks.

That bounds the cost of the search, makes skewed noise nearly normal, and has the noise measured at
the time scale of the changes, which a model of day-to-day memory would only extrapolate to.
"""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import count_below, fill

MOST_BLOCKS = 256
NO_CUTS = np.zeros(0, np.int64)


class Samples(NamedTuple):
    """The values that are present, their sample numbers, and the relative SD of their noise.

    No stretch counts as having less than the ``quietest`` share of the usual SD. The memory of the
    noise may follow cycles of these ``periods``.
    """

    values: Floats
    times: Ints
    scales: Floats
    quietest: float = 1.0
    periods: Floats = np.zeros(0)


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


@routine
def part_of(samples: Samples, first: int, stop: int) -> Samples:
    """Return those from one place among them to before another."""
    values, times, scales, quietest, periods = samples
    return Samples(values[first:stop], times[first:stop], scales[first:stop], quietest, periods)


@routine
def between(samples: Samples, start: int, stop: int) -> Samples:
    """Return those from one sample number to before another."""
    return part_of(samples, count_below(samples.times, start), count_below(samples.times, stop))


@helper
def block_size(times: Ints) -> int:
    """Return the least span that leaves no more than `MOST_BLOCKS` of the samples at some times."""
    return int(times[-1] - times[0]) // MOST_BLOCKS + 1 if len(times) > MOST_BLOCKS else 1


@routine
def in_blocks(samples: Samples, size: int, cuts: Ints) -> Blocks:
    """Average samples. A block starts at each of the ascending ``cuts``, to keep a step sharp."""
    times, ends, n_ends = samples.times, np.empty(len(cuts) + 2, np.int64), 1
    ends[0], stop = times[0], times[-1] + 1
    for k in range(len(cuts)):
        if ends[n_ends - 1] < cuts[k] < stop:
            ends[n_ends], n_ends = cuts[k], n_ends + 1
    ends[n_ends] = stop
    room = min(len(times), (stop - times[0]) // size + n_ends + 1)
    layout, before = np.empty((3, room)), np.empty(room + 1, np.int64)
    count = _divide(times, ends, size, np.empty(size + 2, np.int64), layout, before)
    means, starts, excess = np.empty((3, count)), np.empty(count, np.int64), layout[2, :count]
    _average(samples.values, samples.scales, before, excess, means)
    for k in range(count):
        starts[k] = times[before[k]]
    before, mean_times, distances = before[: count + 1], layout[0, :count], layout[1, :count]
    return Blocks(size, means[0], means[1], means[2], starts, mean_times, before, distances, excess)


@helper
def _divide(times: Ints, ends: Ints, size: int, by_size: Ints, out: Floats, before: Ints) -> int:
    """Part the span between each two ends evenly, and return how many parts have a value."""
    count = first = part = 0
    last_centre = 0.0
    fill(by_size, 0)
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


@helper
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
