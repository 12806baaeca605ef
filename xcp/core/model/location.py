"""Where a change lies, and how surely."""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import Blocks, Samples, in_blocks
from xcp.core.model.fits import RADII
from xcp.core.model.regression import Regression
from xcp.core.model.search import Search
from xcp.core.model.terms import BEND
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.order import extremes

_COVERAGE = 0.9
# A change is placed within its block if two blocks away the deviance is this much higher.
_SHARP = 4.0
_CLOSE_BLOCKS, _CLOSE_SAMPLES = 40, 4000
_IMPOSSIBLE = 1e4
# In deviance. So unlikely a time is lost in rounding.
_NEGLIGIBLE = 100.0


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
        out = np.empty(len(RADII))
        _least_beyond(self.times, self.excess.min(axis=0), int(time), RADII, out)
        return out


@kernel
def _least_beyond(times: Ints, excess: Floats, time: int, radii: Ints, out: Floats) -> None:
    """Close in from both ends."""
    early, late, least = 0, len(times) - 1, _IMPOSSIBLE
    for k in range(len(radii) - 1, -1, -1):
        while early <= late and times[early] <= time - radii[k]:
            early, least = early + 1, min(least, excess[early])
        while early <= late and times[late] >= time + radii[k]:
            late, least = late - 1, min(least, excess[late])
        out[k] = max(least, 0.0)


def profile_of(samples: Samples, blocks: Blocks, costs: Floats, kind: int) -> Profile:
    """Carry (kind, block) costs to the samples between a change's neighbours."""
    find = blocks.starts.searchsorted
    inside = slice(find(samples.times[0]), find(samples.times[-1], "right"))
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
    if not (least := extremes(fine[kind, near])[0]) < math.inf:
        return Profile(samples.times, excess, False)
    np.minimum(fine[:, near] - least, _IMPOSSIBLE, out=excess[:, part][:, near])
    return Profile(samples.times, excess, True)


def median_and_interval(gain: Floats) -> tuple[int, int, int]:
    """Return the median of the posterior that a fall in deviance gives, and its shortest 90%."""
    return _posterior(np.ascontiguousarray(gain, float), np.empty(len(gain) + 1))


@kernel
def _posterior(gain: Floats, below: Floats) -> tuple[int, int, int]:
    count, top, total = len(gain), extremes(gain)[1], 0.0
    below[0] = 0.0
    for t in range(count):
        total += math.exp((gain[t] - top) / 2) if gain[t] > top - _NEGLIGIBLE else 0.0
        below[t + 1] = total
    size, start, median = count, 0, 0
    for stop in range(1, count + 1):
        median += below[stop] < total / 2
        while start < stop and below[stop] - below[start] >= _COVERAGE * total:
            start, size = start + 1, min(size, stop - start)
    (most, earliest), (less, later) = _fullest(below, size), _fullest(below, size - 1)
    # Time is discrete, so one sample fewer may come nearer to 90%.
    if _COVERAGE * total - less < most - _COVERAGE * total:
        return median, later, later + size - 2
    return median, earliest, earliest + size - 1


@helper
def _fullest(below: Floats, size: int) -> tuple[float, int]:
    """Return the most mass that so many times in a row have, and the first of them."""
    most, first, later = -1.0, 0, below[size:]
    for t in range(len(later)):
        if later[t] - below[t] > most:
            most, first = later[t] - below[t], t
    return most, first
