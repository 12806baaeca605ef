"""The cells of a grid: which of them a point of the Earth lies in, their areas and neighbours.

Maps are drawn by asking that of each pixel. No cell is ever a polygon, so none can be torn or
stretched by a seam, a fold or a pole, in any projection.
"""

from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.space.sphere import Points, in_degrees, on_sphere
from xcp.core.space.voronoi import voronoi

# A list of places with fewer, or spaced more unevenly, is one of stations.
_FEWEST_IN_MESH, _MOST_UNEVEN = 48, 1.2
# A lattice may have so many points for each that is listed.
_SPARSEST_LATTICE = 5
# A step of so many times the one beside it is a hole in the grid.
_HOLE = 2.5
# How many steps from its centre a curvilinear cell may reach: a little over a half closes seams.
_REACH_OUTWARD, _REACH_INWARD = 0.56, 1.2
# Ocean models put all the cells that they leave out at one made-up place.
_MOST_AT_ONE_PLACE = 4
# Half of a cell's eight neighbours; the others have it among theirs.
_ONWARD = ((0, 1), (1, -1), (1, 0), (1, 1))


class Cells(Protocol):
    """The cells of a grid.

    Attributes
    ----------
    extent
        Points that reach as far as they do.
    index
        Their flat indices. Of cells that coincide, it has one.
    """

    extent: Points
    index: Ints

    def locate(self, points: Points) -> Ints:
        """Return the flat index of the cell at each point, or -1."""

    def areas(self) -> Floats:
        """Return the area of each in ``index``, on a sphere of radius 1."""

    def touching(self) -> Ints:
        """Return (2, pair) flat indices of cells that share a side or a corner, or -1."""


def placed(centres: Points, tested: Bools) -> Points:
    """Return centres with NaN for those that are no real place."""
    lon, lat = centres
    real = (np.abs(lat) <= 90.001) & (np.abs(lon) <= 720)
    _, which, counts = np.unique((lon + 1j * lat).ravel(), return_inverse=True, return_counts=True)
    real &= tested | (counts[which].reshape(lon.shape) <= _MOST_AT_ONE_PLACE) | (np.abs(lat) == 90)
    return Points(np.where(real, lon, np.nan), np.where(real, lat.clip(-90, 90), np.nan))


def cells_of(centres: Points, tested: Bools) -> Cells | None:
    """Return the cells about centres of any shape, or None if they are scattered stations."""
    lon, lat = centres
    there = np.flatnonzero(np.isfinite(lon))
    # Where cells coincide, as in the halo of an ocean grid, a tested one is shown.
    there = there[np.argsort(~tested.flat[there], kind="stable")]
    keys = np.round(lon.flat[there] % 360, 5) + 1j * np.round(lat.flat[there], 5)
    keys, first = np.unique(keys, return_index=True)
    index, lons, lats = there[first], np.unique(keys.real), np.unique(keys.imag)
    is_list = lon.ndim != 2
    if min(len(lons), len(lats)) < 2 or (is_list and len(index) < _FEWEST_IN_MESH):
        return None
    if len(lons) * len(lats) <= _SPARSEST_LATTICE * len(index) and (
        is_list or len(lons) + len(lats) <= sum(lon.shape)
    ):
        table = np.full((len(lats) + 1, len(lons) + 1), -1)
        table[lats.searchsorted(keys.imag), lons.searchsorted(keys.real)] = index
        return _Lattice(lons, lats, table)
    if not is_list:
        return _Curvilinear(centres, index)
    mesh = _Mesh(centres, index)
    return mesh if mesh.is_even else None


def eastward_range(lon: Floats) -> tuple[float, float]:
    """Return the west and east end of the shortest arc that holds some longitudes."""
    ordered = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    west = float(ordered[(gaps.argmax() + 1) % len(ordered)])
    return west, west + 360 - float(gaps.max())


