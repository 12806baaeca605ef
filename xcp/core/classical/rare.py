"""What rare events do to a p-value. Their sums are far from normal, and their orders are few."""

import math

import numpy as np
from scipy.special import gammaln

from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel


def least_pvalues(series: Floats) -> Floats:
    """Return the chance of a series' own order of values, or its reverse, among all orders."""
    ordered, places = (
        np.sort(np.where(np.isfinite(series), series, np.nan)),
        np.arange(series.shape[1]),
    )
    starts = np.where(ordered != np.roll(ordered, 1, axis=1), places, 0)
    # Over a run of t equal values, these multiply to t factorial.
    repeats = places - np.maximum.accumulate(starts, axis=1) + 1
    orders = gammaln(np.isfinite(series).sum(axis=1) + 1) - np.log(repeats).sum(axis=1)
    return np.asarray(2 * np.exp(-orders))


def skewness_of(series: Floats) -> Floats:
    """Return that of Poisson counts with a tail as long as a series' own.

    Their excess kurtosis is its square, so that serves if it is larger: in a symmetric tail.
    """
    centred = series - np.nanmean(series, axis=1, keepdims=True)
    centred /= np.sqrt(np.nanmean(centred * centred, axis=1, keepdims=True)) + 1e-300
    cubes = centred * centred * centred
    third, fourth = np.nanmean(cubes, axis=1), np.nanmean(cubes * centred, axis=1)
    return np.asarray(np.sqrt(np.maximum(third * third, fourth - 3)))


@kernel
def poisson_share(excess: float) -> float:
    """Return Poisson's deviance over the normal one, at 1 + ``excess`` times the mean count.

    It is 2 h(u) / u², with the h of Bennett's (1962) inequality. A sum that lies z SDs from its
    mean has an excess of z times its skewness.
    """
    if excess < 1e-4:
        return 1.0
    return 2 * ((1 + excess) * math.log1p(excess) - excess) / (excess * excess)
