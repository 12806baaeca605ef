"""Fit known drivers together with the baseline and the noise, and take them out.

The arrays are (series, 1 + driver, time): the values first, then each driver.
"""

import numpy as np

from xcp.core.model import autoregression
from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.joint import FEWEST_VALUES, fit_baselines
from xcp.core.model.lines import Knot
from xcp.core.model.priors import USUAL
from xcp.core.model.robust import without_spikes
from xcp.core.model.spread import lasting_spread
from xcp.core.runtime.arrays import Floats, Ints

# A driver with less than this share of its size left, beside the cycles and the others, is none.
_NEW = 1e-6
_MOST_ROUNDS = 3
# Of the largest SD. A stretch without noise would otherwise rule the fit.
_QUIETEST = 0.1
# In SDs of the noise: where errors are clipped; and a shift of the fit that calls for a new search.
_OUTLIER, _SETTLED = 3.0, 0.1
_FINGERPRINT_TOLERANCE = 1e-4


def fit_drivers(stacked: Floats, periods: tuple[float, ...], line: Floats | None = None) -> Floats:
    """Return (series, [coefficient, fingerprint], driver). One that adds nothing gets NaN.

    A ``line`` is always fitted beside them, so that they cannot take a trend for their own.
    """
    out = np.full((len(stacked), 2, stacked.shape[1] - 1), np.nan)
    cycles = cycles_of(stacked.shape[2], periods)
    for found, rows in zip(out, stacked, strict=True):
        found[1] = _fingerprints(rows[1:])
        rows = rows if line is None else np.vstack([rows[0], line, rows[1:]])
        anomalies, coefficients = _anomalies(rows, cycles), np.full(len(rows) - 1, np.nan)
        if anomalies is not None and len(kept := _independent(anomalies[1:], rows[1:])):
            coefficients[kept] = _coefficients(anomalies[0], anomalies[1 + kept], cycles)
        found[0] = coefficients[line is not None :]
    return out


def doubts_of_slopes(stacked: Floats, periods: tuple[float, ...], line: Floats) -> Floats:
    """Return (series, 1, 1): by what factor fitting the drivers raises a slope's variance."""
    out, cycles = np.ones((len(stacked), 1, 1)), cycles_of(stacked.shape[2], periods)
    for found, rows in zip(out, stacked, strict=True):
        rows = np.vstack([rows[0], line, rows[1:]])
        if (anomalies := _anomalies(rows, cycles)) is not None:
            columns = anomalies[1 + _independent(anomalies[1:], rows[1:])]
            columns = columns[:, np.isfinite(anomalies[0])]
            units = columns / np.linalg.norm(columns, axis=1, keepdims=True)
            found[:] = np.linalg.inv(units @ units.T)[0, 0]
    return out


def without_drivers(stacked: Floats, fitted: Floats, periods: tuple[float, ...]) -> Floats:
    """Return (series, time) values less what `fit_drivers` found. Their mean and cycles stay."""
    out, cycles = np.empty(stacked[:, 0].shape), cycles_of(stacked.shape[2], periods)
    for values, rows, (coefficients, expected) in zip(out, stacked, fitted, strict=True):
        check_fingerprints(_fingerprints(rows[1:]), expected)
        values[:] = np.where(np.isfinite(rows).all(axis=0), rows[0], np.nan)
        if (anomalies := _anomalies(rows, cycles)) is not None:
            values -= np.nan_to_num(coefficients) @ anomalies[1:]
    return out


def check_fingerprints(found: Floats, expected: Floats) -> None:
    """Refuse drivers that are not those that were fitted."""
    if not np.allclose(found, expected, _FINGERPRINT_TOLERANCE, 0):
        raise ValueError(
            "The covariates are not those that were scanned. Pass the same ones, or scan again."
        )


def _fingerprints(drivers: Floats) -> Floats:
    """Return a number that depends on all of a driver's values, but hardly on their rounding."""
    weights = np.sin(np.arange(drivers.shape[1]) ** 2.0)
    drivers = np.where(np.isfinite(drivers), drivers, np.nan).astype(float)
    steps = np.nan_to_num(drivers - np.fmin.reduce(drivers, axis=1, keepdims=True))
    return np.asarray(np.abs(steps @ weights) + np.linalg.norm(steps, axis=1))


