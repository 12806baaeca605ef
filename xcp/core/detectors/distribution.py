"""The Distribution Test of Olsen, Chaudhuri and Godtliebsen (2008, section 2.2)."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.lanes import larger, load, single, smaller, store, where_less, with_last_bit

# The distance takes so few values that no threshold gives the level asked for. This much of the
# mean gap, added to it, orders equal distances and leaves four digits as they are.
_TIE_BREAK = 4e-5
# The steps that sort so many keys are listed, since loops over them would be too short to be fast.
_LISTED = 1024
# So many are first sorted within the processor's registers.
_RUN = 16


def _statistic(windows: Windows) -> Floats:
    power, scale = windows.spectra.power, windows.spectra.scale
    keys = lanes.empty((count := power.shape[2]) + _RUN)
    steps = _network(_LISTED * (count >= _LISTED), _RUN), _network(count % _LISTED, _RUN)

    def compare(before: Ints, after: Ints) -> Floats:
        out = lanes.empty(len(power), len(before))
        _distances(power, scale, before, after, windows.width // 4, steps, keys, out)
        return out

    return windows.with_neighbours(compare)


@kernel
def _distances(
    power: Floats,
    scale: Floats,
    before: Ints,
    after: Ints,
    n_low: int,
    steps: tuple[Ints, Ints],
    keys: Floats,
    out: Floats,
) -> None:
    count = len(keys) - _RUN
    n_pairs = n_low * (count - n_low)
    for g in range(len(out)):
        for k in range(len(before)):
            old, new = power[g, before[k]], power[g, after[k]]
            # With each ratio's group in its last bit, one sort is enough.
            for j in range(count):
                store(keys, j, with_last_bit(load(new, j) / load(old, j), j < n_low))
            _sort(keys, *steps)
            # The gap between the distribution functions times n_low * n_high, a whole number.
            gap = widest = area = single(0)
            for j in range(count - 1):
                key = load(keys, j)
                gap += where_less(with_last_bit(key, 0), key, count - n_low, -n_low)
                # Part-way through tied ratios the gap means nothing.
                past_tie = where_less(with_last_bit(key, 1), load(keys, j + 1), abs(gap), 0)
                widest = larger(widest, past_tie)
                area += past_tie
            untested = 0 * load(scale[g], before[k]) * load(scale[g], after[k])
            store(out[g], k, (widest + area * (_TIE_BREAK / count)) / n_pairs + untested)


@lru_cache(maxsize=64)
def _network(count: int, shortest: int) -> Ints:
    """Return the pairs of places that Batcher's odd-even merges of sorted runs compare, in turn."""
    pairs, low, run = [np.zeros((0, 2), int)], np.arange(count), shortest
    while run < count:
        for distance in run >> np.arange(run.bit_length()):
            high = low + distance
            chosen = ((low // distance) % 2 == (distance < run)) & (low ^ high < 2 * run)
            pairs.append(np.column_stack([low, high])[chosen & (high < count)])
        run *= 2
    return np.concatenate(pairs).astype(np.uint16)


_sort_run = lanes.sorter(_network(_RUN, 1).tolist())


@helper
def _sort(keys: Floats, of_whole: Ints, of_rest: Ints) -> None:
    """Sort every lane by steps that do not depend on the values. The last run is spare room."""
    count, run = len(keys) - _RUN, _LISTED
    for j in range(count, count + (-count & (_RUN - 1))):
        store(keys, j, single(np.inf))
    for start in range(0, count, _RUN):
        _sort_run(keys, start)
    for start in range(0, count, _LISTED):
        pairs = of_whole if start + _LISTED <= count else of_rest
        for k in range(len(pairs)):
            _order(keys, start + pairs[k, 0], start + pairs[k, 1])
    while run < count:
        distance = run
        while distance:
            for first in range(distance & (run - 1), count - distance, 2 * distance):
                if first ^ (first + distance) < 2 * run:
                    for j in range(first, min(first + distance, count - distance)):
                        _order(keys, j, j + distance)
            distance >>= 1
        run *= 2


@helper
def _order(keys: Floats, first: int, second: int) -> None:
    low, high = load(keys, first), load(keys, second)
    store(keys, first, smaller(low, high))
    store(keys, second, larger(low, high))


def _surprise(statistic: Floats, width: int) -> Floats:
    # The one-sided law for two equal groups (Gnedenko and Korolyuk), continued past 1.
    group = width // 2 / 2
    lead = group * np.minimum(statistic, 1)
    exact = gammaln(group + lead + 1) + gammaln(group - lead + 1) - 2 * gammaln(group + 1)
    return np.asarray(exact + (group * statistic - lead) * np.log(2 * group))


DETECTOR = Detector(
    "distribution", _statistic, _surprise, min_width=20, uses_neighbours=True, kinds=("spectrum",)
)
