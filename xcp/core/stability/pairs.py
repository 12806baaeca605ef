"""Pair values with earlier ones at one lag, however the sampling changes along a record."""

from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

# The lag is the usual spacing in the sparsest of so many parts. A part needs so many values.
_PARTS, _FEWEST = 5, 5
# A pair's own lag may differ by this share.
_LEEWAY = 0.501


class Pairs(NamedTuple):
    """For each (series, time): whether the value is ``paired``, and with which ``earlier`` one.

    ``lags`` has each series' lag, and ``excess`` the share by which a pair's own is longer.
    """

    paired: Bools
    earlier: Ints
    excess: Floats
    lags: Floats

    @property
    def counts(self) -> Ints:
        """How many pairs each series has."""
        return np.asarray(self.paired.sum(axis=1))

    def of(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the earlier and the later value of each pair, and 0 where there is none."""
        earlier = np.take_along_axis(values, self.earlier, axis=1)
        return np.where(self.paired, earlier, 0), np.where(self.paired, values, 0)


def pairs_of(values: Floats, times: Floats) -> Pairs:
    """Thin dense stretches to the spacing of sparse ones, since closer values are more alike."""
    present = np.isfinite(values)
    lags = np.full(len(values), _lag_of(times))
    for row in np.flatnonzero(~present.all(axis=1)):
        lags[row] = _lag_of(times[present[row]])
    earlier = np.full(values.shape, -1)
    _link(values, times, lags, earlier)
    paired = earlier >= 0
    excess = np.where(paired, (times - times[earlier]) / lags[:, None] - 1, 0)
    return Pairs(paired, earlier.clip(0), excess, lags)


def _lag_of(times: Floats) -> float:
    spacings = np.diff(times)
    cuts = np.searchsorted(times[1:], np.linspace(times[0], times[-1], _PARTS + 1)[1:-1])
    parts = [part for part in np.split(spacings, cuts) if len(part) >= _FEWEST] or [spacings]
    return float(max(np.sort(part)[len(part) // 2] for part in parts))


@kernel
def _link(values: Floats, times: Floats, lags: Floats, earlier: Ints) -> None:
    """Go from each value to the one that is nearest to a lag later."""
    for i in range(len(values)):
        last, lag = 0, lags[i]
        while np.isnan(values[i, last]):
            last += 1
        while last < len(times):
            best, least, t = -1, _LEEWAY * lag, last + 1
            while t < len(times):
                if not np.isnan(values[i, t]):
                    excess = times[t] - times[last] - lag
                    if excess > least:
                        break
                    if abs(excess) < least:
                        best, least = t, abs(excess)
                t += 1
            if best >= 0:
                earlier[i, best], t = last, best
            last = t
