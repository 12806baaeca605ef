"""Intervals: of the slope from its profile likelihood, and of the rest from plausible laws."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from xcp.core.extremes.fitting import LOG_SCALE, SHAPE, Fitted, Sample, derivatives, fit
from xcp.core.extremes.law import exceedance, return_level
from xcp.core.runtime.arrays import Floats

_PROFILE_STEPS, _DRAWS = 3, 512
# One step of the search for an end changes its distance by at most this factor.
_FURTHEST = 3.0


def spreads(sample: Sample, best: Fitted) -> Floats:
    """Return roots of the parameters' covariance, whose first column alone moves the slope."""
    order = np.r_[1, 0, 2 : best.parameters.shape[1]]
    covariance = np.linalg.inv(derivatives(sample, best.parameters)[1])
    return np.asarray(np.linalg.cholesky(covariance[:, order][..., order])[:, order])


def slope_margins(sample: Sample, best: Fitted, roots: Floats, deviance: Floats) -> Floats:
    """Return (series, [below, above]): how far the slope may move before it loses that deviance."""
    margins = np.sqrt(deviance)[:, None] * roots[:, 1, :1] * (-1, 1)
    for margin in margins.T:
        near = np.delete(best.parameters, 1, axis=1)
        for _ in range(_PROFILE_STEPS):
            near, cost = fit(sample.given_slope(best.parameters[:, 1] + margin), near)
            # The root of the deviance is nearly linear in the slope.
            factor = np.sqrt(deviance / (2 * (cost - best.cost)).clip(1e-300))
            margin *= np.nan_to_num(factor, nan=1).clip(1 / _FURTHEST, _FURTHEST)
    return margins


def plausible_laws(
    parameters: Floats, root: Floats, margins: Floats, critical: float, alpha: float
) -> Floats:
    """Return one series' (draw, parameter) laws. Their slopes have the interval of the profile.

    ``critical`` is the number of standard errors that makes an interval, with the memory.
    """
    normal = _normal_points(len(parameters)) / -ndtri(alpha / 2)
    draws = critical * normal
    draws[:, 0] = normal[:, 0] * np.where(normal[:, 0] < 0, -margins[0], margins[1]) / root[1, 0]
    return np.asarray(parameters + draws @ root.T)


@cache
def _normal_points(count: int) -> Floats:
    """Return Sobol's points, which fill the law more evenly than random ones, and never change."""
    return np.asarray(ndtri(qmc.Sobol(count, scramble=False).random(_DRAWS) + 0.5 / _DRAWS))


def ratios_and_levels(laws: Floats, design: Floats, change: Floats, period: float) -> Floats:
    """Return (2 + time, law): two ratios of chances, and the return levels.

    A ratio is the last year's chance over the first's, of the first year's return level and then of
    the last's. ``change`` is that of the (term, time) design between those years.
    """
    coefficients, scale, shape = laws[:, :LOG_SCALE], np.exp(laws[:, LOG_SCALE]), laws[:, SHAPE]
    level, rise = return_level(period, shape), coefficients @ change / scale
    later, earlier = period * exceedance(np.array([level - rise, level + rise]), shape)
    with np.errstate(divide="ignore", over="ignore"):
        return np.vstack([later, 1 / earlier, design.T @ coefficients.T + scale * level])


def bounds_of(draws: Floats, alpha: float) -> Floats:
    """Return the two ends of the interval, for each row of draws."""
    rank = int(alpha / 2 * draws.shape[1])
    return np.sort(draws)[:, [rank, -1 - rank]].T
