"""The scale on which stations are compared: their own units, or for rain about its logarithm."""

import numpy as np

from xcp.core.network.scatter import by_phase
from xcp.core.runtime.arrays import Bools, Floats, Ints

# Added to a total, as a share of the usual one, so that a dry month has a logarithm. The slope
# makes a small relative change count at about its own size.
_OFFSET, _SLOPE = 0.25, 1.35
# In central ranges from the median: a value that would rule its season's mean.
_WILD = 3.0


class Scale:
    """(station, time) values, and a first estimate of their ``climate`` on that scale.

    That leaves out the ``wild`` values, such as codes for missing ones.
    """

    def __init__(self, values: Floats, phases: Ints, multiplicative: bool) -> None:
        if multiplicative:
            # A season that is mostly dry says nothing of a ratio.
            is_wet = 2 * by_phase(values > 0, phases) > by_phase(np.isfinite(values), phases)
            values = np.where(is_wet[:, phases], values, np.nan)
        self.wild = _are_wild(values)
        usable = np.isfinite(values) & ~self.wild
        sums, counts = by_phase(np.where(usable, values, 0), phases), by_phase(usable, phases)
        means = (sums / counts.clip(1))[:, phases]
        self.climate: Floats = np.log(np.where(means > 0, means, 1)) if multiplicative else means
        self.values, self._multiplicative = values, multiplicative

    def less(self, fitted: Floats) -> Floats:
        """Return what a fit leaves. Ratios are taken first, so the offset does not bias the fit."""
        if not self._multiplicative:
            return self.values - fitted
        return _SLOPE * np.log((self.values * np.exp(-fitted) + _OFFSET) / (1 + _OFFSET))


def _are_wild(values: Floats) -> Bools:
    places = np.outer((np.isfinite(values).sum(axis=1) - 1).clip(0), (0.05, 0.5, 0.95))
    low, middle, high = np.take_along_axis(np.sort(values), places.round().astype(int), 1).T
    return np.asarray(np.abs(values - middle[:, None]) > _WILD * (high - low)[:, None])
