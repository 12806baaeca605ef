"""Records finer than a month: their monthly means, and their single outliers."""

import numpy as np

from xcp.core.network.outliers import LIMIT_WITH_LONG_TAILS, excesses, outlying
from xcp.core.network.stations import Times
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.space.members import anomalies_in, centred

_LEAST_OF_A_MONTH = 2 / 3


def _by_month(values: Floats | Bools, times: Times) -> Floats:
    starts = times.steps.searchsorted(np.arange(times.steps[-1] + 1))
    return np.asarray(np.add.reduceat(values, starts, axis=1, dtype=float))


def monthly_means(
    series: Floats, times: Times, capacity: Ints, periods: tuple[float, ...]
) -> Floats:
    """Return them without the cycles, so that it matters less which days are absent."""
    values = anomalies_in(centred(series, periods)) if periods else series
    counts = _by_month(present := np.isfinite(values), times)
    means = _by_month(np.where(present, values, 0), times) / counts.clip(1)
    return np.where(counts >= _LEAST_OF_A_MONTH * capacity, means, np.nan)


def daily_excesses(layers: Floats, neighbours: Floats) -> Floats:
    """Return the `excesses` of what `centred` gave."""
    return excesses(anomalies_in(layers), neighbours.astype(np.int64))


def daily_outliers(excess: Floats, in_bad_month: Floats, times: Times) -> Floats:
    """Mark single values; and all of a complete month that stands out without one such."""
    single = outlying(excess, times.steps % times.period, LIMIT_WITH_LONG_TAILS)
    is_explained = _by_month(single | np.isnan(excess[:, 0]), times) > 0
    return np.asarray(single | ((in_bad_month[:, 0] > 0) & ~is_explained[:, times.steps]), float)