def _anomalies(rows: Floats, cycles: Cycles) -> Floats | None:
    """Remove the cycles, at the times that all rows have."""
    whole = np.isfinite(rows).all(axis=0)
    if whole.sum() < max(FEWEST_VALUES // 2, 2 * len(rows)):
        return None
    rows = np.where(whole, rows, np.nan).astype(float)
    anomalies = cycles.deseason(rows - np.nanmedian(rows, axis=1, keepdims=True))
    return np.asarray(anomalies - np.nanmean(anomalies, axis=1, keepdims=True))


def _independent(anomalies: Floats, drivers: Floats) -> Ints:
    """Return the drivers that the cycles and the earlier ones do not explain."""
    present, kept = np.isfinite(anomalies[0]), []
    units = np.empty((0, present.sum()))
    for k, (column, whole) in enumerate(
        zip(anomalies[:, present], drivers[:, present], strict=True)
    ):
        column = column - (units @ column) @ units
        if np.ptp(whole) > 0 and column.std() > _NEW * whole.astype(float).std():
            kept.append(k)
            units = np.vstack([units, column / np.linalg.norm(column)])
    return np.array(kept, int)


def _coefficients(values: Floats, drivers: Floats, cycles: Cycles) -> Floats:
    """Take turns: search what the drivers leave, then fit them with the changes that were found."""
    size, scales = np.nanstd(values) + 1e-300, np.nanstd(drivers, axis=1, keepdims=True)
    values, drivers = without_spikes(values / size), drivers / scales
    # Differences are a safe start, since a step touches only one of them.
    present = np.isfinite(values)
    found = _robust_fit(np.diff(values[present]), np.diff(drivers[:, present]))
    for _ in range(_MOST_ROUNDS):
        rest = values - found @ drivers
        if np.nanstd(rest) < _NEW:
            break
        terms, mean = _terms([], False, len(values)), 0 * values
        if present.sum() >= FEWEST_VALUES:
            (fit,), _anomaly, (mean,) = fit_baselines(rest[None], cycles)
            terms = _terms([change.knot for change in fit.changes], fit.sloped, len(values))
        noise = rest - mean - np.nanmean(rest - mean)
        columns = np.vstack([values, drivers, terms + 0 * values])
        memory = np.repeat(autoregression.fit(noise[None]), len(columns), axis=0)
        white = autoregression.innovations(columns, memory)[0][:, present]
        spread = lasting_spread(
            white[0] - found @ white[1 : 1 + len(drivers)], np.ones(present.sum())
        )
        white /= np.maximum(spread, _QUIETEST * spread.max() + 1e-300)
        found, last = _with_needed_terms(white, len(drivers)), found
        if np.nanstd((found - last) @ drivers) <= _SETTLED * np.nanstd(noise):
            break
    return np.asarray(found * size / scales[:, 0])


def _with_needed_terms(white: Floats, count: int) -> Floats:
    """Fit so many drivers and a constant, and those further rows that still pay beside them.

    A step in a driver, times the error of a first guess, is itself found as a step.
    """
    values, columns = white[0], white[1:]
    while True:
        found = _robust_fit(values, columns)
        variances = np.diag(np.linalg.pinv(columns @ columns.T)) * np.var(values - found @ columns)
        gains = (found**2 / (variances + 1e-300))[count + 1 :]
        if len(gains) == 0 or gains.min() > USUAL.penalty:
            return found[:count]
        columns = np.delete(columns, count + 1 + gains.argmin(), axis=0)


def _terms(knots: list[Knot], sloped: bool, length: int) -> Floats:
    time = np.arange(length) / length
    steps = [1.0 * (time >= knot.time / length) for knot in knots if knot.jumps]
    bends = [(time - knot.time / length).clip(0) for knot in knots if knot.bends]
    return np.array([np.ones(length), *([time] * sloped), *steps, *bends])


def _robust_fit(values: Floats, columns: Floats) -> Floats:
    """Fit by least squares, and again with less weight for the outliers."""
    weights = np.ones(len(values))
    for _ in range(3):
        found = np.linalg.lstsq((columns * weights).T, values * weights)[0]
        errors = np.abs(values - found @ columns)
        limit = _OUTLIER * errors.mean() + 1e-300
        weights = limit / np.maximum(errors, limit)
    return np.asarray(found)
