"""Fill gaps with noise."""

import numpy as np
from scipy.special import ndtri

from xcp.core.runtime.arrays import Floats

_NEIGHBOURS = 100
# In standard errors. Following mere noise in the neighbours would count that noise twice.
_CLEAR_DEPARTURE = 3.5


def fill_gaps(scores: Floats, uniform: Floats) -> None:
    """Fill gaps, in place, with white noise: the null law is then that of a complete series.

    The noise takes the mean and variance of its surroundings where those clearly differ from
    the whole series', so that a gap does not stand out from a stretch that has really changed.
    """
    for row in np.flatnonzero(np.isnan(scores).any(axis=1)):
        missing = np.isnan(scores[row])
        present = scores[row, ~missing]
        if len(present) == 0:
            continue
        position = np.cumsum(~missing)[missing]
        first = np.maximum(position - _NEIGHBOURS, 0)
        stop = np.minimum(position + _NEIGHBOURS, len(present))
        count = stop - first
        sums = np.cumulative_sum(np.stack([present, present**2]), axis=1, include_initial=True)
        mean, square = (sums[:, stop] - sums[:, first]) / count
        variance = np.maximum(square - mean**2, 1e-12)
        variance[np.abs(np.log(variance)) < _CLEAR_DEPARTURE * np.sqrt(2 / count)] = 1
        mean[np.abs(mean) < _CLEAR_DEPARTURE * np.sqrt(variance / count)] = 0
        scores[row, missing] = mean + np.sqrt(variance) * ndtri(uniform[row, missing])
