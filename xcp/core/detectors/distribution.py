"""The Distribution Test of Olsen, Chaudhuri and Godtliebsen (2008, section 2.2)."""

import numpy as np
from scipy.special import gammaln

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import larger, load, single, smaller, store, where_less, with_last_bit

# The distance takes so few values that no threshold gives the level asked for. This much of the
# mean gap, added to it, orders equal distances and leaves four digits as they are.
_TIE_BREAK = 4e-5


def _statistic(windows: Windows) -> Floats:
    power, scale = windows.spectra.power, windows.spectra.scale
    keys = lanes.empty(power.shape[2])

    def compare(before: Ints, after: Ints) -> Floats:
        out = lanes.empty(len(power), len(before))
        _distances(power, scale, before, after, windows.width // 4, keys, out)
        return out

    return windows.with_neighbours(compare)


@kernel
def _distances(
    power: Floats, scale: Floats, before: Ints, after: Ints, n_low: int, keys: Floats, out: Floats
) -> None:
    count = len(keys)
    n_pairs = n_low * (count - n_low)
    for g in range(len(out)):
        for k in range(len(before)):
            old, new = power[g, before[k]], power[g, after[k]]
            # With each ratio's group in its last bit, one sort is enough.
            for j in range(count):
                store(keys, j, with_last_bit(load(new, j) / load(old, j), j < n_low))
            _sort(keys)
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


@kernel
def _sort(keys: Floats) -> None:
    """Sort every lane by Batcher's odd-even merges, whose steps do not depend on the values."""
    count, run = len(keys), 1
    while run < count:
        distance = run
        while distance:
            for first in range(distance & (run - 1), count - distance, 2 * distance):
                if first ^ (first + distance) < 2 * run:
                    for j in range(first, min(first + distance, count - distance)):
                        low, high = load(keys, j), load(keys, j + distance)
                        store(keys, j, smaller(low, high))
                        store(keys, j + distance, larger(low, high))
            distance //= 2
        run *= 2


def _surprise(statistic: Floats, width: int) -> Floats:
    # The one-sided law for two equal groups (Gnedenko and Korolyuk), continued past 1.
    group = width // 2 / 2
    lead = group * np.minimum(statistic, 1)
    exact = gammaln(group + lead + 1) + gammaln(group - lead + 1) - 2 * gammaln(group + 1)
    return np.asarray(exact + (group * statistic - lead) * np.log(2 * group))


DETECTOR = Detector(
    "distribution", _statistic, _surprise, min_width=20, uses_neighbours=True, kinds=("spectrum",)
)
