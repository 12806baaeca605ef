"""Where a change lies, and how surely."""

from typing import NamedTuple

import numpy as np

from xcp.core.baseline.blocks import Blocks, Samples, in_blocks
from xcp.core.baseline.regression import BEND, Regression
from xcp.core.baseline.search import Search
from xcp.core.runtime.arrays import Floats, Ints

# Distances from a change, in samples, at which the doubt about its time is kept.
RADII = np.unique(np.geomspace(1, 2**21, 127).round()).astype(np.int64)
_COVERAGE = 0.9
# A change is placed within its block if two blocks away the deviance is this much higher.
_SHARP = 4.0
_CLOSE_BLOCKS, _CLOSE_SAMPLES = 40, 4000
_IMPOSSIBLE = 1e4
# In deviance. An exponential that underflows is slow.
_NEGLIGIBLE = 600.0


class Profile(NamedTuple):
    """(kind, time) deviances of one change, above the least of its own kind."""

    times: Ints
    excess: Floats
    is_close: bool

    def best(self, kind: int) -> int:
        """Return the likeliest time for a kind of change."""
        return int(self.times[self.excess[kind].argmin()])

    def place(self, kind: int, after: int = -1) -> tuple[int, int, int]:
        """Return the median time and the 90% interval, among the times ``after`` another."""
        first = min(int(self.times.searchsorted(after, side="right")), len(self.times) - 1)
        # A step anywhere in a gap shows at the first value after it.
        gain, times = -self.excess[kind], self.times[first:]
        if kind != BEND and self.times[-1] - self.times[0] >= len(self.times):
            gain[1:] += 2 * np.log(self.times[1:] - self.times[:-1])
        time, earliest, latest = (int(times[k]) for k in median_and_interval(gain[first:]))
        return time, min(earliest, time), max(latest, time)

    def certainty(self, time: int) -> Floats:
        """Return the least excess of any kind of change at or beyond each of the `RADII`."""
        excess = self.excess.min(axis=0)
        left, right = np.full((2, len(excess) + 1), _IMPOSSIBLE)
        np.minimum.accumulate(excess, out=left[1:])
        np.minimum.accumulate(excess[::-1], out=right[-2::-1])
        early = left[self.times.searchsorted(time - RADII, side="right")]
        least = np.minimum(early, right[self.times.searchsorted(time + RADII)])
        return np.asarray(np.maximum(least, 0))


def profile_of(samples: Samples, blocks: Blocks, costs: Floats, kind: int) -> Profile:
    """Carry (kind, block) costs to the samples between a change's neighbours."""
    inside = slice(*blocks.starts.searchsorted([samples.times[0], samples.times[-1] + 1]))
    starts, costs = blocks.starts[inside], costs[:, inside]
    best = int(costs[kind].argmin())
    excess = np.minimum(costs - costs[kind, best], _IMPOSSIBLE)
    if blocks.size == 1:
        return Profile(starts, excess, False)
    aside = [excess[kind, k] for k in (best - 2, best + 2) if 0 <= k < len(starts)]
    excess = np.array([np.interp(samples.times, starts, row, right=_IMPOSSIBLE) for row in excess])
    if min(aside, default=_IMPOSSIBLE) < _SHARP:
        return Profile(samples.times, excess, False)
    reach = max(min(_CLOSE_BLOCKS * blocks.size, _CLOSE_SAMPLES), 3 * blocks.size)
    # Counted in values, so as to reach across a gap.
    centre = int(samples.times.searchsorted(starts[best]))
    part = slice(max(centre - reach, 0), centre + reach)
    close = in_blocks(Samples(samples.values[part], samples.times[part], samples.scales[part]), 1)
    around, middle = max(reach // 4, 2 * blocks.size), centre - part.start
    places = range(max(middle - around, 0), min(middle + around + 1, len(close.values)))
    fine = Search(close, Regression(close, places=places)).costs(()).added
    near = slice(places.start, places.stop)
    if not np.isfinite(fine[kind, near]).any():
        return Profile(samples.times, excess, False)
    fine = np.minimum(fine[:, near] - fine[kind, near].min(), _IMPOSSIBLE)
    excess[:, part][:, near] = fine
    return Profile(samples.times, excess, True)


def median_and_interval(gain: Floats) -> tuple[int, int, int]:
    """Return the median of the posterior that a fall in deviance gives, and its shortest 90%."""
    below = np.zeros(len(gain) + 1)
    np.exp(np.maximum(gain - gain.max(), -_NEGLIGIBLE) / 2).cumsum(out=below[1:])
    below /= below[-1]
    reached = below[: (below + _COVERAGE).searchsorted(1, side="right")] + _COVERAGE
    size = int((below.searchsorted(reached) - np.arange(len(reached))).min())
    masses = [below[k:] - below[: len(below) - k] for k in (size, size - 1)]
    # Time is discrete, so one sample fewer may come nearer to 90%.
    fewer = int(_COVERAGE - masses[1].max() < masses[0].max() - _COVERAGE)
    earliest, median = int(masses[fewer].argmax()), int(below.searchsorted(0.5)) - 1
    return median, earliest, earliest + size - fewer - 1
