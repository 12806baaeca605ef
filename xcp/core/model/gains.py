"""What each change of a fit gains, once the `allowances` are made."""

import math

import numpy as np

from xcp.core.model.allowances import allowances
from xcp.core.model.costs import Hypotheses, costs_of
from xcp.core.model.regression import fill_innovations
from xcp.core.model.search import polish, weakest
from xcp.core.model.terms import Terms
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import copy_into, filled, place_in, without_item


@routine
def confirmed(tried: Hypotheses, values: Floats, terms: Terms) -> tuple[Terms, Floats, float]:
    """Drop the terms that do not pay. Return the rest, their gains, and the most of one more."""
    most_added, limits = math.inf, tried.limits
    while len(terms):
        count, (chain, order, gains) = len(terms), _give_up(tried, values, terms)
        weak, largest = 0, 0.0
        while weak < count and gains[weak] < limits.penalty and limits.n_changes < 0:
            weak, largest = weak + 1, max(largest, gains[weak])
        if weak == 0:
            by_time = np.empty(count)
            for k in range(count):
                by_time[order[k]] = gains[k]
            return terms, by_time, most_added
        terms, most_added = chain[weak, : count - weak], min(most_added, largest)
    return terms, np.empty(0), most_added


@routine
def _give_up(tried: Hypotheses, values: Floats, terms: Terms) -> tuple[Ints, Ints, Floats]:
    """Give up terms from the weakest on. Return what is left each time, their order and gains.

    Terms that are worth little apart, such as the edges of a pulse, share their joint gain.
    It is the lesser of those with and without the `allowances`.
    """
    count, penalty, regression = len(terms), tried.limits.penalty, tried.regression
    chain, order = np.empty((count + 1, count), np.int64), np.empty(count, np.int64)
    costs, innovations = np.empty(count + 1), np.empty((count + 1, len(values)))
    left: Ints = np.empty(count, np.int64)
    for k in range(count):
        left[k] = k
    for i in range(count + 1):
        own, sloped, _, _ = costs_of(tried, terms)
        costs[i] = (tried.least[len(terms)] if i else own) - penalty * i
        copy_into(terms, chain[i])
        fill_innovations(regression, values, terms, sloped, innovations[i])
        if i < count:
            place = weakest(tried, terms)
            order[i], fewer = left[place], without_item(terms, place)
            terms = polish(tried, fewer, 1)
            left = _followed(without_item(left, place), fewer, terms)
    gains = filled(count, math.inf)
    _lower_to_gains(costs, penalty, gains)
    saved = allowances(innovations, regression.degrees)
    for i in range(count + 1):
        costs[i] -= saved[i]
    _lower_to_gains(costs, penalty, gains)
    return chain, order, gains


@routine
def _followed(labels: Ints, before: Terms, after: Terms) -> Ints:
    """Carry the labels of some terms to where they have moved. One may pass another."""
    out, moved = np.empty(len(after), np.int64), 0
    for k in range(len(after)):
        place = place_in(before, after[k])
        if place < 0:
            while place_in(after, before[moved]) >= 0:
                moved += 1
            place, moved = moved, moved + 1
        out[k] = labels[place]
    return out


@helper
def _lower_to_gains(costs: Floats, penalty: float, out: Floats) -> None:
    """A gain sets the best hypothesis without a change against the best with it."""
    with_it = math.inf
    for i in range(len(out)):
        with_it, without = min(with_it, costs[i]), math.inf
        for j in range(i + 1, len(costs)):
            without = min(without, costs[j])
        out[i] = min(out[i], max(penalty + without - with_it, 0.0))
