"""Which cell of a grid a point of the Earth lies in.

Maps are drawn by asking that of each pixel. No cell is ever a polygon, so none can be torn or
stretched by a seam, a fold or a pole, in any projection.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial import KDTree

from xcp.core.runtime.arrays import Bools, Floats, Ints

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


class Points(NamedTuple):
    """Places, in degrees."""

    lon: Floats
    lat: Floats


class Cells(Protocol):
    """The cells of a grid. ``extent`` holds points that reach as far as they do."""

    extent: Points

    def locate(self, points: Points) -> Ints:
        """Return the flat index of the cell at each point, or -1."""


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

    def samples(self) -> Floats:
        some = slice(None, None, 1 + len(self.low) // 200)
        spread = np.linspace(self.low + 1e-6, self.high - 1e-6, 2 + 200 // len(self.low))
        return np.concatenate([spread[:, some].ravel(), spread[:, -1]])


class _Lattice:
    """Cells between meridians and parallels. The table's last row and column are -1."""

    def __init__(self, lons: Floats, lats: Floats, table: Ints) -> None:
        self._lons, self._lats, self._table = _Bands(lons, 360), _Bands(lats, None), table
        lon, lat = np.meshgrid(self._lons.samples(), self._lats.samples().clip(-90, 90))
        self.extent = Points(lon.ravel(), lat.ravel())

    def locate(self, points: Points) -> Ints:
        return self._table[self._lats.locate(points.lat), self._lons.locate(points.lon)]


class _Curvilinear:
    """A point belongs to the nearest centre, unless it lies beyond the grid's edge."""

    def __init__(self, centres: Points, index: Ints) -> None:
        vectors = _on_sphere(centres)
        steps, reaches = zip(*(_steps_along(vectors, axis) for axis in (0, 1)), strict=True)
        basis = np.stack(steps, axis=-1).reshape(-1, 3, 2)[index]
        self._reach = np.stack(reaches, axis=-2).reshape(-1, 2, 2)[index]
        self._index, self._centres = index, vectors.reshape(-1, 3)[index]
        self._tree, self._in_steps = KDTree(self._centres), np.linalg.pinv(basis)
        self._farthest = float(np.linalg.norm(basis, axis=(1, 2)).max())
        corners = [self._centres + basis @ [a, b] for a in (-0.5, 0.5) for b in (-0.5, 0.5)]
        self.extent = _in_degrees(np.concatenate(corners))

    def locate(self, points: Points) -> Ints:
        vectors = _on_sphere(points)
        distance, nearest = self._tree.query(vectors, distance_upper_bound=self._farthest)
        nearest = np.minimum(nearest, len(self._index) - 1)
        steps = np.einsum("pij,pj->pi", self._in_steps[nearest], vectors - self._centres[nearest])
        reach = self._reach[nearest]
        inside = ((steps >= -reach[..., 0]) & (steps <= reach[..., 1])).all(axis=1)
        return np.where(inside & np.isfinite(distance), self._index[nearest], -1)


def _steps_along(vectors: Floats, axis: int) -> tuple[Floats, Floats]:
    """Return each cell's step along an axis, and how many of it the cell reaches back and on."""
    beyond = np.full_like(vectors.take([0], axis), np.nan)
    steps = np.diff(vectors, axis=axis, prepend=beyond, append=beyond)
    both = np.stack([np.delete(steps, -1, axis), np.delete(steps, 0, axis)], axis=-2)
    lengths = np.linalg.norm(both, axis=-1)
    lengths = np.where(lengths > 0, lengths, np.inf)
    joined = np.isfinite(lengths) & (lengths <= 4 * _HOLE * lengths.min(axis=-1, keepdims=True))
    longer = np.where(joined, lengths, -1).argmax(axis=-1)
    step = np.take_along_axis(both, longer[..., None, None], axis=-2)[..., 0, :]
    return np.nan_to_num(step), np.where(joined, _REACH_INWARD, _REACH_OUTWARD)


class _Mesh:
    """A point belongs to the nearest centre, if it is nearer than that one's neighbours are."""

    def __init__(self, centres: Points, index: Ints) -> None:
        vectors = _on_sphere(centres).reshape(-1, 3)[index]
        self._index, self._tree = index, KDTree(vectors)
        first, second, sixth = np.transpose(self._tree.query(vectors, [2, 3, 7])[0])
        self.is_even = bool(np.median(second / np.maximum(first, 1e-12)) <= _MOST_UNEVEN)
        # Enough for the corners of triangles, squares and hexagons; a lone cell's stays small.
        self._reach = np.minimum(0.68 * sixth, 3 * np.maximum(first, np.median(first)))
        shifts = np.vstack([np.eye(3), -np.eye(3)])[:, None] * self._reach[:, None]
        self.extent = _in_degrees((vectors + shifts).reshape(-1, 3))

    def locate(self, points: Points) -> Ints:
        farthest = self._reach.max()
        distance, nearest = self._tree.query(_on_sphere(points), distance_upper_bound=farthest)
        nearest = np.minimum(nearest, len(self._index) - 1)
        return np.where(distance <= self._reach[nearest], self._index[nearest], -1)


def _on_sphere(points: Points) -> Floats:
    lon, lat = np.radians(points.lon), np.radians(points.lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _in_degrees(vectors: Floats) -> Points:
    x, y, z = vectors.T
    return Points(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))
