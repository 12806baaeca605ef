"""Place and name changes of variance and spectrum, by likelihoods of the prepared noise."""

import math
from functools import cache
from typing import NamedTuple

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
    penalty, start = math.log(stretch.stop - stretch.start), int(stretch.start)
    gains = noise_gains(noise[stretch], penalty, int(first) - start, int(last) + 1 - start)
    largest = gains.max(axis=1).tolist()
    best = max(range(not variance, len(gains)), key=largest.__getitem__)
    time, earliest, latest = (first + each for each in median_and_interval(gains[best]))
    return NoiseChange(
        time, earliest, latest, "spectrum" if best else "variance", first, gains[best]
    )


def _reach(tests: Evidence, of_variance: Bools, group: Ints) -> tuple[int, int, int, bool]:
    """Return where a group's change can lie, its widest test, and whether one is of variance."""
    # The first test may be a false alarm that happens to touch a real change's tests.
    chosen = group.item(0), group.item(tests.pvalue[group].argmin())
    low, high = min(map(tests.low.item, chosen)), max(map(tests.high.item, chosen))
    return low, high, int(tests.width[group].max()), bool(of_variance[group].any())


def noise_changes(
    noise: Floats, tests: Evidence, of_variance: Bools
) -> list[tuple[NoiseChange, Ints]]:
    """Return changes that explain some tests, each with the group of tests that it came from."""
    groups, length = tests.groups(), len(noise)
    seeds = [group[0] for group in groups]
    lows, highs = [*tests.low[seeds].tolist(), length], [0, *tests.high[seeds].tolist()]
    reaches = {id(group): _reach(tests, of_variance, group) for group in groups}

    # Later passes mostly ask what earlier ones did.
    @cache
    def located(start: int, stop: int, first: int, last: int, variance: bool) -> NoiseChange:
        return locate(noise, slice(start, stop), first, last, variance)

    changes = []
    for k, group in enumerate(groups):
        low, high, width = lows[k], highs[k + 1], tests.width.item(group[0])
        start = min(max(highs[k], low - width), low)
        stop = max(min(lows[k + 1], high + width), high)
        changes.append(located(start, stop, low + 1, high - 1, reaches[id(group)][-1]))

    def room(k: int) -> tuple[int, int]:
        is_last = k + 1 == len(changes)
        return changes[k - 1].time if k else 0, length if is_last else changes[k + 1].time

    def within(group: Ints, start: int, stop: int) -> NoiseChange | None:
        low, high, margin, variance = reaches[id(group)]
        start, stop = max(start, low - margin), min(stop, high + margin)
        first, last = max(low, start) + 1, min(high, stop) - 1
        if first > last:
            return None
        return located(start, stop, first, last, variance)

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
