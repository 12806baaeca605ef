"""Where a change lies, and how surely."""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import Blocks, Samples, in_blocks, part_of
from xcp.core.model.costs import USUAL_LIMITS, costs_added, costs_of, hypotheses_about
from xcp.core.model.fits import CERTAINTY, EARLIEST, FIELDS, KIND, LATEST, RADII, TIME, Change
from xcp.core.model.terms import BEND
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import count_below, place_of_least
from xcp.core.runtime.order import extremes

_COVERAGE = 0.9
# A change is placed within its block if two blocks away the deviance is this much higher.
_SHARP = 4.0
_CLOSE_BLOCKS, CLOSE_SAMPLES = 40, 4000
_IMPOSSIBLE = 1e4
# In deviance. So unlikely a time is lost in rounding.
_NEGLIGIBLE = 100.0


class Profile(NamedTuple):
    """(kind, time) deviances of one change, above the least of its own kind."""

    times: Ints
    excess: Floats
    is_close: bool

    def change(self, kind: int, gain: float, period: float = 0.0) -> Change:
        """Return the change that it places."""
        row = np.empty(FIELDS)
        fill_change(self, kind, -1, row)
        return Change.in_row(row)._replace(gain=gain, period=period)


@routine
def fill_change(profile: Profile, kind: int, after: int, out: Floats) -> None:
    """Fill in a change's row, but for its gain. Its times are among those ``after`` another."""
    times, excess, count = profile.times, profile.excess, len(profile.times)
    first, gain = min(count_below(times, after + 1), count - 1), np.empty(count)
    for t in range(count):
        gain[t] = -excess[kind, t]
        if t and kind != BEND and times[t] - times[t - 1] > 1:
            # A step anywhere in a gap shows at the first value after it.
            gain[t] += 2 * math.log(times[t] - times[t - 1])
    median, earliest, latest = _posterior(gain[first:], np.empty(count - first + 1))
    out[TIME], out[KIND] = times[first + median], kind
    out[EARLIEST] = times[first + min(earliest, median)]
    out[LATEST] = times[first + max(latest, median)]
    _least_beyond(times, excess, times[first + median], out[CERTAINTY:])


@helper
def _least_beyond(times: Ints, excess: Floats, time: int, out: Floats) -> None:
    """Fill in the least excess of any kind at or beyond each of the `RADII`, from both ends."""
    early, late, least = 0, len(times) - 1, _IMPOSSIBLE
    for k in range(len(RADII) - 1, -1, -1):
        while early <= late and max(time - times[early], times[late] - time) >= RADII[k]:
            t = early if time - times[early] >= RADII[k] else late
            for kind in range(len(excess)):
                least = min(least, excess[kind, t])
            early, late = (early + 1, late) if t == early else (early, late - 1)
        out[k] = max(least, 0.0)


@routine
def costs_of_one(blocks: Blocks, first: int, stop: int, memo: Floats) -> tuple[float, Floats]:
    """Return the cost without a change, and the (kind, block) costs with one in a range."""
    fixed, none = np.empty((0, len(blocks.values))), np.empty(0, np.int64)
    tried = hypotheses_about(
        blocks, fixed, USUAL_LIMITS, memo, first, min(stop, len(blocks.values))
    )
    return costs_of(tried, none).own, costs_added(tried, none)


@routine
def profile_of(samples: Samples, blocks: Blocks, costs: Floats, kind: int, memo: Floats) -> Profile:
    """Carry (kind, block) costs to the samples between a change's neighbours."""
    times, size = samples.times, blocks.size
    first, stop = count_below(blocks.starts, times[0]), count_below(blocks.starts, times[-1] + 1)
    own, starts = costs[kind, first:stop], blocks.starts[first:stop]
    best, excess = place_of_least(own), np.empty((len(costs), len(times)))
    for each in range(len(costs)):
        _interpolate(starts, costs[each, first:stop], own[best], times, excess[each])
    early = own[best - 2] if best >= 2 else math.inf
    late = own[best + 2] if best + 2 < len(own) else math.inf
    if size == 1 or min(early, late) - own[best] < _SHARP:
        return Profile(times, excess, False)
    reach = max(min(_CLOSE_BLOCKS * size, CLOSE_SAMPLES), 3 * size)
    # Counted in values, so as to reach across a gap.
    centre, around = count_below(times, starts[best]), max(reach // 4, 2 * size)
    offset = max(centre - reach, 0)
    close = in_blocks(part_of(samples, offset, centre + reach), 1, starts[:0])
    first = max(centre - offset - around, 0)
    stop = min(centre - offset + around + 1, len(close.values))
    _, fine = costs_of_one(close, first, stop, memo)
    least = extremes(fine[kind])[0]
    if least == math.inf:
        return Profile(times, excess, False)
    for each in range(len(costs)):
        for t in range(first, stop):
            excess[each, offset + t] = min(fine[each, t] - least, _IMPOSSIBLE)
    return Profile(times, excess, True)


@helper
def _interpolate(starts: Ints, costs: Floats, least: float, times: Ints, out: Floats) -> None:
    """Fill in the excess of the costs over the least, straight between the starts of blocks."""
    t = 0
    for k in range(len(starts) - 1):
        early, late = min(costs[k] - least, _IMPOSSIBLE), min(costs[k + 1] - least, _IMPOSSIBLE)
        slope = (late - early) / (starts[k + 1] - starts[k])
        while times[t] < starts[k + 1]:
            out[t], t = early + slope * max(times[t] - starts[k], 0), t + 1
    for rest in range(t, len(times)):
        out[rest] = (
            min(costs[-1] - least, _IMPOSSIBLE) if times[rest] <= starts[-1] else _IMPOSSIBLE
        )


def median_and_interval(gain: Floats) -> tuple[int, int, int]:
    """Return the median of the posterior that a fall in deviance gives, and its shortest 90%."""
    return _posterior(np.ascontiguousarray(gain, float), np.empty(len(gain) + 1))


@helper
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
