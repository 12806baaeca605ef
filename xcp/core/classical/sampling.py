"""When values were taken, and their anomalies from any cycles."""

from dataclasses import dataclass

import numpy as np

from xcp.core.model.cycles import MIN_CYCLES, cycles_of
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Floats, Ints

FEWEST_VALUES = 10
# In central ranges: values further out count as if they lay here, when cycles are fitted.
_FAR = 3.0
# Anomalies this small beside the values are rounding error.
_ROUNDING = 1e-6
_MOST_HARMONICS, _VALUES_PER_HARMONIC = 4, 16


@dataclass(frozen=True)
class Sampling:
    """Increasing times. ``periods`` are in samples if those are ``even``, or else in time.

    ``noise`` is what the tests may take the noise for.
    """

    times: Floats
    periods: tuple[float, ...]
    even: bool
    noise: NoiseChoice = "any"

    def testable(self, series: Floats) -> tuple[Ints, Floats, Ints]:
        """Return the series that can be tested, their anomalies, and how many values all have."""
        present = np.isfinite(series)
        counts = np.count_nonzero(present, axis=1)
        values = np.where(present, series, np.nan).astype(float, copy=False)
        ranges = _ranges(values)
        rows = np.flatnonzero((counts >= FEWEST_VALUES) & (ranges > 0))
        values = values[rows]
        if not (self.periods and len(rows)):
            return rows, values, counts
        values -= self.cycles(_without_spikes(values, counts[rows]))
        varies = _ranges(values) > _ROUNDING * ranges[rows]
        return rows[varies], values[varies], counts

    def without_cycles(self, series: Floats) -> Floats:
        """Subtract them again from ranks, which keep a cycle if the noise is skewed."""
        return series - self.cycles(series) if self.periods else series

    def cycles(self, series: Floats) -> Floats:
        """Fit cycles beside a line. Tied values at one phase stay tied without them."""
        if not self.even:
            return np.array([self._harmonics(values) for values in series])
        cycles, time = cycles_of(series.shape[1], self.periods), np.arange(float(series.shape[1]))
        if not cycles.periods:
            return np.zeros((len(series), 1))
        if np.isnan(series).any():
            line = np.nan_to_num(cycles.remove_mean(time + 0 * series))
            products = np.einsum("it,it->i", line, np.nan_to_num(series))
        else:
            line = cycles.remove_mean(time[None])
            products = np.einsum("it,t->i", series, line[0])
        slopes = products / (np.einsum("it,it->i", line, line) + 1e-6)
        return cycles.alone(series - slopes[:, None] * time)

    def _harmonics(self, values: Floats) -> Floats:
        present = np.isfinite(values)
        times = self.times[present] - self.times[present].mean()
        periods = [period for period in self.periods if MIN_CYCLES * period <= np.ptp(times)]
        count = np.clip(len(times) // _VALUES_PER_HARMONIC, 1, _MOST_HARMONICS)
        angles = np.outer(np.outer(np.arange(1, count + 1), np.divide(2 * np.pi, periods)), times)
        waves = np.vstack([np.cos(angles), np.sin(angles)])
        design = np.vstack([times / times.std(), waves - waves.mean(axis=1, keepdims=True)])
        # A wave that the phases present hardly show is left out, not guessed.
        sizes = np.linalg.lstsq(design.T, values[present] - values[present].mean(), 1e-3)[0]
        out = np.zeros(len(values))
        out[present] = sizes[1:] @ design[1:]
        return out


def _ranges(series: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(series, axis=1) - np.fmin.reduce(series, axis=1))


def _without_spikes(series: Floats, counts: Ints) -> Floats:
    """Clip wild values, and take out an offset that would swamp the cycles."""
    places = np.column_stack([counts // 20 + 1, counts - 2 - counts // 20])
    low, high = np.take_along_axis(np.sort(series), places, axis=1).T[..., None]
    return np.asarray((series - low).clip(-_FAR * (high - low), (_FAR + 1) * (high - low)))
