"""Find the steps and bends that explain a series better than any noise model does.

The cost of a set of terms is its least deviance over the noise models, so each hypothesis has
the noise that suits it best. Fitting the noise first would take the changes for memory.
"""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from xcp.core.model.allowances import allowances
from xcp.core.model.blocks import Blocks
from xcp.core.model.priors import (
    KIND_PENALTIES,
    LINE_PENALTY,
    LONG_SEGMENT,
    SHORT_SEGMENT_PENALTY,
    USUAL,
    Rules,
)
from xcp.core.model.regression import Regression
from xcp.core.model.staircase import staircase
from xcp.core.model.terms import BEND, STEP, Term
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

Terms: TypeAlias = tuple[Term, ...]

MOST_TERMS, _MOST_TRIED = 16, 44
# In deviance: a trial that falls short by more than this is not polished.
_TRIAL_MARGIN = 8.0
# In blocks, beside a bend.
_SHORTEST_SLOPE = 3
_MOST_PASSES = 4
# Of the series: how far before a step a ramp is tried to start.
_RAMP_SHARES = (0.04, 0.12)


class Costs(NamedTuple):
    """The cost of some terms, whether that is with a line, and (kind, block) with one more."""

    own: float
    sloped: bool
    added: Floats
    least_added: float
    best_added: Term


class Confirmed(NamedTuple):
    """Terms, the gain of each, and the most that one more may be said to gain."""

    terms: Terms
    gains: list[float]
    most_added: float


