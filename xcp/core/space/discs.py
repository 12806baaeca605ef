"""Sums over all places within a distance of each, at a cost that hardly depends on the distance.

The places are sorted into bands of latitude, and by longitude within each. A disc takes one arc of
each band, which is a few nodes of a tree of sums. Differences of running sums would be quicker
still, but their rounding would break the ties of ice or rain at zero.
"""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.loops import copy_into, count_below
from xcp.core.space.sphere import EARTH_RADIUS_KM, Points

# A place counts as lying at its band's latitude, and those that are as near each other share a
# disc. So its rim is true to 1/13 of its radius. Among few places it is exact.
_BANDS_A_RADIUS, _FEW_PLACES = 32, 2000
_TURN = 2 * math.pi


class Discs(NamedTuple):
    """Places in the order of the bands, in radians, and where each band starts among them."""

    order: Ints
    lon: Floats
    lat: Floats
    starts: Ints
    band_lat: Floats
    angle: float
    resolution: float

    @classmethod
    def of(cls, places: Points, radius_km: float) -> "Discs":
        """Return those of one radius, about each of some places."""
        lon, lat = np.radians(places.lon % 360), np.radians(places.lat)
        angle = min(radius_km / EARTH_RADIUS_KM, math.pi)
        resolution = angle / _BANDS_A_RADIUS if len(lat) > _FEW_PLACES else 0.0
        rungs = np.floor(lat / resolution) if resolution else lat
        _, band, sizes = np.unique(rungs, return_inverse=True, return_counts=True)
        order, starts = np.lexsort([lat, lon, band]), np.append(0, sizes.cumsum())
        band_lat = np.bincount(band, lat) / sizes
        return cls(order, lon[order], lat[order], starts, band_lat, angle, resolution)

    def sums(self, values: Floats) -> Floats:
        """Sum (place, column) values over the disc about each place."""
        tree, out = np.empty((2 * len(values), values.shape[1])), np.zeros(values.shape)
        tree[len(values) :] = values[self.order]
        _fill_sums(self, tree, np.empty(len(self.band_lat)), np.tile(self.starts, (2, 1)), out)
        return out


@kernel
def _fill_sums(discs: Discs, tree: Floats, halves: Floats, ends: Ints, out: Floats) -> None:
    for node in range(len(out) - 1, 0, -1):
        for k in range(tree.shape[1]):
            tree[node, k] = tree[2 * node, k] + tree[2 * node + 1, k]
    reach, last = discs.angle * (1 + 1e-9), math.nan
    first = stop = summed = own = 0
    for i in range(len(out)):
        lon, lat, total = discs.lon[i], discs.lat[i], out[discs.order[i]]
        own += i == discs.starts[own + 1]
        is_near = (lon - discs.lon[summed]) * math.cos(lat) < discs.resolution
        if i > discs.starts[own] and is_near:
            copy_into(out[discs.order[summed]], total)
            continue
        summed = i
        if lat != last:
            first = count_below(discs.band_lat, lat - reach)
            stop, last = count_below(discs.band_lat, lat + reach), lat
            for band in range(first, stop):
                halves[band] = _half_arc(lat, discs.band_lat[band], reach)
        for band in range(first, stop):
            start, end = discs.starts[band], discs.starts[band + 1]
            if halves[band] == math.pi:
                _add_range(tree, start, end, total)
                continue
            west, east = lon - halves[band], lon + halves[band]
            west, east = west + _TURN * (west < 0), east - _TURN * (east >= _TURN)
            low = ends[0, band] = _walk(discs.lon, start, end, ends[0, band], west)
            high = ends[1, band] = _walk(discs.lon, start, end, ends[1, band], east)
            if west > east:
                _add_range(tree, low, end, total)
                low = start
            _add_range(tree, low, high, total)


@helper
def _half_arc(lat: float, other: float, reach: float) -> float:
    """Solve the haversine formula for the difference of longitude."""
    room = max(math.sin(reach / 2) ** 2 - math.sin((other - lat) / 2) ** 2, 0.0)
    scale = math.cos(lat) * math.cos(other)
    return (
        math.pi if room >= scale * (1 - 1e-12) - 1e-15 else 2 * math.asin(math.sqrt(room / scale))
    )


@helper
def _walk(lons: Floats, start: int, stop: int, place: int, lon: float) -> int:
    """Return where a longitude lies in a band. The last disc's end was near, or at a seam."""
    while place < stop and lons[place] < lon:
        place += 1
    while place > start and lons[place - 1] >= lon:
        place -= 1
    return place


@helper
def _add_range(tree: Floats, start: int, stop: int, total: Floats) -> None:
    low, high = start + len(tree) // 2, stop + len(tree) // 2
    while low < high:
        if low & 1:
            for k in range(len(total)):
                total[k] += tree[low, k]
        if high & 1:
            for k in range(len(total)):
                total[k] += tree[high - 1, k]
        low, high = (low + 1) // 2, high // 2
