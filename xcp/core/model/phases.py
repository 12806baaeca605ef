"""Regression on waves, through the sums of the samples that share a phase."""

import math
from dataclasses import dataclass

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

# Harmonics of the shorter and the longer of two cycles whose products are fitted too.
_MODULATED_HARMONICS = (4, 2)


class Waves:
    """(wave, phase) regressors. Arrays have a series in each row, and end in an axis of size 1."""

    def __init__(self, waves: Floats) -> None:
        self._waves, self.n_phases = waves, waves.shape[1]

    def moments(self, sums: Floats) -> Floats:
        return self._waves @ sums

    def fitted(self, coefficients: Floats) -> Floats:
        return self._waves.T @ coefficients

    def gram(self, counts: Floats) -> Floats:
        return (self._waves * counts) @ self._waves.T


class Products:
    """The same for the waves of two cycles and some of their products, which are never formed."""

    def __init__(self, short: Floats, long: Floats) -> None:
        j, k = np.indices((len(short), len(long)))
        modulated = (j <= 2 * _MODULATED_HARMONICS[0]) & (k <= 2 * _MODULATED_HARMONICS[1])
        self._short, self._long, self._chosen = short, long, (j == 0) | (k == 0) | modulated
        self._shape = short.shape[1], long.shape[1]
        self.n_phases = math.prod(self._shape)

    def moments(self, sums: Floats) -> Floats:
        return (self._short @ sums.reshape(-1, *self._shape) @ self._long.T)[:, self._chosen, None]

    def fitted(self, coefficients: Floats) -> Floats:
        table = np.zeros((len(coefficients), *self._chosen.shape))
        table[:, self._chosen] = coefficients[..., 0]
        return (self._short.T @ table @ self._long).reshape(-1, self.n_phases, 1)

    def gram(self, counts: Floats) -> Floats:
        j, k = self._chosen.nonzero()
        by_short = (self._short[:, None] * self._short) @ counts.reshape(self._shape)
        return np.asarray(
            (by_short[j[:, None], j] * self._long[k, None] * self._long[k]).sum(axis=2)
        )


@dataclass(frozen=True)
class PhaseRegression:
    """Least squares on the sums of the samples that share a phase."""

    phase: Ints
    basis: Waves | Products
    complete_solver: Floats

    @classmethod
    def of(cls, phase: Ints, basis: Waves | Products) -> "PhaseRegression":
        """Set it up for the phases of a series' samples."""
        counts = np.bincount(phase, minlength=basis.n_phases).astype(float)
        return cls(phase, basis, np.linalg.inv(_gram(basis, counts)))

    def __call__(self, series: Floats) -> Floats:
        return self.by_phase(series)[0].take(self.phase, axis=1)

    def by_phase(self, series: Floats) -> tuple[Floats, Floats]:
        """Return the fit at each phase, and how many values it has."""
        totals = np.zeros((2, len(series), self.basis.n_phases))
        has_gaps, counts = _sum_by_phase(series, self.phase, totals), totals[1]
        # A product per series, so that rounding cannot depend on the rest of the batch.
        moments = self.basis.moments(totals[0, ..., None])
        coefficients = self.complete_solver @ moments
        for i in np.flatnonzero(counts.sum(axis=1) < len(self.phase)) if has_gaps else ():
            coefficients[i] = np.linalg.solve(_gram(self.basis, counts[i]), moments[i])
        return self.basis.fitted(coefficients)[..., 0], counts


def _gram(basis: Waves | Products, counts: Floats) -> Floats:
    # The ridge settles harmonics that the data cannot see, such as a season that is always absent.
    gram = basis.gram(counts)
    return np.asarray(gram + 1e-11 * counts.sum() * np.eye(len(gram)))


@kernel
def _sum_by_phase(series: Floats, phase: Ints, totals: Floats) -> bool:
    """Add up each phase's values, and count them. Return whether any is missing."""
    has_gaps = False
    for i in range(len(series)):
        values, sums, counts = series[i], totals[0, i], totals[1, i]
        for t in range(len(phase)):
            if math.isnan(values[t]):
                has_gaps = True
            else:
                sums[np.uint32(phase[t])] += values[t]
                counts[np.uint32(phase[t])] += 1
    return has_gaps
