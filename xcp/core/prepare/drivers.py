"""Fit known drivers together with the baseline and the noise, and take them out.

The arrays are (series, 1 + driver, time): the values first, then each driver.
"""

import numpy as np

from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.joint import FEWEST_VALUES
from xcp.core.model.robust import without_spikes
from xcp.core.prepare.bounds import sides_of
from xcp.core.prepare.latent import Latent
from xcp.core.prepare.leverage import screen
from xcp.core.prepare.response import NEGLIGIBLE, anomalies_of, fit_response
from xcp.core.runtime.arrays import Bools, Floats, Ints

_FINGERPRINT_TOLERANCE = 1e-4
# In standard errors.
_CLEAR = 2.5
# A fit needs so many values, and so many for the series and for each driver.
_FEWEST, VALUES_PER_ROW = FEWEST_VALUES // 2, 2


def fit_drivers(stacked: Floats, periods: tuple[float, ...], line: Floats | None = None) -> Floats:
    """Return (series, [coefficient, fingerprint], driver). One that adds nothing gets NaN.

    A ``line`` is always fitted beside them, so that they cannot take a trend for their own.
    """
    out = np.full((len(stacked), 2, stacked.shape[1] - 1), np.nan)
    cycles = cycles_of(stacked.shape[2], periods)
    for found, rows in zip(out, stacked, strict=True):
        found[1] = _fingerprints(rows[1:])
        rows = _shared_gaps(rows if line is None else np.vstack([rows[0], line, rows[1:]]))
        coefficients = np.full(len(rows) - 1, np.nan)
        if _can_fit(rows) and len(kept := _independent(rows[1:], cycles)):
            coefficients[kept] = _coefficients(rows[[0, *(1 + kept)]], cycles)
        found[0] = coefficients[line is not None :]
    return out


def too_short(stacked: Floats, line: Floats | None) -> Bools:
    """Return which series have enough values to be tested, but too few to fit so many drivers."""
    counts = np.isfinite(stacked).all(axis=1).sum(axis=1)
    needed = VALUES_PER_ROW * (stacked.shape[1] + (line is not None))
    return np.asarray((counts >= _FEWEST) & (counts < needed))


def doubts_of_slopes(stacked: Floats, periods: tuple[float, ...], line: Floats) -> Floats:
    """Return (series, 1, 1): by what factor fitting the drivers raises a slope's variance."""
    out, cycles = np.ones((len(stacked), 1, 1)), cycles_of(stacked.shape[2], periods)
    for found, rows in zip(out, stacked, strict=True):
        if _can_fit(rows := _shared_gaps(np.vstack([rows[0], line, rows[1:]]))):
            columns = anomalies_of(rows[1 + _independent(rows[1:], cycles)], cycles)
            columns = columns[:, np.isfinite(rows[0])]
            units = columns / np.linalg.norm(columns, axis=1, keepdims=True)
            found[:] = np.linalg.inv(units @ units.T)[0, 0]
    return out


def without_drivers(stacked: Floats, fitted: Floats, periods: tuple[float, ...]) -> Floats:
    """Return (series, time) values less what `fit_drivers` found. Their mean and cycles stay.

    Where a subtraction would break ties or leave the drivers in the noise's size, the drivers are
    taken from a latent state instead.
    """
    out, cycles = np.empty(stacked[:, 0].shape), cycles_of(stacked.shape[2], periods)
    for values, rows, (coefficients, expected) in zip(out, stacked, fitted, strict=True):
        check_fingerprints(_fingerprints(rows[1:]), expected)
        kept = np.flatnonzero(np.isfinite(coefficients))
        rows = _shared_gaps(rows)[[0, *(1 + kept)]]
        values[:] = rows[0]
        if len(kept) == 0 or not _can_fit(rows):
            continue
        if _is_additive(rows, coefficients[kept], cycles):
            values -= coefficients[kept] @ anomalies_of(rows[1:], cycles)
        else:
            values[:] = _latent_rest(rows, cycles)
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


