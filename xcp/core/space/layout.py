"""The areas and the neighbours of places of any kind: cells of a grid, or stations."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.space.cells import cells_of
from xcp.core.space.sphere import EARTH_RADIUS_KM, Points, on_sphere
from xcp.core.space.voronoi import voronoi

# A station's surroundings end at this many times the distance to its third nearest neighbour.
_REACH = 1.5


class Layout:
    """Places, of any shape, that go by their flat indices. NaN is no place."""

    def __init__(self, centres: Points) -> None:
        self._cells = cells_of(centres, np.isfinite(centres.lon))
        self.centres = Points(centres.lon.ravel(), centres.lat.ravel())
        self._there = np.flatnonzero(np.isfinite(self.centres.lon))
        self._vectors = on_sphere(self.centres)
        self._distinct = self._there[
            np.unique(self._vectors[self._there].round(9) + 0, axis=0, return_index=True)[1]
        ]
        # The place that stands for each. Cells coincide in the halo of an ocean grid, or at a pole.
        index = self._distinct if self._cells is None else self._cells.index
        self._twins: Ints = self._there[:0]
        if len(index):
            self._twins = index[KDTree(self._vectors[index]).query(self._vectors[self._there])[1]]
            self._twins[np.isin(self._there, index)] = np.sort(index)

    def areas(self) -> Floats:
        """Return those of cells, in km². Cells that coincide share theirs. Stations have NaN."""
        out = np.full(len(self._vectors), np.nan)
        if self._cells is not None:
            out[self._cells.index] = EARTH_RADIUS_KM**2 * self._cells.areas()
            out[self._there] = out[self._twins] / np.bincount(self._twins)[self._twins]
        return out

    def touching(self) -> Ints:
        """Return (2, pair) neighbours, each once."""
        pairs = [np.stack([self._there, self._twins])]
        if self._cells is not None:
            pairs.append(self._cells.touching())
        elif len(vectors := self._vectors[self._distinct]) > 1:
            third = np.ravel(KDTree(vectors).query(vectors, [min(4, len(vectors))])[0])
            pairs.append(self._distinct[voronoi(vectors, _REACH * third)[1]])
        return _once(np.hstack(pairs))


def touching_in_array(shape: tuple[int, ...]) -> Ints:
    """Return (2, pair) flat indices of the neighbours in an array, diagonal ones too."""
    index, pairs = np.arange(np.prod(shape, dtype=int)).reshape(shape), [np.zeros((2, 0), int)]
    for step in itertools.product((-1, 0, 1), repeat=len(shape)):
        if step > (0,) * len(shape):
            cuts = ([slice(max(k * s, 0), min(k * s, 0) or None) for s in step] for k in (1, -1))
            pairs.append(np.stack([index[tuple(cut)].ravel() for cut in cuts]))
    return np.hstack(pairs)


def _once(pairs: Ints) -> Ints:
    low, high = np.sort(pairs, axis=0)
    size = high.max(initial=0) + 1
    return np.stack(np.divmod(np.unique((low * size + high)[(low >= 0) & (low < high)]), size))
