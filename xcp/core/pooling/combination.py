"""One test from those of independent components.

Each function gives the statistic that would be as surprising in a single series, so that the law of
a single series corrects it.
"""

import numpy as np
from scipy.special import chdtrc, gammaln

from xcp.core.calibration.laws import Law
from xcp.core.model.fits import Fit, Fits
from xcp.core.model.location import Profile
from xcp.core.model.terms import BEND, STEP
from xcp.core.pooling.gains import level_gains, season_gains
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats

# Shares of a detector's level: for a change in one component, in many, their size, and the mean.
# They add up to more than 1, since each is cautious.
_OF_ONE, _OF_MANY, _OF_SHAPES, _OF_SIZE, _OF_MEAN = 0.55, 0.7, 0.15, 0.5, 0.5
# Spells lengthen the far tails of the tests of the noise, so only so many components count singly.
_LEADING = 2
# A step in the joint size with a larger log p adds nothing.
_TELLING = -1.0
# One component's gain counts up to here. Beyond it, its own noise model must vouch for it.
_LARGEST_GAIN = 15.0
# A shared change is sought this share of the record away from its ends.
_MARGIN = 0.03
# How often the gain renews itself along the record, by the kind of change.
_ROUGHNESS = {"mean": 9.0, "slope": 2.0, "season": 25.0}


def of_noise(statistic: Floats, law: Law, sees_size: bool) -> Floats:
    """Combine (component, test) statistics, given the law of one test.

    Real components grow large together, as in El Niño years, so tests that see size must not be
    added up as if they were independent.
    """
    log_p = law(statistic)
    count = np.isfinite(log_p).sum(axis=0)
    least = np.fmin.reduce(log_p[:_LEADING]) + np.log(count.clip(1, _LEADING) / _OF_ONE)
    if not sees_size:
        fisher = np.log(chdtrc(2 * count, -2 * np.nansum(log_p, axis=0)) + 1e-300)
        least = np.minimum(least, np.where(count > 0, fisher - np.log(_OF_SHAPES), 0))
    return _statistic_at(least, law)


def of_size(of_steps: Floats, steps_law: Law, cube_law: Law) -> Floats:
    """Turn the statistics of steps in the size into those of a test of variance."""
    log_p = steps_law(of_steps) - np.log(_OF_SIZE)
    return np.asarray(np.where(log_p < _TELLING, _statistic_at(log_p, cube_law), 0), np.float32)


def of_one_search(statistic: Floats, law: Law) -> Floats:
    """Return the strongest component's, given the law of a search's largest statistic."""
    strongest = np.fmax.reduce(statistic)
    return _statistic_at(law(strongest) + np.log(len(statistic) / _OF_ONE), law)


def of_mean(statistic: Floats, law: Law) -> Floats:
    """Do the same for the mean of the series, which shows a like change in all of them best."""
    return _statistic_at(law(statistic) - np.log(_OF_MEAN), law)


def shared_change(white: Floats, kind: str, periods: tuple[float, ...], law: Law) -> Channels:
    """Return the strongest change of a kind in (component, time) noise, as if of one series."""
    shape = BEND if kind == "slope" else STEP
    each = season_gains(white, periods) if kind == "season" else level_gains(white)[shape]
    present = np.flatnonzero(np.isfinite(white[0]))
    times = present[int(_MARGIN * len(present)) + 1 : len(present) - int(_MARGIN * len(present))]
    gains, degrees = np.minimum(each[:, times], _LARGEST_GAIN).sum(axis=0), len(each)
    # The chance that a chi-squared process ever rises so high.
    crossings = _ROUGHNESS[kind] * max(gains.max() - degrees, 0) + 2 * np.sqrt(2 * degrees)
    half = max(gains.max(), degrees) / 2
    log_density = (degrees / 2 - 1) * np.log(half) - half - gammaln(degrees / 2) - np.log(2)
    log_p = log_density + np.log(crossings / _OF_MANY)
    gain = float(_statistic_at(np.array(log_p), law)) ** 2
    whole = each[:, times].sum(axis=0)
    profile = Profile(times, np.array([whole.max() - whole] * 2), False)
    change = profile.change(shape, gain)
    fit = Fit([change], False, False, np.zeros((1 if kind == "season" else 2, white.shape[1])))
    fits = Fits.of([fit], white.shape[1])
    return Channels(white[:1], white[:1], fits, fits)


def _statistic_at(log_p: Floats, law: Law) -> Floats:
    return np.asarray(np.interp(-log_p, -law.log_p, law.knots), np.float32)
