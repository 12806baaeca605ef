"""Find bad values in a series or its drivers, before they can set a coefficient.

A far value of a driver may be an eruption or a code for a missing value. The data follow the first
and not the second, so far values are tested against a fit of all the others.
"""

import numpy as np

from xcp.core.model.cycles import Cycles
from xcp.core.model.robust import running_median
from xcp.core.runtime.arrays import Bools, Floats

# In 90% points, how far the noise may reach, and the error of a fit: 5 and 3 SDs of a normal law.
_FAR, _DOUBT = 3.0, 1.8
# It gives a driver that moves at far times only a huge error, and no other driver any bias.
_RIDGE = 1e-12


def screen(rows: Floats, cycles: Cycles) -> tuple[Floats, Bools]:
    """Return first coefficients for (1 + driver, time) rows with shared gaps, and the bad times.

    The fit is one of differences, since a step touches only one of them.
    """
    present = np.isfinite(rows[0])
    rows = rows - np.nanmedian(rows, axis=1, keepdims=True)
    tame = rows.copy()
    tame[:, present] = [_tamed(own) for own in rows[:, present]]
    anomalies = (cycles.deseason(tame) + (rows - tame))[:, present]
    moves = np.diff(anomalies)
    sizes = np.array([_usual(own) or np.abs(own).max() or 1.0 for own in moves])
    moves /= sizes[:, None]
    near = (np.abs(moves) <= _FAR).all(axis=0)
    found, inverse = _fit(moves[:, near])
    errors = moves[0] - found @ moves[1:]
    leverage = (moves[1:] * (inverse @ moves[1:])).sum(axis=0).clip(0)
    followed = np.abs(errors) <= _usual(errors) * np.hypot(_FAR, _DOUBT * np.sqrt(leverage))
    found = _fit(moves[:, near | followed])[0] * sizes[0] / sizes[1:]
    bad = np.zeros(len(present), bool)
    effect = found @ anomalies[1:]
    rest = anomalies[0] - effect
    # A run of bad values in a driver is no spike, but is far in both.
    bad[present] = _spikes(rest) | (_far(rest) & _far(effect))
    return found, bad


def _usual(moves: Floats) -> float:
    return float(np.quantile(np.abs(moves), 0.9))


def _tamed(values: Floats) -> Floats:
    """Replace what would leave an echo in the cycles."""
    values = np.where(_far(values), np.median(values), values)
    return np.where(_spikes(values), running_median(values), values)


def _far(values: Floats) -> Bools:
    distances = np.abs(values - np.median(values))
    return np.asarray(distances > _FAR * _usual(distances))


def _spikes(values: Floats) -> Bools:
    return np.asarray(np.abs(values - running_median(values)) > _FAR * _usual(np.diff(values)))


def _fit(rows: Floats) -> tuple[Floats, Floats]:
    """Return the least-squares coefficients of the first row, and their unscaled covariance."""
    products = rows[1:] @ rows[1:].T
    inverse = np.linalg.inv(products + _RIDGE * np.diag(1 + np.diag(products)))
    return inverse @ rows[1:] @ rows[0], inverse
