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
        spans = np.diff(self.times, prepend=self.times[0] - 1)
        gain = 2 * np.log(spans) * (kind != BEND) - self.excess[kind]
        time, earliest, latest = self.times[first:][list(median_and_interval(gain[first:]))]
        return int(time), int(min(earliest, time)), int(max(latest, time))

    def certainty(self, time: int) -> Floats:
        """Return the least excess of any kind of change at or beyond each of the `RADII`."""
        excess = self.excess.min(axis=0)
        left = np.append(_IMPOSSIBLE, np.minimum.accumulate(excess))
        right = np.append(np.minimum.accumulate(excess[::-1])[::-1], _IMPOSSIBLE)
        early = left[self.times.searchsorted(time - RADII, side="right")]
        return np.asarray(np.minimum(early, right[self.times.searchsorted(time + RADII)]).clip(0))


def profile_of(samples: Samples, blocks: Blocks, costs: Floats, kind: int) -> Profile:
    """Carry (kind, block) costs to the samples between a change's neighbours."""
    inside = (blocks.starts >= samples.times[0]) & (blocks.starts <= samples.times[-1])
    starts, costs = blocks.starts[inside], costs[:, inside]
    best = int(costs[kind].argmin())
    excess = np.minimum(costs - costs[kind, best], _IMPOSSIBLE)
    if blocks.size == 1:
        return Profile(starts, excess, False)
    aside = np.pad(excess[kind], 2, constant_values=_IMPOSSIBLE)[[best, best + 4]]
    excess = np.array([np.interp(samples.times, starts, row, right=_IMPOSSIBLE) for row in excess])
    if aside.min() < _SHARP:
        return Profile(samples.times, excess, False)
    reach = max(min(_CLOSE_BLOCKS * blocks.size, _CLOSE_SAMPLES), 3 * blocks.size)
    # Counted in values, so as to reach across a gap.
    centre = int(samples.times.searchsorted(starts[best]))
    part = slice(max(centre - reach, 0), centre + reach)
    close = in_blocks(Samples(samples.values[part], samples.times[part], samples.scales[part]), 1)
    fine = Search(close, Regression(close)).costs(()).added
    near = np.abs(close.before[:-1] + part.start - centre) <= max(reach // 4, 2 * blocks.size)
    if not np.isfinite(fine[kind, near]).any():
        return Profile(samples.times, excess, False)
    fine = np.minimum(fine[:, near] - fine[kind, near].min(), _IMPOSSIBLE)
    excess[:, samples.times.searchsorted(close.starts[near])] = fine
    return Profile(samples.times, excess, True)


def median_and_interval(gain: Floats) -> tuple[int, int, int]:
    """Return the median of the posterior that a fall in deviance gives, and its shortest 90%."""
    below = np.cumulative_sum(np.exp((gain - gain.max()) / 2), include_initial=True)
    below /= below[-1]
    starts = np.flatnonzero(below + _COVERAGE <= 1)
    size = int((below.searchsorted(below[starts] + _COVERAGE) - starts).min())
    masses = [below[k:] - below[: len(below) - k] for k in (size, size - 1)]
    # Time is discrete, so one sample fewer may come nearer to 90%.
    fewer = int(_COVERAGE - masses[1].max() < masses[0].max() - _COVERAGE)
    earliest, median = int(masses[fewer].argmax()), int(below.searchsorted(0.5)) - 1
    return median, earliest, earliest + size - fewer - 1
