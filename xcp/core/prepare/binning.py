"""Bring uneven samples onto even steps, so that their density does not show in the result.

A mean of more samples varies less, and so does the gap between samples chosen for being central.
So each step gets the mean of equally many, drawn at random from those that fall in it.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints

# Of the steps that have any value, at least this share keep one.
_KEPT = 0.9


def equal_means(series: Floats, steps: Ints, capacities: Ints) -> Floats:
    """Return (series, step) means, given the step of each sample, or -1 for none.

    Steps are judged by how full they are for their ``capacities``: February holds fewer days.
    """
    length = len(capacities)
    order = np.lexsort((np.random.default_rng(0).random(len(steps)), steps))
    order = order[steps[order] >= 0]
    out = np.full((len(series), length), np.nan)
    for means, values in zip(out, series, strict=True):
        chosen = order[np.isfinite(values[order])]
        if len(chosen) == 0:
            continue
        own = steps[chosen]
        counts = np.bincount(own, minlength=length)
        in_shortest = (counts * capacities.min() // capacities)[counts > 0]
        least = np.quantile(in_shortest, 1 - _KEPT, method="lower")
        size = counts[counts >= max(least, 1)].min()
        drawn = np.arange(len(own)) - (np.cumsum(counts) - counts)[own] < size
        sums = np.bincount(own[drawn], values[chosen[drawn]], length)
        means[counts >= size] = sums[counts >= size] / size
    return out