class Search:
    """The hypotheses about one series."""

    def __init__(
        self,
        blocks: Blocks,
        regression: Regression,
        rules: Rules = USUAL,
    ) -> None:
        count = len(blocks.values)
        self._of_segments = _segment_penalties(count)
        self._blocks, self._regression, self._rules = blocks, regression, rules
        self._known: dict[Terms, Costs] = {}
        self._least = [np.inf] * (_MOST_TRIED + 2)

    def costs(self, terms: Terms) -> Costs:
        """Return costs without the penalty that all terms share: infinite where none fits."""
        if terms not in self._known:
            found = self._known[terms] = self._evaluate(terms)
            for count, cost in enumerate((found.own, found.least_added), len(terms)):
                self._least[count] = min(self._least[count], cost)
        return self._known[terms]

    def best(self) -> tuple[Terms, bool]:
        """Return the terms of least penalised cost, and whether there seem to be too many."""
        steps = staircase(self._blocks, self._rules.penalty, self._rules.shortest)
        stairs = tuple((int(block), STEP) for block in steps)
        terms = self._descend(())
        if len(stairs) > MOST_TERMS:
            if self._rules.n_changes is None and (
                len(stairs) > _MOST_TRIED or self._penalised(stairs) < self._penalised(terms)
            ):
                return stairs, True
            stairs = ()
        if stairs and stairs != terms:
            stairs = self._prune(stairs)
            if self._penalised(stairs) < self._penalised(terms) + _TRIAL_MARGIN:
                terms = min(terms, self._descend(self._polish(stairs)), key=self._penalised)
        if self._rules.n_changes is not None:
            return self._with_count(terms, self._rules.n_changes), False
        return terms, len(terms) >= MOST_TERMS

    def confirmed(self, terms: Terms) -> Confirmed:
        """Drop the terms that do not pay once the `allowances` are made."""
        if not terms:
            return Confirmed(terms, [], math.inf)
        chain, order, gains = self._give_up(terms)
        weak = int(np.cumprod(gains < self._rules.penalty).sum())
        if weak == 0 or self._rules.n_changes is not None:
            return Confirmed(terms, gains[np.argsort(order)].tolist(), math.inf)
        rest = self.confirmed(chain[weak])
        return rest._replace(most_added=min(rest.most_added, gains[:weak].max()))

    def _give_up(self, terms: Terms) -> tuple[list[Terms], list[int], Floats]:
        """Give up terms from the weakest on. Return what is left each time, their order and gains.

        Terms that are worth little apart, such as the edges of a pulse, share their joint gain.
        It is the lesser of those with and without the `allowances`.
        """
        chain, order, left, costs = [terms], [], list(range(len(terms))), [self.costs(terms).own]
        while terms:
            order.append(left.pop(weakest := self._weakest(terms)))
            fewer = _without(terms, weakest)
            chain.append(terms := self._polish(fewer, passes=1))
            # A term that moves may pass another.
            stayed = {term: k for term, k in zip(fewer, left, strict=True) if term in terms}
            moved = [k for k in left if k not in stayed.values()]
            left = [stayed[term] if term in stayed else moved.pop(0) for term in terms]
            self.costs(terms)
            costs.append(self._least[len(terms)])
        plain = np.array(costs) - self._rules.penalty * np.arange(len(costs))
        innovations = np.array([self._innovations(own) for own in chain])
        both = np.array([plain, plain - allowances(innovations, self._regression.degrees)])
        without = np.minimum.accumulate(both[:, :0:-1], axis=1)[:, ::-1]
        gains = (without - np.minimum.accumulate(both[:, :-1], axis=1)).min(axis=0)
        return chain, order, np.maximum(gains + self._rules.penalty, 0)

    def _innovations(self, terms: Terms) -> Floats:
        given = np.array(terms, np.int64).reshape(-1, 2)
        return self._regression.innovations(given, self.costs(terms).sloped)

    def _evaluate(self, terms: Terms) -> Costs:
        taken = np.array([(0, STEP), *terms, (len(self._blocks.values), STEP)])
        flat, sloping, costs = self._regression.deviances(taken[1:-1], LINE_PENALTY)
        before, shortest = self._blocks.before, self._rules.shortest
        penalty = _add_penalties(taken, self._of_segments, before, shortest, costs)
        kind, block = divmod(int(costs.argmin()), costs.shape[1])
        own = min(flat, sloping) + penalty
        return Costs(own, sloping < flat, costs, costs.item(kind, block), (block, kind))

    def _penalised(self, terms: Terms) -> float:
        return self.costs(terms).own + self._rules.penalty * len(terms)

    def _weakest(self, terms: Terms) -> int:
        return min(range(len(terms)), key=lambda k: self.costs(_without(terms, k)).own)

    def _with_count(self, terms: Terms, count: int) -> Terms:
        """Add or drop terms until there are so many, or no room is left."""
        while len(terms) > count:
            terms = self._polish(_without(terms, self._weakest(terms)))
        while len(terms) < count and np.isfinite((more := self._extended(terms))[0]):
            terms = self._polish(more[1])
        return terms

    def _extended(self, terms: Terms) -> tuple[float, Terms]:
        """Add the best term. Return the penalised cost too."""
        costs = self.costs(terms)
        penalty = self._rules.penalty * (len(terms) + 1)
        return costs.least_added + penalty, _with(terms, costs.best_added)

    def _descend(self, terms: Terms) -> Terms:
        """Add one term or two at a time while that pays. An S-curve needs two bends at once."""
        while len(terms) < MOST_TERMS:
            now, (cost, trial) = self._penalised(terms), self._extended(terms)
            if cost > now + _TRIAL_MARGIN and not terms:
                break
            if cost >= now - 1e-6:
                pairs = [self._extended(_with(terms, first)) for first in self._firsts(terms)]
                pairs += self._ramps(terms)
                trials = [pair for cost, pair in pairs if cost < now + _TRIAL_MARGIN]
                if not trials:
                    break
                trial = min(map(self._polish, trials), key=self._penalised)
            trial = self._prune(self._polish(trial))
            if self._penalised(trial) >= now - 1e-6:
                break
            terms = trial
        return terms

    def _firsts(self, terms: Terms) -> list[Term]:
        """Return terms that may pay with a second: the best step, and the foot of a ramp to it."""
        added = self.costs(terms).added
        step, bend = int(added[STEP].argmin()), int(added[BEND].argmin())
        foot = step - min(step // 2, added.shape[1] // 10)
        firsts = dict.fromkeys([(step, STEP), (bend, BEND), (foot, BEND)])
        return [(block, kind) for block, kind in firsts if math.isfinite(added[kind, block])]

    def _ramps(self, terms: Terms) -> list[tuple[float, Terms]]:
        """Try two bends in place of each step, which may be the middle of a smooth rise."""
        trials = []
        for k, (block, kind) in enumerate(terms):
            rest = _without(terms, k)
            for share in _RAMP_SHARES if kind != BEND else ():
                foot = block - max(int(share * len(self._blocks.values)), 2)
                if foot > 0 and math.isfinite(self.costs(rest).added[BEND, foot]):
                    trials.append(self._extended(_with(rest, (foot, BEND))))
        return trials

    def _polish(self, terms: Terms, passes: int = _MOST_PASSES) -> Terms:
        """Replace each term by the best that the others allow."""
        for _ in range(passes):
            start = terms
            for term in start:
                if term in terms:
                    cost, moved = self._extended(_without(terms, terms.index(term)))
                    terms = moved if math.isfinite(cost) else terms
            if terms == start:
                break
        return terms

    def _prune(self, terms: Terms) -> Terms:
        """Drop terms that do not pay. Two may also give way to one."""
        while terms:
            fewer = _without(terms, self._weakest(terms))
            if self._penalised(fewer) > self._penalised(terms):
                fewer = self._polish(fewer, passes=2)
                if self._penalised(fewer) > self._penalised(terms):
                    break
            terms = fewer
        return terms


@kernel
def _add_penalties(
    taken: Ints, of_segments: Floats, before: Ints, shortest: int, costs: Floats
) -> float:
    """Return the penalty of the terms and ends ``taken``; add those with one more to ``costs``."""
    penalty = 0.0
    for k in range(1, len(taken)):
        bent = int(taken[k - 1, 1] != STEP or taken[k, 1] != STEP)
        penalty += KIND_PENALTIES[taken[k, 1]] + of_segments[bent, taken[k, 0] - taken[k - 1, 0]]
    for k in range(1, len(taken)):
        left, right = taken[k - 1, 0], taken[k, 0]
        early, late = int(taken[k - 1, 1] != STEP), int(taken[k, 1] != STEP)
        others, span = penalty - of_segments[early | late, right - left], np.uint64(right - left)
        counts = before[left:]
        earliest, latest = before[left] + shortest, before[right] - shortest
        for kind in range(3):
            own, bends = costs[kind, left:], int(kind != STEP)
            rising, falling = of_segments[early | bends], of_segments[late | bends]
            fixed = others + KIND_PENALTIES[kind]
            for t in range(span):
                cost = own[t] + fixed + rising[t] + falling[span - t]
                own[t] = cost if (counts[t] >= earliest) & (counts[t] <= latest) else np.inf
    return penalty


@lru_cache(maxsize=32)
def _segment_penalties(count: int) -> Floats:
    """Return the (beside a bend or not, blocks) penalty of a segment."""
    penalties, long = np.zeros((2, count + 1)), min(LONG_SEGMENT, count / 4)
    for blocks in range(math.ceil(long)):
        penalties[1, blocks] = (
            SHORT_SEGMENT_PENALTY * math.log(long / blocks) if blocks >= _SHORTEST_SLOPE else np.inf
        )
    return penalties


def _with(terms: Terms, term: Term) -> Terms:
    return tuple(sorted((*terms, term)))


def _without(terms: Terms, index: int) -> Terms:
    return terms[:index] + terms[index + 1 :]
