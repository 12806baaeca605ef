"""Remove short and long memory: an ARFIMA(p, d, 0) model for each series."""

from dataclasses import dataclass

import numpy as np

from xcp.core.model import autoregression
from xcp.core.model.fractional import differences
from xcp.core.model.priors import AKAIKE
from xcp.core.runtime.arrays import Bools, Floats, Ints

_MEMORY_GRID = np.arange(6) / 10


@dataclass
class Whitened:
    """For each series: d, the partial autocorrelations, the innovations and the model's BIC."""

    memory: Floats
    reflections: Floats
    innovations: Floats
    criterion: Floats

    def filter(self, rows: Ints, signal: Floats) -> Floats:
        """Pass signals through the filters of the given series. A signal has no gaps."""
        differenced, memory = signal.copy(), self.memory[rows]
        if len(long := np.flatnonzero(memory)):
            differenced[long] = differences(differenced, long, memory[long])
        with_gaps = differenced + 0 * self.innovations[rows]
        return autoregression.innovations(with_gaps, self.reflections[rows])[0]

    def adopt(self, rows: Ints, other: "Whitened", where: Bools) -> None:
        """Take another fit of the given series, where a mask over those series says so."""
        for name, values in vars(self).items():
            values[rows[where]] = getattr(other, name)[where]


def whiten(series: Floats) -> Whitened:
    """Fit series of mean zero, with d from 0 to 0.5."""
    reflections = autoregression.fit(series)
    errors, predictions, criterion = autoregression.innovations(series, reflections)
    best = Whitened(np.zeros(len(series)), reflections, errors, criterion)
    gaps = np.isnan(series)
    has_gaps = gaps.any()
    filled = np.where(gaps, predictions, series) if has_gaps else series
    del predictions

    def fitted(rows: Ints, memory: Floats) -> tuple[Floats, Floats, Floats]:
        differenced = differences(filled, rows, memory)
        return _fit(np.where(gaps[rows], np.nan, differenced) if has_gaps else differenced)

    profile = np.full((len(series), len(_MEMORY_GRID)), np.inf)
    profile[:, 0] = criterion
    rows = np.arange(len(series))
    for k in range(1, len(_MEMORY_GRID)):
        profile[rows, k] = fitted(rows, np.full(len(rows), _MEMORY_GRID[k]))[2]
        if k >= 2:
            rows = rows[profile[rows, k] < profile[rows, k - 1]]
        if len(rows) == 0:
            break

    memory = _lowest_point(profile)
    rows = np.flatnonzero(memory > 0)
    reflections, errors, criterion = fitted(rows, memory[rows])
    criterion += AKAIKE
    with_memory = Whitened(memory[rows], reflections, errors, criterion)
    best.adopt(rows, with_memory, criterion < best.criterion[rows])
    return best


def _fit(series: Floats) -> tuple[Floats, Floats, Floats]:
    reflections = autoregression.fit(series)
    errors, _, criterion = autoregression.innovations(series, reflections)
    return reflections, errors, criterion


def _lowest_point(profile: Floats) -> Floats:
    """Return the d at the bottom of a parabola through the best three points of the grid."""
    lowest = profile.argmin(axis=1)
    middle = np.clip(lowest, 1, len(_MEMORY_GRID) - 2)
    left, centre, right = np.take_along_axis(profile, middle[:, None] + [-1, 0, 1], 1).T
    curvature = left - 2 * centre + right
    convex = np.isfinite(curvature) & (curvature > 0)
    offset = np.divide(left - right, 2 * curvature, out=(lowest - middle) * 1.0, where=convex)
    # Rounded, so that the choice does not hang on the last digits of the data.
    return np.asarray(np.round((middle + np.clip(offset, -1, 1)) * _MEMORY_GRID[1], 3))
