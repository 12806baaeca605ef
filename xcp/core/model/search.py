"""Find the steps and bends that explain a series better than any noise model does.

The cost of a set of terms is its least deviance over the noise models, so each hypothesis has
the noise that suits it best. Fitting the noise first would take the changes for memory.
"""

import math

import numpy as np

from xcp.core.model.costs import MOST_TERMS, MOST_TRIED, Hypotheses, costs_of, squares_added
from xcp.core.model.terms import BEND, STEP, Terms, parts_of, term_of
from xcp.core.runtime.arrays import Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import place_in, place_of_least, with_item, without_item

# In deviance: a trial that falls short by more than this is not polished.
_TRIAL_MARGIN = 8.0
_MOST_PASSES = 4
# Of the series: how far before a step a ramp is tried to start.
_RAMP_SHARES = (0.04, 0.12)


@routine
def best_terms(tried: Hypotheses, steps: Ints) -> tuple[Terms, bool]:
    """Return the terms of least penalised cost, and whether there seem to be too many.

    The search starts from none, and from the blocks of a staircase's ``steps``.
    """
    stairs: Terms = np.empty(len(steps), np.int64)
    for k in range(len(steps)):
        stairs[k] = term_of(steps[k], STEP)
    terms = _descend(tried, stairs[:0])
    cost, wanted = _penalised(tried, terms), tried.limits.n_changes
    if len(stairs) > MOST_TERMS:
        if wanted < 0 and (len(stairs) > MOST_TRIED or _penalised(tried, stairs) < cost):
            return stairs, True
    elif len(stairs) and not _are_same(stairs, terms):
        stairs = _prune(tried, stairs)
        if _penalised(tried, stairs) < cost + _TRIAL_MARGIN:
            stairs = _descend(tried, polish(tried, stairs, _MOST_PASSES))
            terms = stairs if _penalised(tried, stairs) < cost else terms
    if wanted >= 0:
        return _with_count(tried, terms, wanted), False
    return terms, len(terms) >= MOST_TERMS


@routine
def _descend(tried: Hypotheses, terms: Terms) -> Terms:
    """Add one term or two at a time while that pays. An S-curve needs two bends at once."""
    while len(terms) < MOST_TERMS:
        now, (cost, trial) = _penalised(tried, terms), _extended(tried, terms)
        if cost > now + _TRIAL_MARGIN and not len(terms):
            break
        if cost >= now - 1e-6:
            cost, trial = _best_pair(tried, terms, now + _TRIAL_MARGIN)
            if cost == math.inf:
                break
        trial = _prune(tried, polish(tried, trial, _MOST_PASSES))
        if _penalised(tried, trial) >= now - 1e-6:
            break
        terms = trial
    return terms


@routine
def _best_pair(tried: Hypotheses, terms: Terms, limit: float) -> tuple[float, Terms]:
    """Try terms that may pay with a second. Polish those under a limit, and return the best.

    They are the best step, the best bend, and the foot of a ramp to that step. Then two bends are
    tried in place of each step, which may be the middle of a smooth rise.
    """
    least, best, count = math.inf, terms, len(tried.before) - 1
    step = place_of_least(squares_added(tried, terms, STEP))
    firsts = (
        step,
        place_of_least(squares_added(tried, terms, BEND)),
        step - min(step // 2, count // 10),
    )
    for k in range(len(firsts) + len(_RAMP_SHARES) * len(terms)):
        if k < len(firsts):
            rest, block, kind = terms, firsts[k], BEND if k else STEP
        else:
            place, which = divmod(k - len(firsts), len(_RAMP_SHARES))
            middle, replaced = parts_of(terms[place])
            rest, kind = without_item(terms, place), BEND
            block = middle - max(int(_RAMP_SHARES[which] * count), 2) if replaced != BEND else 0
        if block > 0 and squares_added(tried, rest, kind)[block] < math.inf:
            cost, trial = _extended(tried, with_item(rest, term_of(block, kind)))
            if cost < limit:
                trial = polish(tried, trial, _MOST_PASSES)
                cost = _penalised(tried, trial)
                if cost < least:
                    least, best = cost, trial
    return least, best


@routine
def polish(tried: Hypotheses, terms: Terms, passes: int) -> Terms:
    """Replace each term by the best that the others allow."""
    for _ in range(passes):
        start = terms
        for k in range(len(start)):
            place = place_in(terms, start[k])
            if place >= 0:
                cost, moved = _extended(tried, without_item(terms, place))
                terms = moved if cost < math.inf else terms
        if _are_same(terms, start):
            break
    return terms


@routine
def _prune(tried: Hypotheses, terms: Terms) -> Terms:
    """Drop terms that do not pay. Two may also give way to one."""
    while len(terms):
        now, fewer = _penalised(tried, terms), without_item(terms, weakest(tried, terms))
        if _penalised(tried, fewer) > now:
            fewer = polish(tried, fewer, 2)
            if _penalised(tried, fewer) > now:
                break
        terms = fewer
    return terms


@routine
def _with_count(tried: Hypotheses, terms: Terms, count: int) -> Terms:
    """Add or drop terms until there are so many, or no room is left."""
    while len(terms) != count:
        if len(terms) > count:
            nearer = without_item(terms, weakest(tried, terms))
        else:
            cost, nearer = _extended(tried, terms)
            if cost == math.inf:
                break
        terms = polish(tried, nearer, _MOST_PASSES)
    return terms


@routine
def weakest(tried: Hypotheses, terms: Terms) -> int:
    """Return the place of the term that is least missed."""
    least, place = math.inf, 0
    for k in range(len(terms)):
        cost = costs_of(tried, without_item(terms, k)).own
        if cost < least:
            least, place = cost, k
    return place


@routine
def _penalised(tried: Hypotheses, terms: Terms) -> float:
    return float(costs_of(tried, terms).own + tried.limits.penalty * len(terms))


@routine
def _extended(tried: Hypotheses, terms: Terms) -> tuple[float, Terms]:
    """Add the best term. Return the penalised cost too."""
    costs, penalty = costs_of(tried, terms), tried.limits.penalty * (len(terms) + 1)
    return costs.least_added + penalty, with_item(terms, costs.best_added)


@helper
def _are_same(first: Terms, second: Terms) -> bool:
    are_same = len(first) == len(second)
    for k in range(len(first) * are_same):
        are_same &= first[k] == second[k]
    return are_same
