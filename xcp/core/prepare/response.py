"""The linear response of one series to its drivers, fitted with its baseline and its noise."""

from typing import NamedTuple

import numpy as np

from xcp.core.model import autoregression
from xcp.core.model.cycles import Cycles
from xcp.core.model.joint import FEWEST_VALUES, fit_baselines
from xcp.core.model.lines import Knots
from xcp.core.model.priors import USUAL
from xcp.core.model.robust import without_spikes
from xcp.core.model.spread import lasting_spread
from xcp.core.prepare.leverage import screen
from xcp.core.runtime.arrays import Bools, Floats, Ints

# What is left of a series is rounding error below this share of its size.
NEGLIGIBLE = 1e-6
_MOST_ROUNDS = 3
# Of the largest SD. A stretch without noise would otherwise rule the fit.
_QUIETEST = 0.1
# In SDs of the noise: where errors are clipped; and a shift of the fit that calls for a new search.
_OUTLIER, _SETTLED = 3.0, 0.1


class Response(NamedTuple):
    """The drivers' coefficients, the (term, time) baseline beside them, and the times left out."""

    coefficients: Floats
    terms: Floats
    bad: Bools


def anomalies_of(rows: Floats, cycles: Cycles) -> Floats:
    """Remove the mean and the cycles. A wild value stays, and leaves no echo in them."""
    rows = rows - np.nanmedian(rows, axis=1, keepdims=True)
    tame = np.array([without_spikes(own) for own in rows])
    anomalies = cycles.deseason(tame)
    return np.asarray(anomalies - np.nanmean(anomalies, axis=1, keepdims=True) + (rows - tame))


def fit_response(rows: Floats, cycles: Cycles) -> Response:
    """Take turns: search what the drivers leave, then fit them with the changes that were found."""
    found, bad = screen(rows, cycles)
    anomalies = anomalies_of(np.where(bad, np.nan, rows), cycles)
    sizes = np.nanstd(anomalies, axis=1)
    sizes[sizes == 0] = 1
    values, drivers = anomalies[0] / sizes[0], anomalies[1:] / sizes[1:, None]
    found, present = found * sizes[1:] / sizes[0], np.isfinite(values)
    terms: Floats = np.ones((1, len(values)))
    for _ in range(_MOST_ROUNDS):
        rest, mean = values - found @ drivers, 0 * values
        if np.nanstd(rest) < NEGLIGIBLE:
            break
        if present.sum() >= FEWEST_VALUES:
            fits, _anomaly, (mean,) = fit_baselines(rest[None], cycles)
            terms = _terms(fits.knots, len(values))
        noise = rest - mean - np.nanmean(rest - mean)
        columns = np.vstack([values, drivers, terms + 0 * values])
        memory = np.repeat(autoregression.fit(noise[None]), len(columns), axis=0)
        white = autoregression.innovations(columns, memory)[0][:, present]
        spread = lasting_spread(
            white[0] - found @ white[1 : 1 + len(drivers)], np.ones(present.sum())
        )
        white /= np.maximum(spread, _QUIETEST * spread.max() + NEGLIGIBLE)
        last, (found, needed) = found, _with_needed_terms(white, len(drivers))
        terms = terms[needed]
        if np.nanstd((found - last) @ drivers) <= _SETTLED * np.nanstd(noise):
            break
    return Response(found * sizes[0] / sizes[1:], terms, bad)


def _with_needed_terms(white: Floats, count: int) -> tuple[Floats, Ints]:
    """Fit so many drivers and a constant, and those further rows that still pay beside them.

    A step in a driver, times the error of a first guess, is itself found as a step.
    """
    values, used = white[0], np.arange(len(white) - 1)
    while True:
        columns = white[1 + used]
        found = _robust_fit(values, columns)
        variances = np.diag(np.linalg.pinv(columns @ columns.T)) * np.var(values - found @ columns)
        gains = (found**2 / (variances + 1e-300))[count + 1 :]
        if len(gains) == 0 or gains.min() > USUAL.penalty:
            return found[:count], used[count:] - count
        used = np.delete(used, count + 1 + gains.argmin())


def _terms(knots: Knots, length: int) -> Floats:
    time = np.arange(length) / length
    steps = [1.0 * (time >= at) for at in knots.times[knots.jumps] / length]
    bends = [(time - at).clip(0) for at in knots.times[knots.bends] / length]
    return np.array([np.ones(length), *([time] * knots.sloped.item()), *steps, *bends])


def _robust_fit(values: Floats, columns: Floats) -> Floats:
    """Fit by least squares, and again with less weight for the outliers."""
    weights = np.ones(len(values))
    for _ in range(3):
        found = np.linalg.lstsq((columns * weights).T, values * weights)[0]
        errors = np.abs(values - found @ columns)
        limit = _OUTLIER * errors.mean() + 1e-300
        weights = limit / np.maximum(errors, limit)
    return np.asarray(found)
