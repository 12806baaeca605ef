"""The steps and bends of each series of a batch."""

from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import Blocks, Samples, between
from xcp.core.model.costs import (
    Hypotheses,
    Limits,
    costs_added,
    costs_of,
    hypotheses_about,
    limits_in,
)
from xcp.core.model.cycles import Cycles, harmonics_at
from xcp.core.model.filters import new_memos
from xcp.core.model.fits import FIELDS, GAIN, SERIES, TIME, Changes, Fits
from xcp.core.model.gains import confirmed
from xcp.core.model.location import CLOSE_SAMPLES, fill_change, profile_of
from xcp.core.model.priors import SHORTEST_LEVEL, Rules
from xcp.core.model.samples import even_blocks, sharp_cuts, weighed
from xcp.core.model.search import best_terms
from xcp.core.model.staircase import staircase
from xcp.core.model.terms import BEND, BOTH, STEP, Terms, parts_of
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import (
    copy_into,
    count_below,
    place_in,
    place_of_least,
    with_item,
    without_item,
)
from xcp.core.runtime.order import extremes

_MOST_CUTS, _FEWEST_TO_HALVE = 128, 64
# A change with this gain leaves a misfit if it lies inside a block.
_STRONG = 80.0
_MOST_BLOCKINGS = 3


class _Setting(NamedTuple):
    """What all series share. So many ``harmonics`` of a period are in every hypothesis."""

    limits: Limits
    period: float
    harmonics: int
    memos: Floats


def fit_batch(
    series: Floats, spreads: Floats, cycles: Cycles, rules: Rules, trust_quiet: Bools
) -> Fits:
    """Search (series, time) anomalies, given the cycle in their spread."""
    if not np.isfinite(series).any(axis=1).all():
        raise ValueError("A series without values cannot be searched.")
    most_blocks = min(series.shape[1], 2 * CLOSE_SAMPLES)
    setting = _Setting(limits_in(rules), *cycles.slow_harmonics, new_memos(2, most_blocks))
    sloped = np.zeros((2, len(series)), bool)
    next_gains = np.zeros((len(series), 2, series.shape[1]), np.float32)
    periods = np.array(cycles.periods, float)
    rows = _fit_each(series, spreads, periods, trust_quiet, setting, sloped, next_gains)
    return Fits(Changes.in_rows(rows), sloped[0], sloped[1], next_gains)


@routine
def _fit_each(
    series: Floats,
    spreads: Floats,
    periods: Floats,
    trust_quiet: Bools,
    setting: _Setting,
    sloped: Bools,
    next_gains: Floats,
) -> Floats:
    """Return a row for each change. A crowded stretch is searched in halves."""
    found: Floats = np.empty((len(series), FIELDS))
    total = 0
    for i in range(len(series)):
        samples, _ = weighed(series[i], spreads[i], periods, trust_quiet[i])
        start, stops = 0, with_item(np.empty(0, np.int64), series.shape[1])
        own = setting
        while len(stops):
            stretch = between(samples, start, stops[0])
            crowded, rows, with_changes, alone = _fit_stretch(stretch, own, next_gains[i])
            if len(crowded):
                stops = with_item(stops, _joint(stretch.times, crowded))
                own = _Setting(own.limits, own.period, 0, own.memos)
                continue
            found = _with_room(found, total + len(rows))
            for k in range(len(rows)):
                copy_into(rows[k], found[total])
                found[total, SERIES], total = i, total + 1
            sloped[0, i], sloped[1, i] = sloped[0, i] | with_changes, sloped[1, i] | alone
            start, stops = stops[0], stops[1:]
    return found[:total]


@routine
def _with_room(rows: Floats, count: int) -> Floats:
    if count <= len(rows):
        return rows
    more = np.empty((2 * count, rows.shape[1]))
    for k in range(len(rows)):
        copy_into(rows[k], more[k])
    return more


