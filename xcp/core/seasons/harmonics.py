"""The first harmonics of one cycle, measured repeat by repeat."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xcp.core.baseline.lines import Knot, fit_lines, segment_sums
from xcp.core.baseline.robust import running_median, split_spread
from xcp.core.runtime.arrays import Bools, Floats, Ints

FEWEST_REPEATS, MOST_REPEATS = 8, 128
_HARMONICS, _REPEATS_PER_COMPONENT = 3, 3
# A wave with less than this share of its power left is another one, on the phases that are present.
_SEEN = 0.05
# A repeat with less than this share of the usual values is left out.
_ENOUGH = 0.4
_SPREAD_PENALTY, _JUMP, _LOUD = 24.0, 4.0, 2.0
_PASSES = 4
# Unless repeats have nearly all their values, they are joined until they have so many.
_NEARLY_ALL, _FEWEST_VALUES = 0.85, 14


def count_repeats(length: int, period: float) -> int:
    """Return how many vectors a complete series gives. Many repeats are taken several at once."""
    repeats = length / period
    return int(repeats // np.ceil(repeats / MOST_REPEATS))


@lru_cache(maxsize=4)
def waves_of(length: int, period: float) -> Floats:
    """Return the (cosine, sine) of each harmonic that the sampling resolves."""
    count = min(_HARMONICS, int(period // 2))
    angle = np.outer(np.arange(1, count + 1), 2 * np.pi * np.arange(length) / period)
    return np.stack([np.cos(angle), np.sin(angle)], 1).reshape(-1, length).astype(np.float32)


class Repeats(NamedTuple):
    """(component, repeat) sizes of the waves, and each repeat's weight and first value."""

    values: Floats
    weights: Floats
    firsts: Ints


class Harmonics:
    """Waves that are orthonormal over a series' values, and over the cycle in their spread.

    Attributes
    ----------
    times, waves
        The samples that are present, and the (component, value) waves at them.
    sizes
        How many components make the first harmonic, and how many all that there is room for.
    """

    def __init__(self, times: Ints, spread: Floats, period: float) -> None:
        length = len(spread)
        span = period * max(np.ceil(length / period / MOST_REPEATS), _to_fill_gaps(times, period))
        # Counted from the end, so that the latest repeat is whole.
        repeat = np.floor((times - times[-1] - 0.5) / span)
        self._firsts = np.flatnonzero(np.diff(repeat, prepend=-np.inf))
        self._counts = np.diff(self._firsts, append=len(times))
        self._kept = self._counts >= _ENOUGH * np.sort(self._counts)[len(self._counts) // 2]
        self.times, self._spread = times, spread[times]
        waves = np.vstack([np.ones(len(times)), waves_of(length, period)[:, times]]) / self._spread
        units, seen = _orthonormal(waves @ waves.T / len(times))
        room = max(2, (self.count - 2) // _REPEATS_PER_COMPONENT)
        self.waves = (units[seen] @ waves)[1 : 1 + room]
        first = min(int(seen[1:3].sum()), len(self.waves))
        self.sizes = np.array(sorted({first, len(self.waves)} - {0}), np.int64)

    @property
    def count(self) -> int:
        """The number of repeats that have enough values."""
        return int(self._kept.sum())

    def standardised(self, series: Floats) -> Floats:
        """Return the values of a series that are present, over their spread."""
        return series[self.times] / self._spread

    def by_repeat(self, values: Floats) -> Repeats:
        """Measure standardised values. A noisy repeat, or a noisy stretch, counts for less."""
        firsts, counts, kept = self._firsts, self._counts, self._kept
        values = values - np.repeat(np.add.reduceat(values, firsts) / counts, counts)
        sizes = (np.add.reduceat(self.waves * values, firsts, axis=1) / counts)[:, kept]
        rough = (np.add.reduceat(np.diff(values, prepend=values[0]) ** 2, firsts) / counts)[kept]
        counts, tiny = counts[kept], 1e-3 * rough.mean() + 1e-300
        loudness = rough / (_around(rough) + tiny)
        loudness[loudness < _LOUD] = 1
        steps = np.diff(sizes, prepend=sizes[:, 1:2]) ** 2 * (counts / loudness)
        steps = (steps / (steps.mean(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
        sums = np.cumulative_sum(np.minimum(steps, _JUMP * _around(steps)), include_initial=True)
        variance = split_spread(sums, _SPREAD_PENALTY / len(sizes)) ** 2
        weights = counts / loudness / (variance + 1e-2 * variance.mean() + 1e-300)
        return Repeats(sizes, weights / weights.mean(), firsts[kept])

    def fitted(self, values: Floats, knots: Sequence[Knot], drift: int) -> tuple[Floats, Floats]:
        """Fit waves whose sizes drift, to this order, and change at knots. Give their jumps too."""
        given, drifts = [knot.time for knot in knots], drift > 0
        if drift > 1:
            # A few bends follow a parabola well enough.
            fifths = set(self.times[len(self.times) * np.arange(1, 5) // 5].tolist()) - set(given)
            knots = sorted([*knots, *(Knot(time, False, True) for time in fifths)])
        at, fit = np.array([knot.time for knot in knots], np.int64), np.zeros(len(values))
        jumps, spaced = np.zeros((len(knots), len(self.waves))), np.full(self.times[-1] + 1, np.nan)
        # Over part of a repeat the waves overlap, so each pass mends the last.
        for _ in range(_PASSES if knots else 1):
            for j, wave in enumerate(self.waves):
                spaced[self.times] = (values - fit) * wave
                lines = fit_lines(knots, drifts, segment_sums(spaced, np.ones(len(spaced)), at))
                fit += lines(self.times) * wave
                jumps[:, j] += lines(at) - lines(at, "left")
        return fit, jumps[at.searchsorted(given)]

    def as_series(self, values: Floats, length: int) -> Floats:
        """Undo `standardised`, with zeros in the gaps."""
        out = np.zeros(length)
        out[self.times] = values * self._spread
        return out


def _to_fill_gaps(times: Ints, period: float) -> int:
    """Return how many repeats to join. A few values, at ever other phases, give long tails."""
    repeats = int(np.count_nonzero(np.diff(times // period))) + 1
    if len(times) >= _NEARLY_ALL * period * (repeats - 1):
        return 1
    return min(-(-_FEWEST_VALUES * repeats // len(times)), repeats // (2 * FEWEST_REPEATS))


def _around(values: Floats) -> Floats:
    """Return a running median that a short stretch at either end cannot raise."""
    median = running_median(values)
    median[:3], median[-3:] = np.sort(values[:9])[3], np.sort(values[-9:])[3]
    return median


def _orthonormal(products: Floats) -> tuple[Floats, Bools]:
    """Return the combinations that Gram and Schmidt's process gives, and which are anything."""
    factor = np.linalg.cholesky(products + 1e-9 * products[0, 0] * np.eye(len(products)))
    return np.linalg.inv(factor), np.diag(factor) ** 2 > _SEEN * products[0, 0] / 2
