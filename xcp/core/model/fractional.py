"""Fractional differences in linear time, and without copies of the series.

The weight of lag k is -sin(pi d) / pi times the integral of exp(-s (k - d)) (1 - exp(-s))**d over
s > 0. The trapezoidal rule in log s makes that a sum of 64 exponentials, each a running mean.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES, double, load, sum_of_lanes

# Every weight is then right to 2e-9.
_LOG_RATES, _SPACING = np.linspace(np.log(1e-10), np.log(50), 4 * LANES, retstep=True)
_RATES = np.exp(_LOG_RATES)
_DECAYS = np.exp(-_RATES)
# Keeps the means of a run of zeros from fading into denormal numbers, which are slow.
_TINY = 1e-150


def differences(series: Floats, rows: Ints, orders: Floats) -> Floats:
    """Return those of some (series, time) values, each of its own order from 0 to 0.5."""
    order, out = orders[:, None], np.empty((len(rows), series.shape[1]))
    weights = np.exp(_LOG_RATES + _RATES * (order - 1) + order * np.log(-np.expm1(-_RATES)))
    weights *= -_SPACING * np.sin(np.pi * order) / np.pi
    _filter(series, rows, _DECAYS, weights, out)
    return out


@kernel
def _filter(series: Floats, rows: Ints, decays: Floats, weights: Floats, out: Floats) -> None:
    da, db, dc, dd = load(decays, 0), load(decays, 1), load(decays, 2), load(decays, 3)
    for i in range(len(rows)):
        values, own, differenced = series[rows[i]], weights[i], out[i]
        wa, wb, wc, wd = load(own, 0), load(own, 1), load(own, 2), load(own, 3)
        a = b = c = d = double(0)
        for t in range(len(values)):
            differenced[t] = values[t] + sum_of_lanes((a * wa + b * wb) + (c * wc + d * wd))
            value = values[t] + _TINY
            a, b, c, d = a * da + value, b * db + value, c * dc + value, d * dd + value
