"""Order statistics of the slopes between all pairs of points, without listing the pairs.

A pair's slope is below s just if the pair is out of order in ``values - s * times``, so a merge
sort counts those slopes in O(n log n). Counts narrow a bracket until its slopes are few enough to
list. Times must increase.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.order import select

# Slopes are listed once a bracket holds no more than so many for each point.
_LISTED = 4
_RUN = 32
_SAMPLED, _GOLDEN = 512, 0.6180339887
# Each third count halves the bracket, so this many reach the rounding error.
_MOST_COUNTS = 250
# Slopes that differ by less than this share cannot be told apart.
_RESOLUTION = 4e-15


class Slopes:
    """The slopes of one series.

    Attributes
    ----------
    count, falling, level
        The number of pairs, and of those with a slope below zero and of zero.
    ties
        How often each value occurs.
    """

    def __init__(self, values: Floats, times: Floats) -> None:
        distinct, self.ties = np.unique(values, return_counts=True)
        # A value of the series as the origin keeps ties exact, and an offset out of the rounding.
        origin, last = distinct[len(distinct) // 2], len(distinct) - 1
        self._given = values, times
        self._points = values - origin, times - times[len(times) // 2]
        self._usual = (distinct[last - last // 4] - distinct[last // 4]) / (times[-1] - times[0])
        self.count = len(values) * (len(values) - 1) // 2
        self.level = int(self.ties @ (self.ties - 1)) // 2
        # Rows of a slope and how many lie below it, in order; the first cell is how many rows.
        self._known = np.empty((8 * _MOST_COUNTS, 2))
        self.falling = _begin(*self._points, self.level, self._known)

    def at(self, rank: int) -> float:
        """Return the slope that has so many before it. Beyond the ends it is infinite."""
        if not 0 <= rank < self.count:
            return -np.inf if rank < 0 else np.inf
        return _select(*self._points, rank, rank, self._usual, self._known)

    def median(self, bias: float = 0) -> float:
        """Return Sen's slope, or the one that leaves ``bias`` more pairs rising than falling."""
        twice = min(max(self.count - round(bias), 1), 2 * self.count - 1)
        ranks = (twice - 1) // 2, twice // 2
        return _select(*self._points, *ranks, self._usual, self._known)

    def intercept(self, slope: float) -> float:
        """Return the value at time zero of the line that has half of the points on each side."""
        values, times = self._given
        return float(np.median(values - slope * times))


@helper
def _sort(
    values: Floats, times: Floats, slope: float, keys: Floats, order: Ints, backwards: bool
) -> int:
    """Return how many slopes are below one. The first row of ``order`` sorts what it leaves.

    If it starts ``backwards``, the order is that of a slightly larger slope, and the count is void.
    """
    count, inversions, width, side = len(values), np.uint64(0), _RUN, 0
    while width < count:
        width, side = 2 * width, 1 - side
    for k in range(count):
        t = count - 1 - k if backwards else k
        keys[1 - side, k] = values[t] - slope * times[t]
    # Within short runs, comparing all pairs is quicker than merging.
    for k in range(count):
        start, key, before, after = k - k % _RUN, keys[1 - side, k], 0, 0
        for other in range(np.uint64(start), np.uint64(min(start + _RUN, count))):
            before += (keys[1 - side, other] <= key) & (other < np.uint64(k))
            after += (keys[1 - side, other] < key) & (other > np.uint64(k))
        place, inversions = start + before + after, inversions + np.uint64(after)
        keys[side, place], order[side, place] = key, count - 1 - k if backwards else k
    width, one = _RUN, np.uint64(1)
    while width < count:
        old, new, old_order, new_order = keys[side], keys[1 - side], order[side], order[1 - side]
        for start in range(0, count, 2 * width):
            # Unsigned, and without branches, which random values would defeat.
            left = out = np.uint64(start)
            right = middle = np.uint64(min(start + width, count))
            stop = np.uint64(min(start + 2 * width, count))
            while left < middle and right < stop:
                later = np.uint64(old[right] < old[left])
                taken = left ^ ((left ^ right) & -later)
                new[out], new_order[out] = old[taken], old_order[taken]
                inversions += (middle - left) & -later
                left, right, out = left + one - later, right + later, out + one
            for rest in range(left, middle) if left < middle else range(right, stop):
                new[out], new_order[out], out = old[rest], old_order[rest], out + one
        width, side = 2 * width, 1 - side
    return int(np.int64(inversions))


