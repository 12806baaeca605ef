"""How much a station's differences from its reference scatter: by season, by era, and slowly."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from xcp.core.runtime.arrays import Bools, Floats, Ints

# Squares are cut at so many times their mean, which then is this share of a normal's.
_CUT, _KEPT = 9.0, 0.995
# The variance of a season or an era counts the whole record's as so many more values.
_PRIOR_VALUES = 10
_ERA = 120
# Of the changes from one year's mean to the next. Breaks are among the larger ones.
_QUANTILE = 0.6


def robust_mean_square(values: Floats, present: Bools) -> Floats:
    """Return each row's, as a column. A few wild values hardly move it."""
    squares, counts = np.where(present, values, 0) ** 2, present.sum(axis=1, keepdims=True).clip(1)
    mean = np.pi / 2 * (np.sqrt(squares).sum(axis=1, keepdims=True) / counts) ** 2
    for _ in range(3):
        mean = np.minimum(squares, _CUT * mean).sum(axis=1, keepdims=True) / (_KEPT * counts)
    return np.asarray(np.where(mean > 0, mean, 1))


def by_phase(values: Floats | Bools, phases: Ints) -> Floats:
    """Return (station, phase) sums."""
    return np.asarray(values @ (phases[:, None] == np.arange(phases.max() + 1)).astype(float))


def _relative_squares(values: Floats, present: Bools) -> Floats:
    squares = np.where(present, values, 0) ** 2 / robust_mean_square(values, present)
    return np.asarray(np.minimum(squares, 2 * _CUT))


def seasonal_spread(differences: Floats, present: Bools, phases: Ints) -> Floats:
    """Return the SD of each season over that of the year, at each time."""
    own = by_phase(_relative_squares(differences, present), phases), by_phase(present, phases)
    sums, counts = (each + (np.roll(each, 1, 1) + np.roll(each, -1, 1)) / 2 for each in own)
    return np.asarray(np.sqrt((sums + _PRIOR_VALUES) / (counts + _PRIOR_VALUES))[:, phases])


def variance_by_era(scores: Floats, present: Bools) -> Floats:
    """Return the variance about each time, which is at least the whole record's."""
    # From changes, or a break that is not yet corrected would pass for a noisy era.
    changes, both = np.diff(scores, prepend=0), present & np.roll(present, 1, axis=1)
    own = _relative_squares(changes, both), both.astype(float)
    sums, counts = (_ERA * uniform_filter1d(each, _ERA) for each in own)
    relative = np.maximum((sums + _PRIOR_VALUES) / (counts + _PRIOR_VALUES), 1)
    return np.asarray(robust_mean_square(scores, present) * relative)


def yearly_variance(differences: Floats, weights: Floats, period: int) -> tuple[Floats, Floats]:
    """Return that of yearly means over what the weights imply, and the number of years."""
    size = differences.shape[1] // period * period
    sums, totals, counts = (
        each[:, :size].reshape(len(weights), -1, period).sum(axis=2)
        for each in (differences * weights, weights, weights > 0)
    )
    totals = np.where(counts > period / 2, totals, np.nan)
    sizes = np.sort(
        np.abs(np.diff(sums / totals)) / np.sqrt(1 / totals[:, 1:] + 1 / totals[:, :-1])
    )
    years = np.isfinite(sizes).sum(axis=1)
    usual = sizes[np.arange(len(sizes)), (_QUANTILE * years).astype(int)]
    return np.nan_to_num(usual / ndtri((1 + _QUANTILE) / 2)) ** 2, years