class _Bands:
    """Intervals about ascending centres, which meet halfway unless a hole lies between."""

    def __init__(self, centres: Floats, period: float | None) -> None:
        ends = [np.inf] if period is None else [centres[0] + period - centres[-1]]
        steps = np.concatenate([ends, np.diff(centres), ends])
        below, above = steps[:-1], steps[1:]
        self.low = centres - np.where(below > _HOLE * above, above, below) / 2
        self.high = centres + np.where(above > _HOLE * below, below, above) / 2
        self._period = period

    def locate(self, values: Floats) -> Ints:
        if self._period:
            values = self.low[0] + (values - self.low[0]) % self._period
        found = self.low.searchsorted(values, "right") - 1
        return np.where(values <= self.high[found] + 1e-9, found, -1)

    def beside(self, step: int) -> Ints:
        """Return the band that touches each on one side, or -1; or with a step of 0, itself."""
        own = np.arange(len(self.low))
        return self.locate((self.low if step < 0 else self.high) + 1e-6 * step) if step else own

    def samples(self) -> Floats:
        some = slice(None, None, 1 + len(self.low) // 200)
        spread = np.linspace(self.low + 1e-6, self.high - 1e-6, 2 + 200 // len(self.low))
        return np.concatenate([spread[:, some].ravel(), spread[:, -1]])


class _Lattice:
    """Cells between meridians and parallels. The table's last row and column are -1."""

    def __init__(self, lons: Floats, lats: Floats, table: Ints) -> None:
        self._lons, self._lats, self._table = _Bands(lons, 360), _Bands(lats, None), table
        lon, lat = np.meshgrid(self._lons.samples(), self._lats.samples().clip(-90, 90))
        self.extent, self.index = Points(lon.ravel(), lat.ravel()), table[table >= 0]

    def locate(self, points: Points) -> Ints:
        return self._table[self._lats.locate(points.lat), self._lons.locate(points.lon)]

    def areas(self) -> Floats:
        low, high = (np.radians(ends.clip(-90, 90)) for ends in (self._lats.low, self._lats.high))
        areas = np.outer(np.sin(high) - np.sin(low), np.radians(self._lons.high - self._lons.low))
        return np.asarray(areas[self._table[:-1, :-1] >= 0])

    def touching(self) -> Ints:
        own = self._table[:-1, :-1].ravel()
        beside = (np.ix_(self._lats.beside(a), self._lons.beside(b)) for a, b in _ONWARD)
        return np.hstack([[own, self._table[each].ravel()] for each in beside])


class _Curvilinear:
    """A point belongs to the nearest centre, unless it lies beyond the grid's edge."""

    def __init__(self, centres: Points, index: Ints) -> None:
        vectors = on_sphere(centres)
        steps, sides, reaches = zip(*(_steps_along(vectors, axis) for axis in (0, 1)), strict=True)
        basis = np.stack(steps, axis=-1).reshape(-1, 3, 2)[index]
        self._reach = np.stack(reaches, axis=-2).reshape(-1, 2, 2)[index]
        self.index, self._centres = index, vectors.reshape(-1, 3)[index]
        self._sides = np.stack(sides, axis=-1).reshape(-1, 3, 2)[index]
        self._tree, self._in_steps = KDTree(self._centres), np.linalg.pinv(basis)
        self._farthest = float(np.linalg.norm(basis, axis=(1, 2)).max())
        corners = [self._centres + basis @ [a, b] for a in (-0.5, 0.5) for b in (-0.5, 0.5)]
        self.extent = in_degrees(np.concatenate(corners))

    def locate(self, points: Points) -> Ints:
        vectors = on_sphere(points)
        distance, nearest = self._tree.query(vectors, distance_upper_bound=self._farthest)
        nearest = np.minimum(nearest, len(self.index) - 1)
        steps = np.einsum("pij,pj->pi", self._in_steps[nearest], vectors - self._centres[nearest])
        reach = self._reach[nearest]
        inside = ((steps >= -reach[..., 0]) & (steps <= reach[..., 1])).all(axis=1)
        return np.where(inside & np.isfinite(distance), self.index[nearest], -1)

    def areas(self) -> Floats:
        return np.asarray(np.linalg.norm(np.cross(*self._sides.transpose(2, 0, 1)), axis=-1))

    def touching(self) -> Ints:
        # By place, not by index, so that seams and folds close.
        beside = (self._centres + self._sides @ step for step in (*_ONWARD, *np.negative(_ONWARD)))
        return np.hstack([[self.index, self.locate(in_degrees(each))] for each in beside])


def _steps_along(vectors: Floats, axis: int) -> tuple[Floats, Floats, Floats]:
    """Return each cell's longer and mean step along an axis, and its reach back and on."""
    beyond = np.full_like(vectors.take([0], axis), np.nan)
    steps = np.diff(vectors, axis=axis, prepend=beyond, append=beyond)
    both = np.stack([np.delete(steps, -1, axis), np.delete(steps, 0, axis)], axis=-2)
    lengths = np.linalg.norm(both, axis=-1)
    lengths = np.where(lengths > 0, lengths, np.inf)
    joined = np.isfinite(lengths) & (lengths <= 4 * _HOLE * lengths.min(axis=-1, keepdims=True))
    longer = np.where(joined, lengths, -1).argmax(axis=-1)
    step = np.take_along_axis(both, longer[..., None, None], axis=-2)[..., 0, :]
    side = both.sum(axis=-2, where=joined[..., None]) / joined.sum(axis=-1, keepdims=True).clip(1)
    return np.nan_to_num(step), side, np.where(joined, _REACH_INWARD, _REACH_OUTWARD)


class _Mesh:
    """A point belongs to the nearest centre, if it is nearer than that one's neighbours are."""

    def __init__(self, centres: Points, index: Ints) -> None:
        vectors = on_sphere(centres).reshape(-1, 3)[index]
        self.index, self._tree = index, KDTree(vectors)
        first, second, sixth = np.transpose(self._tree.query(vectors, [2, 3, 7])[0])
        self.is_even = bool(np.median(second / np.maximum(first, 1e-12)) <= _MOST_UNEVEN)
        # Enough for the corners of triangles, squares and hexagons; a lone cell's stays small.
        self._reach = np.minimum(0.68 * sixth, 3 * np.maximum(first, np.median(first)))
        shifts = np.vstack([np.eye(3), -np.eye(3)])[:, None] * self._reach[:, None]
        self.extent = in_degrees((vectors + shifts).reshape(-1, 3))

    def locate(self, points: Points) -> Ints:
        farthest = self._reach.max()
        distance, nearest = self._tree.query(on_sphere(points), distance_upper_bound=farthest)
        nearest = np.minimum(nearest, len(self.index) - 1)
        return np.where(distance <= self._reach[nearest], self.index[nearest], -1)

    def areas(self) -> Floats:
        return voronoi(self._tree.data, self._reach)[0]

    def touching(self) -> Ints:
        return np.asarray(self.index[voronoi(self._tree.data, self._reach)[1]])
