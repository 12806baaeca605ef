"""The steps and bends of one series, from its samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from xcp.core.baseline import robust
from xcp.core.baseline.blocks import MOST_BLOCKS, Blocks, Samples, block_size, in_blocks
from xcp.core.baseline.lines import Knot
from xcp.core.baseline.location import Profile, profile_of
from xcp.core.baseline.regression import BEND, BOTH, STEP, Regression
from xcp.core.baseline.search import USUAL, Rules, Search, Terms
from xcp.core.baseline.tails import jump_charges
from xcp.core.runtime.arrays import Bools, Floats, Ints

# Gives regressors that are fitted under every hypothesis, at the mean times of blocks.
Fixed: TypeAlias = Callable[[Floats], Floats | None]

# In SDs of the noise.
_OUTLIER = 3.0
# Of the usual SD. A stretch without noise would otherwise count as infinitely precise.
_QUIETEST = 0.1
_NO_NOISE = 1e-9
_MOST_CUTS, _FEWEST_TO_HALVE = 128, 64
# A change with this much evidence leaves a misfit if it lies inside a block.
_STRONG = 80.0
_MOST_BLOCKINGS = 3
# In blocks.
_SHORT_RAMP = 16
# Neighbouring blocks differ by these shares of what blocks a long lag apart do.
_LONG_LAG, _RED_TO_WHITE = 12, (0.55, 0.8)


@dataclass(frozen=True)
class Change:
    """A step, a bend or both, with its 90% interval and the deviance that it gains.

    ``certainty`` is how much of that would be lost if it lay as far away as each of the `RADII`.
    """

    time: int
    earliest: int
    latest: int
    kind: int
    evidence: float
    certainty: Floats

    @property
    def knot(self) -> Knot:
        """What the change does to the mean function."""
        return Knot(self.time, self.kind != BEND, self.kind != STEP)


class Fit(NamedTuple):
    """What the search found in a series.

    Attributes
    ----------
    sloped, sloped_alone
        Whether there is a trend, with the changes and without them.
    spare
        ([step, bend], time): the deviance that one more change would gain.
    """

    changes: list[Change]
    sloped: bool
    sloped_alone: bool
    spare: Floats


def fit_series(values: Floats, cycle_of_spread: Floats, fixed: Fixed, rules: Rules = USUAL) -> Fit:
    """Search a series that has had its mean cycle removed."""
    spare = np.zeros((2, len(values)), np.float32)
    return _fit_stretch(robust_samples(values, cycle_of_spread)[0], fixed, rules, spare)


def best_change(samples: Samples, kind: int, first: int, last: int) -> Change | None:
    """Place one change that is known to lie between two times; None if there is no room."""
    blocks = _even_blocks(samples, _cuts(samples))
    costs = Search(blocks, Regression(blocks)).costs(())
    allowed = (blocks.starts > first - blocks.size) & (blocks.starts < last + blocks.size)
    added = np.where(allowed, costs.added, np.inf)
    if not np.isfinite(added[kind]).any():
        return None
    return _change(profile_of(samples, blocks, added, kind), kind, costs.own - added[kind].min())


def kinds_at(samples: Samples, time: int) -> Floats:
    """Return what each kind of change gains at a known time."""
    blocks = _even_blocks(samples, np.append(_cuts(samples), time))
    costs = Search(blocks, Regression(blocks)).costs(())
    return np.asarray(costs.own - costs.added[:, blocks.starts.searchsorted(time)])


def robust_samples(values: Floats, cycle_of_spread: Floats) -> tuple[Samples, Floats]:
    """Return the values present, without outliers, and the lasting part of their spread."""
    times = np.flatnonzero(np.isfinite(values))
    values, cycle = values[times], cycle_of_spread[times]
    spread = robust.lasting_spread(values, cycle)
    if spread.max() <= _NO_NOISE * (values.max() - values.min()):
        even = np.ones(len(times))
        return Samples(robust.without_outliers(values, 0 * even), times, even), even
    if spread.min() < spread.max() and len(times) > MOST_BLOCKS:
        # Whether the means of a quiet stretch are precise is for the blocks to show.
        spread = np.maximum(spread, np.median(spread))
    values = robust.without_outliers(values, _OUTLIER * spread * cycle)
    values, spread = _with_floor(values, spread, cycle)
    if cycle.min() < cycle.max():
        cycle = cycle ** _share_for_level(Samples(values, times, spread))
    return Samples(values, times, spread * cycle), spread


def _share_for_level(samples: Samples) -> float:
    """Return how far a cycle in the size of differences holds for the values themselves.

    In red noise it does not. Dividing by it would turn each slow swing into a seasonal ripple,
    which a bend could then explain away.
    """
    means = in_blocks(samples, block_size(samples)).values
    lag = min(_LONG_LAG, len(means) // 4)
    if lag < 2:
        return 1.0
    near, far = (np.abs(means[k:] - means[:-k]).mean() for k in (1, lag))
    return float(np.interp(near / (far + 1e-300), _RED_TO_WHITE, (0, 1)))


def _with_floor(values: Floats, spread: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """Add noise where there is next to none. Return the values, and their relative spread."""
    floor = _QUIETEST * math.sqrt(spread @ spread / len(spread))
    if spread.min() < floor:
        missing = np.sqrt(np.maximum(floor**2 - spread**2, 0)) * scales
        values = values + missing * np.random.default_rng(0).standard_normal(len(values))
    # Exactly 1 where it is steady, so that such series share their filters.
    return values, np.maximum(spread, floor) / spread.max()


def _fit_stretch(samples: Samples, fixed: Fixed, rules: Rules, spare: Floats) -> Fit:
    cuts = _cuts(samples)
    may_halve = len(samples.times) >= _FEWEST_TO_HALVE and rules.n_changes is None
    if len(cuts) > _MOST_CUTS and may_halve:
        return _fit_halves(samples, rules, spare, cuts)
    for _ in range(_MOST_BLOCKINGS):
        blocks = _even_blocks(samples, cuts)
        regression = Regression(blocks, fixed(blocks.times))
        terms, crowded = (search := Search(blocks, regression, rules)).best()
        if (doubts := jump_charges(samples, blocks, terms)) is not None:
            terms, crowded = (search := Search(blocks, regression, rules, doubts)).best()
        if crowded and may_halve:
            return _fit_halves(samples, rules, spare, blocks.starts[[block for block, _ in terms]])
        changes, wanted = _locate(samples, blocks, search, terms)
        if not len(wanted) or set(wanted) <= set(blocks.starts):
            break
        cuts = np.union1d(cuts[~_near(cuts, wanted, robust.SHORTEST_LEVEL)], wanted)
    costs = search.costs(terms)
    gains = np.maximum(costs.own - costs.added[[STEP, BEND]], 0)
    spare[:, samples.times] = np.repeat(gains, blocks.before[1:] - blocks.before[:-1], axis=1)
    return Fit(changes, costs.sloped, search.costs(()).sloped, spare)


def _fit_halves(samples: Samples, rules: Rules, spare: Floats, changes: Ints) -> Fit:
    """Search each half of a crowded stretch, parted as far from any change as can be."""
    count = len(samples.times)
    middle = samples.times[count // 3 : 2 * count // 3]
    edges = np.concatenate([[-np.inf], changes, [np.inf]])
    after = edges.searchsorted(middle)
    joint = middle[np.minimum(middle - edges[after - 1], edges[after] - middle).argmax()]
    early, late = (
        _fit_stretch(samples.between(*ends), lambda _: None, rules, spare)
        for ends in ((0, joint), (joint, samples.times[-1] + 1))
    )
    sloped = early.sloped or late.sloped
    return Fit(early.changes + late.changes, sloped, early.sloped_alone or late.sloped_alone, spare)


def _near(times: Ints, others: Ints, distance: int) -> Bools:
    return np.asarray((np.abs(times[:, None] - others) < distance).any(axis=1))


def _cuts(samples: Samples) -> Ints:
    size = block_size(samples)
    if size == 1:
        return np.zeros(0, np.int64)
    longest = min(max(2 * size, 16), len(samples.times) // 16)
    return samples.times[robust.sharp_steps(samples.values, samples.scales, longest)]


def _even_blocks(samples: Samples, cuts: Ints) -> Blocks:
    """Average samples. The variance of means changes with memory too, so it is measured anew."""
    blocks = in_blocks(samples, block_size(samples), cuts)
    if blocks.size == 1:
        return blocks
    expected = blocks.scales * np.sqrt(1 + blocks.excess)
    # Without the jumps at the cuts: near an end, one would pass for a rise in variance.
    jumps = np.diff(blocks.values, prepend=0) * np.isin(blocks.starts, cuts) if len(cuts) else 0
    spread = robust.lasting_spread(blocks.values - np.cumsum(jumps), expected)
    if spread.min() == spread.max():
        return blocks
    values, spread = _with_floor(blocks.values, spread, expected)
    return blocks._replace(values=values, scales=blocks.scales * spread)


def _locate(
    samples: Samples, blocks: Blocks, search: Search, terms: Terms
) -> tuple[list[Change], Ints]:
    """Return the changes, and the times at which strong ones need a block to start."""
    edges = [0, *(blocks.starts[block] for block, _ in terms), samples.times[-1] + 1]
    changes: list[Change] = []
    wanted = []
    for k, ((_, kind), evidence) in enumerate(zip(terms, search.evidence(terms), strict=True)):
        costs = search.costs(terms[:k] + terms[k + 1 :]).added
        profile = profile_of(samples.between(edges[k], edges[k + 2]), blocks, costs, kind)
        changes.append(_change(profile, kind, evidence, changes[-1].time if changes else -1))
        if profile.is_close and evidence > _STRONG:
            # A bend inside a block passes for a bend and a step at its edge.
            only_bends = kind == BOTH and profile.excess[BEND].min() <= 0
            wanted.append(profile.best(BEND if only_bends else kind))
        ramp = changes[-1].time, edges[k + 2]
        if kind == BEND and blocks.size > 1 and np.ptp(ramp) < _SHORT_RAMP * blocks.size:
            # A step inside a block passes for a short ramp.
            wanted += _best_split(samples.between(2 * ramp[0] - ramp[1], ramp[1]))
    return changes, np.array(wanted, np.int64)


def _best_split(samples: Samples) -> list[int]:
    """Return the time that parts two levels best, if there is room."""
    count = len(samples.times)
    before = np.arange(robust.SHORTEST_LEVEL, count - robust.SHORTEST_LEVEL + 1)
    sums = np.cumsum(samples.values - samples.values.sum() / max(count, 1))[before - 1]
    best = np.argsort(sums**2 / (before * (count - before)))[-1:]
    return [int(time) for time in samples.times[before[best]]]


def _change(profile: Profile, kind: int, evidence: float, after: int = -1) -> Change:
    time, earliest, latest = profile.place(kind, after)
    return Change(time, earliest, latest, kind, float(evidence), profile.certainty(time))
