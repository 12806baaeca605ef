"""The mean function: straight between changes, each of which may jump, bend or do both."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import helper, kernel, routine

# Of a sum of squares: what is left below this is rounding error.
_ROUNDING = 1e-13


class Knot(NamedTuple):
    """The first sample of a new line, and how that may differ from the last."""

    time: int
    jumps: bool
    bends: bool


class Knots(NamedTuple):
    """Those of a batch, end to end. Series i has them from ``firsts[i]`` to ``firsts[i + 1]``.

    A series that is not ``sloped`` is flat up to its first bend.
    """

    firsts: Ints
    times: Ints
    jumps: Bools
    bends: Bools
    sloped: Bools

    @classmethod
    def counted(cls, counts: Ints, times: Ints, jumps: Bools, bends: Bools, sloped: Bools) -> Self:
        """Return them, given how many each series has."""
        firsts = np.cumulative_sum(counts, dtype=np.int64, include_initial=True)
        return cls(firsts, np.ascontiguousarray(times, np.int64), jumps, bends, sloped)

    @classmethod
    def of(cls, knots: Sequence[Sequence[tuple[int, bool, bool]]], sloped: Sequence[bool]) -> Self:
        """Join those of single series."""
        times, jumps, bends = np.reshape([knot for own in knots for knot in own], (-1, 3)).T
        counts = np.array([len(own) for own in knots], np.int64)
        return cls.counted(counts, times, jumps > 0, bends > 0, np.array(sloped, bool))

    @property
    def series(self) -> Ints:
        """The series of each knot."""
        return np.arange(len(self.sloped)).repeat(np.diff(self.firsts))

    def where(self, kept: Bools) -> Self:
        """Return some of the knots."""
        counts = np.bincount(self.series[kept], minlength=len(self.sloped))
        return self.counted(
            counts, self.times[kept], self.jumps[kept], self.bends[kept], self.sloped
        )

    def of_some(self, chosen: Bools) -> Self:
        """Return those of some series."""
        kept, counts = chosen[self.series], np.diff(self.firsts)[chosen]
        times, jumps, bends = self.times[kept], self.jumps[kept], self.bends[kept]
        return self.counted(counts, times, jumps, bends, self.sloped[chosen])


class Lines(NamedTuple):
    """For each segment between the ``times``: its first sample, the level there, and the slope."""

    times: Ints
    starts: Floats
    levels: Floats
    slopes: Floats

    def __call__(self, samples: Ints) -> Floats:
        """Return the mean at some samples."""
        segment = self.times.searchsorted(samples, "right")
        return self.levels[segment] + self.slopes[segment] * (samples - self.starts[segment])

    @property
    def jumps(self) -> Floats:
        """The jump at each change."""
        reached = self.levels[:-1] + self.slopes[:-1] * (self.starts[1:] - self.starts[:-1])
        return self.levels[1:] - reached

    def over(self, length: int) -> Floats:
        """Return the mean at the first so many samples."""
        out = np.empty(length)
        _draw(self.times, self.levels, self.slopes, out)
        return out


def segment_sums(values: Floats, weights: Floats, times: Ints, start: int = 0) -> Floats:
    """Return what `fit_lines` needs of values that begin at the sample ``start``.

    That is (segment, [weight, mean time, mean value, squares of time, products with time]).
    """
    sums = np.empty((len(times) + 1, 5))
    fill_segment_sums(values, weights, times, start, sums)
    return sums


def fit_lines(knots: Sequence[Knot], sloped: bool, sums: Floats) -> Lines:
    """Fit by least squares. Unless ``sloped``, the mean is flat up to its first bend.

    ``sums`` may be several `segment_sums`, one after the other, as when a series comes in pieces.
    """
    # The start bends if there is a slope, and nothing beyond the end holds the last line.
    edges = np.array([(0, True, sloped), *knots, (0, True, True)], np.int64)
    lines = np.empty((3, len(knots) + 1))
    _fit(edges, sums, np.empty((len(knots) + 1, 6)), lines)
    return Lines(edges[1:-1, 0].copy(), lines[0], lines[1], lines[2])


@routine
def lines_of(knots: Knots, i: int, sums: Floats) -> Floats:
    """Return the (start, level, slope) of each segment that `fit_lines` gives to one series."""
    first, count = knots.firsts[i], knots.firsts[i + 1] - knots.firsts[i]
    edges, lines = np.empty((count + 2, 3), np.int64), np.empty((3, count + 1))
    edges[0, 0], edges[0, 1], edges[0, 2] = 0, True, knots.sloped[i]
    edges[-1, 0], edges[-1, 1], edges[-1, 2] = 0, True, True
    for k in range(count):
        edges[k + 1, 0] = knots.times[first + k]
        edges[k + 1, 1], edges[k + 1, 2] = knots.jumps[first + k], knots.bends[first + k]
    _fit(edges, sums, np.empty((count + 1, 6)), lines)
    return lines


@routine
def fill_means(series: Floats, weights: Floats, knots: Knots, rows: Ints, out: Floats) -> None:
    """Fit the mean functions of some rows of (series, time) values."""
    for k in range(len(rows)):
        i = rows[k]
        times = knots.times[knots.firsts[i] : knots.firsts[i + 1]]
        sums = np.empty((len(times) + 1, 5))
        fill_segment_sums(series[i], weights[i], times, 0, sums)
        lines = lines_of(knots, i, sums)
        _draw(times, lines[1], lines[2], out[i])


@helper
def moments(values: Floats, weights: Floats) -> tuple[float, float, float, float, float]:
    """Return one row of `segment_sums`, for values that begin at sample 0."""
    mass = centre = level = squares = products = 0.0
    for t in range(len(values)):
        weight, value, present = weights[t], values[t], abs(values[t]) < math.inf
        weight, value = weight if present else 0.0, value if present else 0.0
        mass, centre, level = mass + weight, centre + weight * t, level + weight * value
    centre, level = centre / max(mass, 1e-300), level / max(mass, 1e-300)
    for t in range(len(values)):
        weight, value, present = weights[t], values[t], abs(values[t]) < math.inf
        weight, value = weight * (t - centre) if present else 0.0, value if present else 0.0
        squares, products = squares + weight * (t - centre), products + weight * (value - level)
    return mass, centre, level, squares, products


@kernel
def fill_segment_sums(
    values: Floats, weights: Floats, times: Ints, start: int, out: Floats
) -> None:
    """Fill in the `segment_sums`."""
    stop = 0
    for k in range(len(out)):
        first = stop
        stop = min(max(times[k] - start, 0), len(values)) if k < len(times) else len(values)
        mass, centre, level, squares, products = moments(values[first:stop], weights[first:stop])
        out[k, 0], out[k, 1], out[k, 2] = mass, centre + (start + first), level
        out[k, 3], out[k, 4] = squares, products


@kernel
def _fit(edges: Ints, sums: Floats, kept: Floats, lines: Floats) -> None:
    """Carry the normal equations of a level and a slope forwards, and solve them backwards.

    They are [[a, b], [b, c]] x = [u, v], with the level taken at the end of a segment.
    """
    count, origin, has_slope = len(kept), 0.0, 0.0
    for row in range(len(sums)):
        origin = sums[row, 2] if sums[row, 0] > 0 else origin
    a = b = c = u = v = 0.0
    for k in range(count):
        has_slope = 1.0 if edges[k, 2] else has_slope
        end = edges[min(k + 1, count - 1), 0]
        span = (end - edges[k, 0]) * has_slope
        b, c, v = b - a * span, c - span * (2 * b - a * span), v - u * span
        for row in range(k, len(sums), count):
            mass, level = sums[row, 0], sums[row, 2] - origin
            offset = (sums[row, 1] - end) * has_slope
            a, b, u = a + mass, b + mass * offset, u + mass * level
            c += mass * offset * offset + sums[row, 3] * has_slope
            v += mass * offset * level + sums[row, 4] * has_slope
        kept[k, 0], kept[k, 1], kept[k, 2], kept[k, 3], kept[k, 4] = a, b, c, u, v
        kept[k, 5] = has_slope
        # What a change sets free tells nothing of the next segment.
        if edges[k + 1, 1] and a > 0:
            left = c - b * b / a
            a, b, c, u, v = 0.0, 0.0, left if left > _ROUNDING * c else 0.0, 0.0, v - b * u / a
        if edges[k + 1, 2] and c > 0:
            left = a - b * b / c
            a, b, c, u, v = left if left > _ROUNDING * a else 0.0, 0.0, 0.0, u - b * v / c, 0.0
        u, v = u if a > 0 else 0.0, v if c > 0 else 0.0
    level = slope = 0.0
    for k in range(count - 1, -1, -1):
        a, b, c, u, v = kept[k, 0], kept[k, 1], kept[k, 2], kept[k, 3], kept[k, 4]
        jumps, slope = edges[k + 1, 1] and a > 0, slope * kept[k, 5]
        pivot, pull = (c - b * b / a, v - b * u / a) if jumps else (c, v - b * level)
        if edges[k + 1, 2] and pivot > _ROUNDING * c:
            slope = pull / pivot
        if jumps:
            level = (u - b * slope) / a
        level -= slope * (edges[min(k + 1, count - 1), 0] - edges[k, 0])
        lines[0, k], lines[1, k], lines[2, k] = edges[k, 0], origin + level, slope


@kernel
def _draw(times: Ints, levels: Floats, slopes: Floats, out: Floats) -> None:
    for k in range(len(levels)):
        own = out[times[k - 1] if k else 0 : times[k] if k < len(times) else len(out)]
        for t in range(len(own)):
            own[t] = levels[k] + slopes[k] * t
