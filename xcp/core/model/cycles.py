"""Yearly, daily or other cycles, by regression on their harmonics."""

import math
import threading
from functools import cached_property, lru_cache

import numpy as np

from xcp.core.model.phases import PhaseRegression, Products, Waves
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel, routine

MIN_CYCLES = 2
_FEWEST_HARMONICS, _MOST_HARMONICS = 6, 12
# With one cycle, and with two.
_MOST_PHASES = (1024, 366)
_SAMPLES_PER_SEASON = (5, 100)
_SAMPLES_PER_MEAN_HARMONIC, _SAMPLES_PER_SPREAD_HARMONIC = 16, 80
_MOST_SEASONS = 24
_LOWEST_SPREAD = 0.1
_FEW_CYCLES = 10
_TINY = np.finfo(float).tiny


class Cycles:
    """The cycles of series of one length.

    Attributes
    ----------
    seasons
        Labels of the parts of the cycles within which values are alike: months, say.
    are_few
        Whether the longest cycle repeats only a few times.
    n_waves
        About how many regressors they have.
    """

    def __init__(self, length: int, periods: tuple[float, ...]) -> None:
        self.periods = tuple(sorted(p for p in periods if MIN_CYCLES * p <= length))
        self.seasons = _seasons(length, self.periods)
        for_mean, for_spread = (
            min(length // samples, 2 * _MOST_HARMONICS)
            for samples in (_SAMPLES_PER_MEAN_HARMONIC, _SAMPLES_PER_SPREAD_HARMONIC)
        )
        self.are_few = bool(self.periods) and length < _FEW_CYCLES * self.periods[-1]
        self._harmonics = for_mean
        each = (_count_harmonics(length, p, for_mean // len(self.periods)) for p in self.periods)
        counts = (
            min(2 * count + 1, math.ceil(p)) for count, p in zip(each, self.periods, strict=True)
        )
        self.n_waves = math.prod(counts) - 1
        self._mean = self._spread = _regression(length, self.periods, for_mean)
        if for_spread != for_mean:
            self._spread = _regression(length, self.periods, for_spread)

    def remove_mean(self, series: Floats) -> Floats:
        """Subtract the mean and its cycles."""
        return series - self._mean(series)

    def deseason(self, series: Floats) -> Floats:
        """Subtract the cycles but keep any trend, which would otherwise leak into them."""
        anomaly = self.remove_mean(series)
        if not self.periods:
            return anomaly
        gaps = np.isnan(anomaly)
        weights, taken = self._line(0 * anomaly) if gaps.any() else self._complete_line
        anomaly += (np.where(gaps, 0, anomaly) * weights).sum(axis=1, keepdims=True) * taken
        return anomaly

    def _line(self, gaps: Floats) -> tuple[Floats, Floats]:
        """Return the weights that give a slope beside the cycles, and what they take of a line."""
        time = np.arange(gaps.shape[1]) + gaps
        anomaly = self.remove_mean(time)
        weights = np.where(np.isnan(anomaly), 0, anomaly)
        weights /= (weights * weights).sum(axis=1, keepdims=True) + 1e-6
        return weights, time - anomaly - gaps.shape[1] / 2

    @cached_property
    def _complete_line(self) -> tuple[Floats, Floats]:
        return self._line(np.zeros((1, len(self.seasons))))

    def alone(self, series: Floats) -> Floats:
        """Return the cycles in the mean, about their average over the phases that are present."""
        by_phase, counts = self._mean.by_phase(series)
        out = np.empty(series.shape)
        _repeat_centred(by_phase, counts, self._mean.phase, out)
        return out

    @cached_property
    def slow_harmonics(self) -> tuple[float, int]:
        """The period and number of those that repeat so few times that a change leaks into them."""
        if not self.are_few:
            return 1.0, 0
        period, length = self.periods[-1], len(self.seasons)
        return float(period), _count_harmonics(length, period, self._harmonics // len(self.periods))

    def spread(self, anomaly: Floats) -> Floats:
        """Return the cycle in the size of the anomalies, relative to its mean."""
        if not self.periods:
            return np.ones((len(anomaly), 1))
        by_phase, counts = self._spread.by_phase(np.abs(anomaly))
        # The fit has a constant, and so the mean of the sizes.
        typical = (by_phase * counts).sum(axis=1) / counts.sum(axis=1) + _TINY
        relative: Floats = np.maximum(by_phase / typical[:, None], _LOWEST_SPREAD)
        return relative.take(self._spread.phase, axis=1)


@routine
def harmonics_at(times: Floats, period: float, count: int) -> Floats:
    """Return the cosines of so many harmonics, and then their sines."""
    out = np.empty((2 * count, len(times)))
    for k in range(count):
        for t in range(len(times)):
            angle = (k + 1) * 2 * math.pi * times[t] / period
            out[k, t], out[count + k, t] = math.cos(angle), math.sin(angle)
    return out


@kernel
def _repeat_centred(by_phase: Floats, counts: Floats, phase: Ints, out: Floats) -> None:
    for i in range(len(out)):
        own, total, present = by_phase[i], 0.0, 0
        for k in range(len(own)):
            total, present = total + own[k] * (counts[i, k] > 0), present + (counts[i, k] > 0)
        mean = total / present
        for t in range(len(phase)):
            out[i, t] = own[np.uint32(phase[t])] - mean


_cached_cycles, _ONE_THREAD = lru_cache(maxsize=2)(Cycles), threading.Lock()


def cycles_of(length: int, periods: tuple[float, ...]) -> Cycles:
    """Return cycles that all threads share, since those of a long series are large."""
    with _ONE_THREAD:
        return _cached_cycles(length, periods)


def _phase_bins(length: int, period: float, n_bins: int) -> Ints:
    # The half sample keeps whole periods clear of the edges between bins.
    return np.asarray(((np.arange(length) + 0.5) / period % 1 * n_bins).astype(np.int32))


def _seasons(length: int, periods: tuple[float, ...]) -> Ints:
    labels = np.zeros(length, np.int32)
    room = length // _SAMPLES_PER_SEASON[len(periods) == 2]
    for period in periods:
        n_bins = max(1, min(round(period), _MOST_SEASONS // len(periods), room))
        labels = labels * n_bins + _phase_bins(length, period, n_bins)
        room //= n_bins
    return labels


def _count_harmonics(length: int, period: float, most: int) -> int:
    # A harmonic fitted to few cycles takes much of the noise near its frequency with it.
    affordable = np.clip(length / period // 2, _FEWEST_HARMONICS, _MOST_HARMONICS)
    return max(1, min(int(period // 2), int(affordable), most))


def _regression(length: int, periods: tuple[float, ...], harmonics: int) -> PhaseRegression:
    phase = np.zeros(length, np.int32)
    waves = []
    for period in periods:
        most = _MOST_PHASES[len(periods) - 1]
        n_bins = int(period) if float(period).is_integer() and period <= most else most
        phase = phase * n_bins + _phase_bins(length, period, n_bins)
        count = _count_harmonics(length, period, harmonics // len(periods))
        angle = np.outer(np.arange(1, count + 1), 2 * np.pi * np.arange(n_bins) / n_bins)
        pairs = np.stack([np.cos(angle), np.sin(angle)], axis=1).reshape(-1, n_bins)
        waves.append(np.vstack([np.ones(n_bins), pairs]))
    basis = Products(*waves) if len(waves) == 2 else Waves(waves[0] if waves else np.ones((1, 1)))
    return PhaseRegression.of(phase, basis)
