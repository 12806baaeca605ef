"""The steps and bends of one series, from its samples."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from xcp.core.model.blocks import Blocks, Samples
from xcp.core.model.fits import Change, Fit
from xcp.core.model.location import Profile, profile_of
from xcp.core.model.priors import SHORTEST_LEVEL, USUAL, Rules
from xcp.core.model.regression import Regression
from xcp.core.model.samples import even_blocks, sharp_cuts
from xcp.core.model.search import Search, Terms
from xcp.core.model.terms import BEND, BOTH, STEP
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

# Gives regressors that are fitted under every hypothesis, at the mean times of blocks.
Fixed: TypeAlias = Callable[[Floats], Floats | None]

_MOST_CUTS, _FEWEST_TO_HALVE = 128, 64
# A change with this gain leaves a misfit if it lies inside a block.
_STRONG = 80.0
_MOST_BLOCKINGS = 3


def fit_series(samples: Samples, length: int, fixed: Fixed, rules: Rules = USUAL) -> Fit:
    """Search the samples of a series that has had its mean cycle removed."""
    return _fit_stretch(samples, fixed, rules, np.zeros((2, length), np.float32))


def best_change(samples: Samples, kind: int, first: int, last: int) -> Change | None:
    """Place one change that is known to lie between two times; None if there is no room."""
    blocks = even_blocks(samples, sharp_cuts(samples))
    costs = Search(blocks, Regression(blocks)).costs(())
    allowed = (blocks.starts > first - blocks.size) & (blocks.starts < last + blocks.size)
    added = np.where(allowed, costs.added, np.inf)
    if not np.isfinite(added[kind]).any():
        return None
    return _change(profile_of(samples, blocks, added, kind), kind, costs.own - added[kind].min())


def kinds_at(samples: Samples, time: int) -> Floats:
    """Return what each kind of change gains at a known time."""
    blocks = even_blocks(samples, np.append(sharp_cuts(samples), time))
    costs = Search(blocks, Regression(blocks)).costs(())
    return np.asarray(costs.own - costs.added[:, blocks.starts.searchsorted(time)])


def _fit_stretch(samples: Samples, fixed: Fixed, rules: Rules, next_gains: Floats) -> Fit:
    cuts = sharp_cuts(samples)
    may_halve = len(samples.times) >= _FEWEST_TO_HALVE and rules.n_changes is None
    if len(cuts) > _MOST_CUTS and may_halve:
        return _fit_halves(samples, rules, next_gains, cuts)
    for _ in range(_MOST_BLOCKINGS):
        blocks = even_blocks(samples, cuts)
        regression = Regression(blocks, fixed(blocks.times), noise=rules.noise)
        terms, crowded = (search := Search(blocks, regression, rules)).best()
        if crowded and may_halve:
            return _fit_halves(
                samples, rules, next_gains, blocks.starts[[block for block, _ in terms]]
            )
        terms, gains, most_added = search.confirmed(terms)
        changes, wanted = _locate(samples, blocks, search, terms, gains) if terms else ([], [])
        if all(time in blocks.starts for time in wanted):
            break
        cuts = np.union1d(cuts[~_near(cuts, wanted, SHORTEST_LEVEL)], wanted)
    costs = search.costs(terms)
    gains_added = np.maximum(costs.own - costs.added[:BOTH], 0)
    if most_added < (largest := gains_added.max()):
        gains_added *= most_added / largest
    _spread_over_blocks(gains_added, blocks.before, samples.times, next_gains)
    return Fit(changes, costs.sloped, search.costs(()).sloped, next_gains)


@kernel
def _spread_over_blocks(gains: Floats, before: Ints, times: Ints, out: Floats) -> None:
    for block in range(gains.shape[1]):
        for k in range(np.uint64(before[block]), np.uint64(before[block + 1])):
            time = np.uint64(times[k])
            out[STEP, time], out[BEND, time] = gains[STEP, block], gains[BEND, block]


def _fit_halves(samples: Samples, rules: Rules, next_gains: Floats, changes: Ints) -> Fit:
    """Search each half of a crowded stretch, parted as far from any change as can be."""
    count = len(samples.times)
    middle = samples.times[count // 3 : 2 * count // 3]
    edges = np.concatenate([[-np.inf], changes, [np.inf]])
    after = edges.searchsorted(middle)
    joint = middle[np.minimum(middle - edges[after - 1], edges[after] - middle).argmax()]
    early, late = (
        _fit_stretch(samples.between(*ends), lambda _: None, rules, next_gains)
        for ends in ((0, joint), (joint, samples.times[-1] + 1))
    )
    sloped = early.sloped or late.sloped
    return Fit(
        early.changes + late.changes, sloped, early.sloped_alone or late.sloped_alone, next_gains
    )


def _near(times: Ints, others: list[int], distance: int) -> Bools:
    return np.asarray((np.abs(times[:, None] - others) < distance).any(axis=1))


def _locate(
    samples: Samples, blocks: Blocks, search: Search, terms: Terms, gains: list[float]
) -> tuple[list[Change], list[int]]:
    """Return the changes, and the times at which strong ones need a block to start."""
    edges = [0, *(blocks.starts[block] for block, _ in terms), samples.times[-1] + 1]
    changes: list[Change] = []
    wanted = []
    for k, ((_, kind), gain) in enumerate(zip(terms, gains, strict=True)):
        costs = search.costs(terms[:k] + terms[k + 1 :]).added
        profile = profile_of(samples.between(edges[k], edges[k + 2]), blocks, costs, kind)
        changes.append(_change(profile, kind, gain, changes[-1].time if changes else -1))
        if profile.is_close and gain > _STRONG:
            # A bend inside a block passes for a bend and a step at its edge.
            only_bends = kind == BOTH and profile.excess[BEND].min() <= 0
            wanted.append(profile.best(BEND if only_bends else kind))
    return changes, wanted


def _change(profile: Profile, kind: int, gain: float, after: int = -1) -> Change:
    time, earliest, latest = profile.place(kind, after)
    return Change(time, earliest, latest, kind, float(gain), profile.certainty(time))
