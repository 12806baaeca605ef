"""The cost of each hypothesis about one series: its least deviance, plus its penalties.

Costs are compared as sums of squares, which spares a logarithm at each block. A penalty p is then a
factor of exp(p / degrees).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.experimental import structref

from xcp.core.model.blocks import Blocks
from xcp.core.model.least_squares import least_squares
from xcp.core.model.priors import (
    KIND_PENALTIES,
    LINE_PENALTY,
    LONG_SEGMENT,
    NOISE_CHOICES,
    SHORT_SEGMENT_PENALTY,
    USUAL,
    Rules,
)
from xcp.core.model.regression import regress
from xcp.core.model.terms import STEP, Terms, parts_of, term_of
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import filled, place_of_least

# The most terms that a search adds. No hypothesis has more than the next, or as many columns.
MOST_TERMS, MOST_TRIED, _COLUMNS = 16, 44, 48
# So many of the latest hypotheses are remembered.
_REMEMBERED = 256
# In blocks, beside a bend.
_SHORTEST_SLOPE = 3
# The rows of `Hypotheses.factors`.
_BESIDE_STEPS, _BESIDE_A_BEND, _OF_KINDS = range(3)
# What is remembered of one: its `Costs`, the two sums that its own cost is the lesser of, and the
# (kind, block) sums with one more term.
_OWN, _SLOPED, _LEAST_ADDED, _BEST_ADDED, _FLAT, _SLOPING, _ADDED = range(7)
# Of the hash of Fowler, Noll and Vo.
_PRIME = 0x100000001B3


class Limits(NamedTuple):
    """`Rules` in numbers. ``n_changes`` is -1 if it is free."""

    penalty: float
    n_changes: int
    shortest: int
    noise: int


def limits_in(rules: Rules) -> Limits:
    """Put rules in the form that compiled code reads."""
    n_changes = -1 if rules.n_changes is None else int(rules.n_changes)
    if n_changes > MOST_TERMS:
        raise ValueError(f"The search can find up to {MOST_TERMS} changes, not {n_changes}.")
    noise = NOISE_CHOICES.index(rules.noise)
    return Limits(float(rules.penalty), n_changes, int(rules.shortest), noise)


USUAL_LIMITS = limits_in(USUAL)


class Costs(NamedTuple):
    """The cost of some terms, whether that is with a line, and the best one to add, with its cost.

    They lack the penalty that all terms share, and are infinite where no term fits.
    """

    own: float
    sloped: bool
    least_added: float
    best_added: int


@structref.register
class _HypothesesType(types.StructRef):  # type: ignore[misc]
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


class Hypotheses(structref.StructRefProxy):  # type: ignore[misc]
    """Those tried on one series. It is passed by reference, which keeps the search small.

    Attributes
    ----------
    regression, before, limits
        The series, how many values precede each block, and the rules.
    places
        The range of blocks at which one more term is tried.
    factors
        The penalties of segments, by their length, and of the kinds.
    least
        The least cost that was met with each number of terms.
    keys, known, n_tried
        The hashes of the latest hypotheses, what is remembered of them, and how many there were.
    """


structref.define_proxy(
    Hypotheses,
    _HypothesesType,
    ["regression", "before", "limits", "places", "factors", "least", "keys", "known", "n_tried"],
)


@routine
def hypotheses_about(
    blocks: Blocks, fixed: Floats, limits: Limits, memo: Floats, first: int, stop: int
) -> Hypotheses:
    """Set up a series. If terms are tried only from ``first`` to ``stop``, only one is sought."""
    count = len(blocks.values)
    columns, remembered = (_COLUMNS, _REMEMBERED) if stop > count else (2, 1)
    regression = regress(blocks, fixed, limits.noise, columns, memo)
    factors = np.empty((3, max(count + 1, 3)))
    _fill_factors(count, regression.degrees, factors)
    least, places = filled(MOST_TRIED + 2, math.inf), (first, min(stop, count))
    keys, known = np.empty(remembered, np.int64), np.empty((remembered, _ADDED + 3 * count))
    return Hypotheses(regression, blocks.before, limits, places, factors, least, keys, known, 0)


@helper
def _fill_factors(count: int, degrees: int, out: Floats) -> None:
    long = min(LONG_SEGMENT, count / 4)
    for blocks in range(count + 1):
        out[_BESIDE_STEPS, blocks] = out[_BESIDE_A_BEND, blocks] = 1.0
        if blocks < long:
            factor = (long / blocks) ** (SHORT_SEGMENT_PENALTY / degrees)
            out[_BESIDE_A_BEND, blocks] = factor if blocks >= _SHORTEST_SLOPE else math.inf
    for kind in range(3):
        out[_OF_KINDS, kind] = math.exp(KIND_PENALTIES[kind] / degrees)


@routine
def costs_of(tried: Hypotheses, terms: Terms) -> Costs:
    """Return those of a hypothesis."""
    known = _known(tried, terms)
    return Costs(known[_OWN], known[_SLOPED] > 0, known[_LEAST_ADDED], int(known[_BEST_ADDED]))


@routine
def squares_added(tried: Hypotheses, terms: Terms, kind: int) -> Floats:
    """Return the penalised sum of squares with one more term at each block. Read it at once."""
    count = len(tried.before) - 1
    return _known(tried, terms)[_ADDED + kind * count :][:count]


@routine
def costs_added(tried: Hypotheses, terms: Terms) -> Floats:
    """Return the (kind, block) costs with one more term."""
    out, degrees = np.empty((3, len(tried.before) - 1)), tried.regression.degrees
    for kind in range(3):
        squares = squares_added(tried, terms, kind)
        for t in range(len(squares)):
            out[kind, t] = degrees * math.log(squares[t]) if squares[t] < math.inf else math.inf
    return out


@routine
def _known(tried: Hypotheses, terms: Terms) -> Floats:
    key, keys, n_tried = _PRIME, tried.keys, tried.n_tried
    for k in range(len(terms)):
        key = (key ^ terms[k]) * _PRIME
    for k in range(min(n_tried, len(keys))):
        if keys[k] == key:
            return tried.known[k]  # type: ignore[no-any-return]
    slot, tried.n_tried = n_tried % len(keys), n_tried + 1
    keys[slot], known = key, tried.known[slot]
    _evaluate(tried, terms, known)
    return known  # type: ignore[no-any-return]


@routine
def _evaluate(tried: Hypotheses, terms: Terms, out: Floats) -> None:
    regression = tried.regression
    (first, stop) = tried.places
    added = out[_ADDED:]
    least = tried.least
    degrees, count = regression.degrees, len(tried.before) - 1
    least_squares(regression, terms, math.exp(LINE_PENALTY / degrees), first, stop, out[_FLAT:])
    factor = _penalise(terms, tried.factors, tried.before, tried.limits.shortest, added)
    best = place_of_least(added)
    out[_OWN] = degrees * math.log(min(out[_FLAT], out[_SLOPING]) * factor)
    out[_SLOPED] = out[_SLOPING] < out[_FLAT]
    out[_LEAST_ADDED] = degrees * math.log(added[best])
    out[_BEST_ADDED] = term_of(best % count, best // count)
    least[len(terms)] = min(least[len(terms)], out[_OWN])
    least[len(terms) + 1] = min(least[len(terms) + 1], out[_LEAST_ADDED])


@helper
def _segment(terms: Terms, k: int, count: int) -> tuple[int, int, int, int]:
    """Return the blocks at the ends of the segment before a term, and the kinds there."""
    left, early = parts_of(terms[k - 1]) if k else (0, STEP)
    right, late = parts_of(terms[k]) if k < len(terms) else (count, STEP)
    return left, right, early, late


@helper
def _penalise(terms: Terms, factors: Floats, before: Ints, shortest: int, added: Floats) -> float:
    """Return the factor of some terms' penalties, and put those with one more on ``added``."""
    count, whole = len(before) - 1, 1.0
    for k in range(len(terms) + 1):
        left, right, early, late = _segment(terms, k, count)
        whole *= factors[_OF_KINDS, late] * factors[int(early + late != STEP), right - left]
    for k in range(len(terms) + 1):
        left, right, early, late = _segment(terms, k, count)
        others = whole / factors[int(early + late != STEP), right - left]
        span, counts = np.uint64(right - left), before[left:]
        earliest, latest = before[left] + shortest, before[right] - shortest
        for kind in range(3):
            own, fixed = added[kind * count + left :], others * factors[_OF_KINDS, kind]
            rising, falling = factors[int(early + kind != STEP)], factors[int(late + kind != STEP)]
            for t in range(span):
                squares = own[t] * fixed * rising[t] * falling[span - t]
                own[t] = squares if (counts[t] >= earliest) & (counts[t] <= latest) else math.inf
    return whole