@helper
def _note(known: Floats, slope: float, below: int) -> None:
    row = int(known[0, 0]) + 1
    while row > 1 and known[row - 1, 0] > slope:
        known[row, 0], known[row, 1] = known[row - 1, 0], known[row - 1, 1]
        row -= 1
    known[row, 0], known[row, 1] = slope, below
    known[0, 0] += 1


@routine
def _begin(values: Floats, times: Floats, level: int, known: Floats) -> int:
    """Count at the extremes, at zero, and on both sides of the median of a sample."""
    count, steepest = len(values), 0.0
    keys, order = np.empty((2, count)), np.empty((2, count), np.int64)
    for t in range(1, count):
        steepest = max(steepest, abs(values[t] - values[t - 1]) / (times[t] - times[t - 1]))
    known[0, 0], falling = 0, _sort(values, times, 0.0, keys, order, False)
    _note(known, -2 * steepest, 0)
    _note(known, 0.0, falling)
    _note(known, 0.0, falling + level)
    _note(known, 2 * steepest, count * (count - 1) // 2)
    sample = np.empty(min(_SAMPLED, count))
    for k in range(len(sample)):
        first = k * count // len(sample)
        second = (first + 1 + int(k * _GOLDEN % 1.0 * (count - 1))) % count
        sample[k] = (values[second] - values[first]) / (times[second] - times[first])
    for share in (0.42, 0.58):
        slope = select(sample, int(share * len(sample)))
        if slope != 0:
            _note(known, slope, _sort(values, times, slope, keys, order, False))
    return falling


@routine
def _select(
    values: Floats, times: Floats, rank: int, other: int, usual: float, known: Floats
) -> float:
    """Return the mean of the slopes at two ranks, given the ``usual`` size of a slope."""
    count = len(values)
    keys, order = np.empty((2, count)), np.empty((2, count), np.int64)
    listed, total, found, first, stop = np.empty(_LISTED * count), 0.0, 0.0, 0, 0
    for wanted in (rank, other):
        if not first <= wanted < stop:
            first, stop, found = _bracket(values, times, wanted, usual, known, keys, order, listed)
        if stop > first:
            # Slopes that differ only by rounding may be too many to list. Any of them will do.
            found = select(listed[: stop - first], min(wanted, stop - 1) - first)
        total += found
    return total / 2


@helper
def _bracket(
    values: Floats,
    times: Floats,
    rank: int,
    usual: float,
    known: Floats,
    keys: Floats,
    order: Ints,
    listed: Floats,
) -> tuple[int, int, float]:
    """List the slopes about a rank. Return their first and stop ranks, and a bound above them."""
    room = len(listed)
    for attempt in range(_MOST_COUNTS):
        row = 1
        while known[row + 1, 1] <= rank:
            row += 1
        low, below, high, up_to = known[row, 0], known[row, 1], known[row + 1, 0], known[row + 1, 1]
        size = usual + min(abs(low), abs(high))
        if up_to - below <= room or high - low <= _RESOLUTION * size:
            break
        # Aim just before the rank, or past it if only the upper end is far.
        aim = rank + (room / 3 if rank - below < room / 4 else -room / 8)
        share = 0.5 if attempt % 3 == 2 else (aim - below) / (up_to - below)
        slope = low + share * (high - low)
        if high - low > 16 * size:
            # An outlier's slopes may be any number of orders of magnitude away.
            slope = usual * np.sinh((np.arcsinh(low / usual) + np.arcsinh(high / usual)) / 2)
        found = _sort(values, times, slope, keys, order, False)
        _note(known, slope, int(min(max(found, below), up_to)))
        if below <= found <= rank < found + room / 2 and slope != 0:
            # The order is at hand, so listing a little further is cheaper than another count.
            further = slope + (high - low) * (rank - found + room / 16) * 1.2 / (up_to - below)
            stop = found + _list(values, times, min(further, high), order[0], listed)
            if rank < stop < found + room:
                return found, stop, high
    first = stop = int(below)
    if low < high:
        _sort(values, times, low, keys, order, low == 0)
        stop += _list(values, times, high, order[0], listed)
    return first, stop, high


@helper
def _list(values: Floats, times: Floats, slope: float, order: Ints, out: Floats) -> int:
    """Sort anew for a larger slope, by insertion. Each swap is a pair with a slope in between."""
    count = 0
    for k in range(1, len(order)):
        own, place = order[k], k
        key = values[own] - slope * times[own]
        while place and count < len(out):
            other = order[place - 1]
            rival = values[other] - slope * times[other]
            if key > rival or (key == rival and own > other):
                break
            if own > other:
                out[count] = (values[own] - values[other]) / (times[own] - times[other])
                count += 1
            order[place], place = other, place - 1
        order[place] = own
    return count
