"""Test through short gaps; leave windows with too little data untested."""

import numpy as np
from scipy.special import ndtri

from xcp.core.runtime.arrays import Bools, Floats, Ints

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


def count_present(present: Bools) -> Ints | None:
    """Return how many values each series has before each time, or None if nothing is missing."""
    return None if present.all() else np.cumulative_sum(present, axis=1, include_initial=True)


def sparse_tests(present_before: Ints, times: range, width: int, min_valid: float) -> Bools:
    """Return which (series, test) have less than a share ``min_valid`` of a window present."""
    at = np.arange(times.start, times.stop, times.step)
    first, stop = np.maximum(at - width, 0), np.minimum(at + width, present_before.shape[1] - 1)
    before = (present_before[:, at] - present_before[:, first]) / (at - first)
    after = (present_before[:, stop] - present_before[:, at]) / (stop - at)
    return np.asarray(np.minimum(before, after) < min_valid)
