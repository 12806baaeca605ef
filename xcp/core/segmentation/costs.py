"""The costs of a segment, as the R packages changepoint and changepoint.np define them."""

import numpy as np
from scipy.special import xlogy

from xcp.core.runtime.arrays import Floats
from xcp.core.segmentation.pelt import EMPIRICAL, MEAN, VARIANCE, Cost

# Of the typical variance. Without it a flat stretch would be infinitely likely.
_VARIANCE_FLOOR = 1e-12
_CENTRAL_ODDS = 19.0


def empirical(values: Floats, n_quantiles: int, central: bool = False) -> Cost:
    """Return the empirical-distribution cost of Haynes, Fearnhead and Eckley (2017).

    Their quantiles reach the most extreme values, where a chance cluster looks like a change.
    ``central`` ones stay between the 5% and 95% points.
    """
    length = len(values)
    odd = 2 * np.arange(1, n_quantiles + 1) - 1
    odds = _CENTRAL_ODDS if central else 2.0 * length - 1
    shares = 1 / (1 + odds ** (1 - odd / n_quantiles))
    quantiles = np.sort(values)[((length - 1) * shares).astype(int)]
    counts = np.zeros((length + 1, n_quantiles), np.int32)
    # Counted in halves, since a tie counts half.
    halves = (values[:, None] < quantiles).astype(np.int8) + (values[:, None] <= quantiles)
    np.cumsum(halves, axis=0, out=counts[1:])
    each = np.arange(2.0 * length + 1)
    weight = float(np.log(odds) / n_quantiles)
    return Cost(EMPIRICAL, length, counts, np.zeros((1, 4)), xlogy(each, each), weight, 0.0)


def gaussian(values: Floats, kind: int, rounded: bool = False) -> Cost:
    """Return the sum of squares about the mean, or a normal deviance.

    If ``rounded``, no variance is believed to be less than that of rounding to the data's step.
    """
    deviations = values - (values.mean() if kind == VARIANCE else np.median(values))
    sizes = np.abs(deviations[deviations != 0])
    unit = float(np.median(sizes)) if len(sizes) else 1.0
    deviations = deviations / unit
    floor = _VARIANCE_FLOOR
    if rounded and np.ptp(deviations):
        floor = max(floor, float(np.diff(np.unique(deviations)).min()) ** 2 / 12)
    sums = np.column_stack([*_running_sum(deviations), *_running_sum(deviations**2)])
    weight = unit**2 if kind == MEAN else float(np.log(2 * np.pi) + 2 * np.log(unit))
    return Cost(kind, len(values), np.zeros((1, 1), np.int32), sums, np.zeros(1), weight, floor)


def _running_sum(terms: Floats) -> tuple[Floats, Floats]:
    """Return running sums and what rounding lost from them, so that an outlier hides nothing."""
    sums = np.cumulative_sum(terms, include_initial=True)
    added = np.diff(sums)
    lost = (sums[:-1] - (sums[1:] - added)) + (terms - added)
    return sums, np.cumulative_sum(lost, include_initial=True)
