"""Values at a bound, such as no rain or full ice cover. They tell only that it was reached."""

import math

import numpy as np

from xcp.core.model.cycles import Cycles
from xcp.core.model.joint import Baselines, straighten
from xcp.core.prepare.normal import normal_quantiles
from xcp.core.prepare.scores import rank_shares
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import fill

_LEAST_SHARE, _FEWEST = 0.03, 3
# Of the range.
_NEAR = 0.01


def sides_of(series: Floats) -> Ints:
    """Return -1 for values at the lower bound, 1 at the upper, and 0 for the others.

    A bound is a least or largest value that is often repeated.
    """
    sides = np.zeros(series.shape, np.int8)
    least = np.maximum(_LEAST_SHARE * np.isfinite(series).sum(axis=1), _FEWEST)
    for side, extreme in ((-1, np.fmin), (1, np.fmax)):
        at_bound = series == extreme.reduce(series, axis=1, keepdims=True)
        rows = np.count_nonzero(at_bound, axis=1) >= least
        sides[rows] += side * at_bound[rows].view(np.int8)
    return sides


def limits_of(series: Floats) -> Floats:
    """Return the ([low, high], series) range that the mean cannot leave. An open end is infinite.

    That is the range of a series with a bound, and else any end of it at which values crowd.
    """
    low, high = np.fmin.reduce(series, axis=1), np.fmax.reduce(series, axis=1)
    counts, near = np.isfinite(series).sum(axis=1), _NEAR * (high - low)
    crowds = (
        (series < (low + near)[:, None]).sum(axis=1),
        (series > (high - near)[:, None]).sum(axis=1),
    )
    closed = sides_of(series).any(axis=1) | (crowds > np.maximum(_LEAST_SHARE * counts, _FEWEST))
    unlimited = np.array([[-np.inf], [np.inf]])
    return np.where(counts > 0, np.where(closed, [low, high], unlimited), -unlimited)


def pin_again(
    values: Floats, sides: Ints, baselines: Baselines, cycles: Cycles, chosen: Bools
) -> None:
    """Put the ranks of values at a bound back on it, in place, and refit the lines to that.

    Their random order is white noise, which would hide the memory of the other values.
    """
    for side in (-1, 1) if chosen.any() else ():
        pinned = (sides == side) & chosen[:, None]
        bound = side * np.where(pinned, side * values, np.inf).min(axis=1, keepdims=True)
        moves = np.where(pinned, bound - values, 0)
        values += moves
        baselines.anomaly[:] += moves
    fits, anomaly, mean = baselines
    if (chosen := chosen & (fits.sloped | (fits.counts() > 0))).any():
        knots = fits.knots.of_some(chosen)
        anomaly[chosen], _, mean[chosen] = straighten(values[chosen], knots, cycles, False)


def quantile_residuals(
    errors: Floats, predicted: Floats, sides: Ints, seasons: Ints, uniform: Floats
) -> Floats:
    """Return the randomised quantile residuals of Dunn and Smyth (1996).

    The chance of each bound is a monotone function of the ``predicted`` value, with one function
    for each side that the last value was on. A value at a bound takes a random place within that
    chance, and the others take the rank of their error.
    """
    shares = rank_shares(np.where(sides == 0, errors, np.nan), uniform, seasons)
    _within_chances(predicted, np.argsort(predicted), sides, uniform, shares)
    return normal_quantiles(shares)


@routine
def _within_chances(
    predicted: Floats, order: Ints, sides: Ints, uniform: Floats, shares: Floats
) -> None:
    length = order.shape[1]
    low = np.empty(length)
    high = np.empty(length)
    sizes = np.empty(length)
    times = np.empty(length, np.int64)
    for i in range(len(order)):
        for last in range(-1, 2):
            count = 0
            for k in range(length):
                t = order[i, k]
                low[count], high[count], times[count] = sides[i, t] >= 0, sides[i, t] > 0, t
                count += abs(predicted[i, t]) < math.inf and (sides[i, t - 1] if t else 0) == last
            _make_rising(low[:count], sizes)
            _make_rising(high[:count], sizes)
            for k in range(count):
                t, below, above = times[k], 1 - low[k], high[k]
                share = below + max(1 - below - above, 0.0) * shares[i, t]
                if sides[i, t]:
                    share = uniform[i, t] * below if sides[i, t] < 0 else 1 - uniform[i, t] * above
                shares[i, t] = min(max(share, 1e-12), 1 - 1e-12)


@helper
def _make_rising(values: Floats, sizes: Floats) -> None:
    """Replace values by their isotonic regression, by pooling adjacent violators."""
    pools, stop = 0, len(values)
    for t in range(len(values)):
        total, size = values[t], 1.0
        while pools and values[pools - 1] * size >= total * sizes[pools - 1]:
            pools -= 1
            total, size = total + values[pools], size + sizes[pools]
        values[pools], sizes[pools], pools = total, size, pools + 1
    for pool in range(pools - 1, -1, -1):
        mean, start = values[pool] / sizes[pool], stop - int(sizes[pool])
        fill(values[start:stop], mean)
        stop = start
