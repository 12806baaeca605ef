"""Yearly, daily or other cycles, by regression on their harmonics."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

MIN_CYCLES = 2
_FEWEST_HARMONICS, _MOST_HARMONICS = 6, 12
# Harmonics of the shorter and the longer of two cycles whose products are fitted too.
_MODULATED_HARMONICS = (4, 2)
# With one cycle, and with two.
_MOST_PHASES = (1024, 366)
_SAMPLES_PER_SEASON = (5, 100)
_SAMPLES_PER_MEAN_HARMONIC, _SAMPLES_PER_SPREAD_HARMONIC = 16, 80
_MOST_SEASONS = 24
_LOWEST_SPREAD = 0.1
_FEW_CYCLES = 10


@dataclass(frozen=True)
class _Regression:
    """Least squares on the sums of the samples that share a phase."""

    phase: Ints
    basis: Floats
    complete_solver: Floats

    def __call__(self, series: Floats) -> Floats:
        return np.take(self.by_phase(series)[0], self.phase, axis=1)

    def by_phase(self, series: Floats) -> tuple[Floats, Floats]:
        """Return the fit at each phase, and how many values it has."""
        sums, counts = np.zeros((2, len(series), self.basis.shape[1]))
        _sum_by_phase(series, self.phase, sums, counts)
        # A product per series, so that rounding cannot depend on the rest of the batch.
        moments = self.basis @ sums[..., None]
        coefficients = self.complete_solver @ moments
        for i in np.flatnonzero(counts.sum(axis=1) < len(self.phase)):
            coefficients[i] = np.linalg.solve(_gram(self.basis, counts[i]), moments[i])
        return (self.basis.T @ coefficients)[..., 0], counts


class Cycles:
    """The cycles of series of one length.

    Attributes
    ----------
    seasons
        Labels of the parts of the cycles within which values are alike: months, say.
    are_few
        Whether the longest cycle repeats only a few times.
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
        time = np.arange(series.shape[1]) + 0 * series
        time_anomaly = self.remove_mean(time)
        leverage = np.nansum(time_anomaly**2, axis=1) + 1e-6
        slope = np.nansum(anomaly * time_anomaly, axis=1) / leverage
        return np.asarray(anomaly + slope[:, None] * (time - time_anomaly - series.shape[1] / 2))

    def alone(self, series: Floats) -> Floats:
        """Return the cycles in the mean, about their average over the phases that are present."""
        by_phase, counts = self._mean.by_phase(series)
        by_phase -= np.average(by_phase, axis=1, weights=counts > 0, keepdims=True)
        return np.take(by_phase, self._mean.phase, axis=1)

    def slow_waves(self, times: Floats) -> Floats | None:
        """Return the harmonics of a cycle that repeats so few times that a change leaks into it."""
        if not self.are_few:
            return None
        period, length = self.periods[-1], len(self.seasons)
        count = _count_harmonics(length, period, self._harmonics // len(self.periods))
        angle = np.outer(np.arange(1, count + 1), 2 * np.pi * times / period)
        return np.vstack([np.cos(angle), np.sin(angle)])

    def spread(self, anomaly: Floats) -> Floats:
        """Return the cycle in the size of the anomalies, relative to its mean."""
        if not self.periods:
            return np.ones((len(anomaly), 1))
        size = np.abs(anomaly)
        typical = np.nanmean(size, axis=1, keepdims=True) + np.finfo(float).tiny
        return np.asarray(np.maximum(self._spread(size) / typical, _LOWEST_SPREAD))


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


def _regression(length: int, periods: tuple[float, ...], harmonics: int) -> _Regression:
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
    if len(waves) == 2:
        short, long = (2 * count for count in _MODULATED_HARMONICS)
        basis = np.array(
            [
                np.outer(first, second).ravel()
                for j, first in enumerate(waves[0])
                for k, second in enumerate(waves[1])
                if j == 0 or k == 0 or (j <= short and k <= long)
            ]
        )
    else:
        basis = waves[0] if waves else np.ones((1, 1))
    counts = np.bincount(phase, minlength=basis.shape[1]).astype(float)
    return _Regression(phase, basis, np.linalg.inv(_gram(basis, counts)))


def _gram(basis: Floats, counts: Floats) -> Floats:
    # The ridge settles harmonics that the data cannot see, such as a season that is always absent.
    return np.asarray((basis * counts) @ basis.T + 1e-11 * counts.sum() * np.eye(len(basis)))


@kernel
def _sum_by_phase(series: Floats, phase: Ints, sums: Floats, counts: Floats) -> None:
    for i in range(len(series)):
        for t in range(len(phase)):
            if not np.isnan(series[i, t]):
                sums[i, phase[t]] += series[i, t]
                counts[i, phase[t]] += 1
