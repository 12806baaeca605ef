"""Choose each station's neighbours, by distance and correlation, and weigh them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xcp.core.runtime.arrays import Bools, Floats, Ints

# So many of the nearest are compared, as by Menne and Williams (2009).
_CANDIDATES = 100
# The best are taken, and more for the times when fewer than so many of those are present.
_BEST, MOST_NEIGHBOURS, _WANTED_AT_A_TIME = 10, 24, 5
# With one neighbour, a break could belong to either station.
FEWEST_NEIGHBOURS = 2
# Of the changes from one step to the next, less three standard errors.
_LEAST_CORRELATION, FEWEST_SHARED = 0.3, 15
# In SDs. A change beyond this is a break or a bad value.
_WILD = 4.0


class Neighbours(NamedTuple):
    """(station, MOST_NEIGHBOURS) indices, the best first and then -1, and their weights.

    A station's weights add up to about the precision of its difference from their mean.
    ``overlapping`` counts the stations near it that share enough times with it.
    """

    chosen: Ints
    weights: Floats
    overlapping: Ints


def choose_neighbours(anomalies: Floats, vectors: Floats) -> Neighbours:
    """Choose them for (station, time) values at places on the unit sphere, which may be NaN."""
    changes, shape = _changes(anomalies), (len(anomalies), MOST_NEIGHBOURS)
    found = Neighbours(np.full(shape, -1), np.zeros(shape), np.zeros(len(anomalies), int))
    present, changes = np.isfinite(changes).astype(float), np.nan_to_num(changes)
    for i, others in _candidates(vectors, present.sum(axis=1) >= FEWEST_SHARED):
        there, theirs = present[others], changes[others]
        shared = there @ present[i]
        squares = there @ changes[i] ** 2, theirs**2 @ present[i]
        products = theirs @ changes[i]
        found.overlapping[i] = np.count_nonzero(shared >= FEWEST_SHARED)
        correlation = products / (np.sqrt(squares[0] * squares[1]) + 1e-300)
        # Fisher's z. Neighbouring changes share a value, which adds half to its variance.
        least = np.arctanh(correlation.clip(-0.999, 0.999)) - 3 * np.sqrt(1.5 / shared.clip(1))
        usable = (shared >= FEWEST_SHARED) & (least >= np.arctanh(_LEAST_CORRELATION))
        unshared = (squares[0] + squares[1] - 2 * products) / (2 * shared.clip(1))
        order: Ints = np.flatnonzero(usable)[np.argsort(unshared[usable], kind="stable")]
        if len(order := _covering(order, there * present[i])) >= FEWEST_NEIGHBOURS:
            # The best counts as no better than the second, or a copy of the station would hide it.
            floor = max(unshared[order[1]], 1e-8 * squares[0].max() / shared.max())
            unshared = unshared[order].clip(floor)
            found.chosen[i, : len(order)] = others[order]
            found.weights[i, : len(order)] = unshared**-2 / (1 / unshared).sum()
    return found


def _changes(anomalies: Floats) -> Floats:
    changes = np.diff(anomalies, axis=1)
    counts = np.isfinite(changes).sum(axis=1, keepdims=True).clip(1)
    limit = _WILD * np.sqrt(np.pi / 2) * np.nansum(np.abs(changes), axis=1, keepdims=True) / counts
    return np.where(np.abs(changes) <= limit, changes, np.nan)


def _candidates(vectors: Floats, usable: Bools) -> Iterator[tuple[int, Ints]]:
    """Yield each station and the nearest others; or all others, if it has no place."""
    everyone = np.flatnonzero(usable)
    placed = everyone[np.isfinite(vectors[everyone, 0])]
    tree = KDTree(vectors[placed]) if len(placed) > _CANDIDATES else None
    for i in everyone:
        if tree is None or np.isnan(vectors[i, 0]):
            others = everyone
        else:
            others = placed[tree.query(vectors[i], _CANDIDATES + 1)[1]]
        yield int(i), others[others != i]


def _covering(order: Ints, shared: Floats) -> Ints:
    """Keep the best, and those that fill in times which the better ones leave thin."""
    ranked = shared[order]
    fills = ((ranked.cumsum(axis=0) <= _WANTED_AT_A_TIME) * ranked).sum(axis=1)
    fills[:_BEST] = np.inf
    kept = np.argsort(-fills, kind="stable")[: min(MOST_NEIGHBOURS, np.sum(fills >= FEWEST_SHARED))]
    return order[np.sort(kept)]
