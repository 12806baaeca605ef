"""The first harmonics of one cycle, measured repeat by repeat."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xcp.core.model.lines import Knot, fit_lines, segment_sums
from xcp.core.model.seasons.repeats import Repeats, measure_repeats, spans_of
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.loops import dot

_HARMONICS, _REPEATS_PER_COMPONENT = 3, 3
# A wave with less than this share of its power left is another one, on the phases that are present.
_SEEN = 0.05
_PASSES = 4


@lru_cache(maxsize=4)
def waves_of(length: int, period: float) -> Floats:
    """Return the (cosine, sine) of each harmonic that the sampling resolves."""
    count = min(_HARMONICS, int(period // 2))
    angle, out = 2 * np.pi * np.arange(length) / period, np.empty((2 * count, length), np.float32)
    for k in range(count):
        out[2 * k], out[2 * k + 1] = np.cos((k + 1) * angle), np.sin((k + 1) * angle)
    return out


class Harmonics:
    """Waves that are orthonormal over a series' values, and over the cycle in their spread.

    Attributes
    ----------
    times, waves
        The samples that are present, and the (component, value) waves at them.
    sizes
        How many components make the first harmonic, and how many all that there is room for.
    count, spans
        The number of repeats that have enough values, and where they are.
    """

    def __init__(self, times: Ints, spread: Floats, period: float) -> None:
        length, self.times, self.spans = len(spread), times, spans_of(times, len(spread), period)
        self._present = slice(None) if len(times) == length else times
        self.count = len(self.spans.firsts)
        self._spread, raw = spread[self._present], waves_of(length, period)[:, self._present]
        units, seen = np.empty((1 + len(raw), len(times))), np.empty(1 + len(raw), bool)
        _orthonormalise(np.ascontiguousarray(raw), 1 / self._spread, units, seen)
        room, visible = max(2, (self.count - 2) // _REPEATS_PER_COMPONENT), seen.tolist()
        self.waves = (units if all(visible) else units[seen])[1 : 1 + room]
        first = min(sum(visible[1:3]), len(self.waves))
        self.sizes = sorted({first, len(self.waves)} - {0})

    def standardised(self, series: Floats) -> Floats:
        """Return the values of a series that are present, over their spread."""
        return series[self._present] / self._spread

    def by_repeat(self, values: Floats) -> Repeats:
        """Measure standardised values."""
        return measure_repeats(values, self.waves, self.spans)

    def fitted(self, values: Floats, knots: Sequence[Knot], drift: int) -> tuple[Floats, Floats]:
        """Fit waves whose sizes drift, to this order, and change at knots. Give their jumps too."""
        given, drifts = [knot.time for knot in knots], drift > 0
        if drift > 1:
            # A few bends follow a parabola well enough.
            fifths = set(self.times[len(self.times) * np.arange(1, 5) // 5].tolist()) - set(given)
            knots = sorted([*knots, *(Knot(time, False, True) for time in fifths)])
        at, fit = np.array([knot.time for knot in knots], np.int64), np.zeros(len(values))
        jumps, spaced = np.zeros((len(knots), len(self.waves))), np.full(self.times[-1] + 1, np.nan)
        weights = np.ones(len(spaced))
        # Over part of a repeat the waves overlap, so each pass mends the last.
        for _ in range(_PASSES if knots else 1):
            for j, wave in enumerate(self.waves):
                spaced[self._present] = (values - fit) * wave
                lines = fit_lines(knots, drifts, segment_sums(spaced, weights, at))
                fit += lines.over(len(spaced))[self._present] * wave
                if given:
                    jumps[:, j] += lines.jumps
        return fit, jumps[at.searchsorted(given)]

    def as_series(self, values: Floats, length: int) -> Floats:
        """Undo `standardised`, with zeros in the gaps."""
        return self.in_place(values * self._spread, length)

    def in_place(self, values: Floats, length: int) -> Floats:
        """Return one number for each value at its time, with zeros in the gaps."""
        out = np.zeros(length, values.dtype)
        out[self._present] = values
        return out


@kernel
def _orthonormalise(waves: Floats, scales: Floats, out: Floats, seen: Bools) -> None:
    """Gram and Schmidt's process on a constant and the scaled waves. Mark which are anything."""
    count = len(scales)
    whole = dot(scales, scales) / count
    for k in range(len(out)):
        unit = out[k]
        for t in range(count):
            unit[t] = scales[t] * (waves[k - 1, t] if k else 1.0)
        for j in range(k):
            earlier = out[j]
            overlap = dot(unit, earlier) / count
            for t in range(count):
                unit[t] -= overlap * earlier[t]
        size = dot(unit, unit) / count + 1e-9 * whole
        seen[k], factor = size > _SEEN * whole / 2, 1 / math.sqrt(size)
        for t in range(count):
            unit[t] *= factor