def _shared_gaps(rows: Floats) -> Floats:
    return np.where(np.isfinite(rows).all(axis=0), rows, np.nan).astype(float)


def _can_fit(rows: Floats) -> bool:
    return bool(np.isfinite(rows[0]).sum() >= max(_FEWEST, VALUES_PER_ROW * len(rows)))


def _independent(drivers: Floats, cycles: Cycles) -> Ints:
    """Return the drivers that the cycles and the earlier ones do not explain."""
    present, kept = np.isfinite(drivers[0]), []
    units, anomalies = np.empty((0, present.sum())), anomalies_of(drivers, cycles)
    for k, (column, whole) in enumerate(
        zip(anomalies[:, present], drivers[:, present], strict=True)
    ):
        column = column - (units @ column) @ units
        if np.ptp(whole) > 0 and column.std() > NEGLIGIBLE * whole.std():
            kept.append(k)
            units = np.vstack([units, column / np.linalg.norm(column)])
    return np.array(kept, int)


def _coefficients(rows: Floats, cycles: Cycles) -> Floats:
    """Return the mean change of the values for each unit of each driver."""
    if _is_additive(rows, found := fit_response(rows, cycles).coefficients, cycles):
        return found
    # The linear fit takes heavy rain for outliers, and so misses much of the effect.
    effect = rows[0] - _latent_rest(rows, cycles)
    present = np.isfinite(effect)
    columns = anomalies_of(np.where(present, rows[1:], np.nan), cycles)[:, present]
    sizes = columns.std(axis=1) + 1e-300
    return np.asarray(np.linalg.lstsq(columns.T / sizes, effect[present])[0] / sizes)


def _is_additive(rows: Floats, coefficients: Floats, cycles: Cycles) -> bool:
    """Return whether drivers can be subtracted: no bound stops them, and they scale no noise."""
    values, present = rows[0], np.isfinite(rows[0])
    noise = anomalies_of((values - coefficients @ rows[1:])[None], cycles)[0, present]
    if np.ptp(noise) <= NEGLIGIBLE * np.nanstd(without_spikes(values)):
        return True
    if sides_of(values[None]).any():
        return False
    present &= ~screen(rows, cycles)[1]
    effect = coefficients @ anomalies_of(np.where(present, rows[1:], np.nan), cycles)
    rest = values - effect
    noise = anomalies_of(rest[None], cycles)[0]
    # A change of variance may pass the first test, and skewed shocks the second, but not both.
    return not (_scales(effect[present], noise[present]) and _scales(rest[present], rest[present]))


def _scales(level: Floats, noise: Floats) -> bool:
    """Return whether a level sets the size of some noise, by Spearman's rank correlation."""
    ranks = np.argsort(np.argsort([level[1:] + level[:-1], np.abs(np.diff(noise))]))
    correlation = np.asarray(np.corrcoef(ranks))[0, 1]
    return bool(np.ptp(level) > 0 and abs(correlation) * np.sqrt(len(level)) > _CLEAR)


def _latent_rest(rows: Floats, cycles: Cycles) -> Floats:
    """Return the values without the drivers, if those act on a normal state behind them."""
    values = without_spikes(rows[0])
    first = Latent.of(values)
    linear = fit_response(np.vstack([first.in_time(first.state), rows[1:]]), cycles)
    state = Latent.of(np.where(linear.bad, np.nan, values))
    drivers = anomalies_of(np.where(linear.bad, np.nan, rows[1:]), cycles)
    drivers /= np.nanstd(drivers, axis=1, keepdims=True) + 1e-300
    found = state.fit(np.vstack([drivers, np.linspace(0, 1, len(values)), linear.terms]), cycles)
    return np.where(values == rows[0], state.without(found[: len(drivers)] @ drivers), rows[0])