@helper
def _joint(times: Ints, changes: Ints) -> int:
    """Return the time in the middle third that is as far from any change as can be."""
    joint, farthest = 0, -1
    for k in range(len(times) // 3, 2 * len(times) // 3):
        after, time = count_below(changes, times[k]), times[k]
        distance = time - changes[after - 1] if after else changes[after] - time
        distance = min(distance, changes[after] - time) if after < len(changes) else distance
        if distance > farthest:
            joint, farthest = time, distance
    return joint


@routine
def _fit_stretch(
    samples: Samples, setting: _Setting, next_gains: Floats
) -> tuple[Ints, Floats, bool, bool]:
    """Return the times of the changes if they are too many, or else their rows.

    Then come whether there is a trend, with the changes and without them.
    """
    limits, cuts, blockings = setting.limits, sharp_cuts(samples), 0
    may_halve = len(samples.times) >= _FEWEST_TO_HALVE and limits.n_changes < 0
    rows: Floats = np.empty((0, FIELDS))
    if len(cuts) > _MOST_CUTS and may_halve:
        return cuts, rows, False, False
    while True:
        blocks, blockings = even_blocks(samples, cuts), blockings + 1
        fixed = harmonics_at(blocks.times, setting.period, setting.harmonics)
        count = len(blocks.values)
        tried = hypotheses_about(blocks, fixed, limits, setting.memos[0], 0, count + 1)
        terms, crowded = best_terms(tried, staircase(blocks, limits.penalty, limits.shortest))
        if crowded and may_halve:
            for k in range(len(terms)):
                terms[k] = blocks.starts[parts_of(terms[k])[0]]
            return terms, rows, False, False
        terms, gains, most_added = confirmed(tried, blocks.values, terms)
        rows, wanted = _locate(samples, blocks, tried, terms, gains, setting.memos[1])
        if blockings == _MOST_BLOCKINGS or _are_among(wanted, blocks.starts):
            own, sloped, _, _ = costs_of(tried, terms)
            added = costs_added(tried, terms)
            _fill_next_gains(own, added, most_added, blocks.before, samples.times, next_gains)
            return cuts[:0], rows, sloped, costs_of(tried, terms[:0]).sloped
        cuts = _with_wanted(cuts, wanted)


@routine
def _locate(
    samples: Samples, blocks: Blocks, tried: Hypotheses, terms: Terms, gains: Floats, memo: Floats
) -> tuple[Floats, Ints]:
    """Return the rows of the changes, and the times at which strong ones need a block to start."""
    rows, wanted, start = np.empty((len(terms), FIELDS)), terms[:0], 0
    for k in range(len(terms)):
        (block, kind), is_last = parts_of(terms[k]), k + 1 == len(terms)
        stop = samples.times[-1] + 1 if is_last else blocks.starts[parts_of(terms[k + 1])[0]]
        costs = costs_added(tried, without_item(terms, k))
        profile = profile_of(between(samples, start, stop), blocks, costs, kind, memo)
        fill_change(profile, kind, int(rows[k - 1, TIME]) if k else -1, rows[k])
        rows[k, GAIN], start = gains[k], blocks.starts[block]
        if profile.is_close and gains[k] > _STRONG:
            # A bend inside a block passes for a bend and a step at its edge.
            only_bends = kind == BOTH and extremes(profile.excess[BEND])[0] <= 0
            best = place_of_least(profile.excess[BEND if only_bends else kind])
            wanted = with_item(wanted, profile.times[best])
    return rows, wanted


@helper
def _are_among(times: Ints, others: Ints) -> bool:
    are_among = True
    for k in range(len(times)):
        are_among &= place_in(others, times[k]) >= 0
    return are_among


@routine
def _with_wanted(cuts: Ints, wanted: Ints) -> Ints:
    """Return the wanted cuts, and the others that are not near one."""
    out = wanted
    for k in range(len(cuts)):
        earlier = count_below(wanted, cuts[k] - SHORTEST_LEVEL + 1)
        if earlier == count_below(wanted, cuts[k] + SHORTEST_LEVEL):
            out = with_item(out, cuts[k])
    return out


@helper
def _fill_next_gains(
    own: float, added: Floats, most: float, before: Ints, times: Ints, out: Floats
) -> None:
    """Give each sample its block's gains from one more step or bend, scaled to at ``most``."""
    largest = own - min(extremes(added[STEP])[0], extremes(added[BEND])[0])
    factor = most / largest if most < largest else 1.0
    for kind in range(BOTH):
        for block in range(added.shape[1]):
            gain = factor * max(own - added[kind, block], 0.0)
            for k in range(np.uint64(before[block]), np.uint64(before[block + 1])):
                out[kind, np.uint64(times[k])] = gain
