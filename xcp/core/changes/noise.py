"""Place and name changes of variance and spectrum, by likelihoods of the prepared noise."""

from functools import cache
from typing import NamedTuple

import numpy as np

from xcp.core.changes.evidence import Evidence
from xcp.core.changes.noise_gains import noise_gains
from xcp.core.model.location import median_and_interval
from xcp.core.model.priors import NOISE_CHANGE_PENALTY
from xcp.core.runtime.arrays import Bools, Floats, Ints

_PASSES = 2


class NoiseChange(NamedTuple):
    """A change, and the fall in BIC that it would give at each time from ``first`` on."""

    time: int
    earliest: int
    latest: int
    kind: str
    first: int
    gains: Floats


def locate(
    noise: Floats, stretch: slice, first: int, last: int, variance: bool = True
) -> NoiseChange:
    """Find the one change of a stretch, which is known to lie from ``first`` to ``last``.

    Without ``variance`` it is known to be a change of spectrum.
    """
    allowed = slice(first - stretch.start, last + 1 - stretch.start)
    penalty = np.log(stretch.stop - stretch.start)
    gains = [gain[allowed] for gain in noise_gains(noise[stretch], penalty)]
    best = max(range(not variance, len(gains)), key=lambda k: gains[k].max())
    time, earliest, latest = (first + each for each in median_and_interval(gains[best]))
    return NoiseChange(
        time, earliest, latest, "spectrum" if best else "variance", first, gains[best]
    )


def noise_changes(
    noise: Floats, tests: Evidence, of_variance: Bools
) -> list[tuple[NoiseChange, Ints]]:
    """Return changes that explain some tests, each with the group of tests that it came from."""
    groups, length = tests.groups(), len(noise)
    seeds = [group[0] for group in groups]
    lows, highs = [*tests.low[seeds], length], [0, *tests.high[seeds]]

    # Later passes mostly ask what earlier ones did.
    @cache
    def located(start: int, stop: int, first: int, last: int, variance: bool) -> NoiseChange:
        return locate(noise, slice(start, stop), first, last, variance)

    changes = []
    for k, group in enumerate(groups):
        low, high, width = lows[k], highs[k + 1], tests.width[group[0]]
        start = min(max(highs[k], low - width), low)
        stop = max(min(lows[k + 1], high + width), high)
        changes.append(located(start, stop, low + 1, high - 1, any(of_variance[group])))

    def room(k: int) -> tuple[int, int]:
        return changes[k - 1].time if k else 0, changes[k + 1].time if k + 1 < len(
            changes
        ) else length

    def within(group: Ints, start: int, stop: int) -> NoiseChange | None:
        # The first test may be a false alarm that happens to touch a real change's tests.
        chosen = [group[0], group[tests.pvalue[group].argmin()]]
        low, high = tests.low[chosen].min(), tests.high[chosen].max()
        margin = tests.width[group].max()
        start, stop = max(start, low - margin), min(stop, high + margin)
        first, last = max(low, start) + 1, min(high, stop) - 1
        if first > last:
            return None
        return located(start, stop, first, last, any(of_variance[group]))

    def settle() -> None:
        for _ in range(_PASSES):
            for k, group in enumerate(groups):
                changes[k] = within(group, *room(k)) or changes[k]

    settle()
    k, count = 0, len(changes)
    while k < len(changes):
        (start, stop), time = room(k), changes[k].time
        for place, ends in ((k, (start, time)), (k + 1, (time, stop))):
            if (other := within(groups[k], *ends)) and other.gains.max() > NOISE_CHANGE_PENALTY:
                changes.insert(place, other)
                groups.insert(place, groups[k])
                break
        else:
            k += 1
    if len(changes) > count:
        settle()
    return list(zip(changes, groups, strict=True))
