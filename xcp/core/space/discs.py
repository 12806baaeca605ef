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
from xcp.core.runtime.loops import count_below
from xcp.core.space.sphere import EARTH_RADIUS_KM, Points

# A place counts as lying at its band's latitude, so a disc's rim is true to 1/32 of its radius.
# Among few places each latitude can have a band of its own.
_BANDS_A_RADIUS, _FEW_PLACES = 32, 2000


class Discs(NamedTuple):
    """Places in the order of the bands, in radians, and where each band starts among them."""

    order: Ints
    lon: Floats
    lat: Floats
    starts: Ints
    band_lat: Floats
    angle: float

    @classmethod
    def of(cls, places: Points, radius_km: float) -> "Discs":
        """Return those of one radius, about each of some places."""
        lon, lat = np.radians(places.lon % 360), np.radians(places.lat)
        angle = min(radius_km / EARTH_RADIUS_KM, math.pi)
        rungs = lat if len(lat) <= _FEW_PLACES else np.floor(lat * _BANDS_A_RADIUS / angle)
        _, band, sizes = np.unique(rungs, return_inverse=True, return_counts=True)
        order, starts = np.lexsort([lon, band]), np.append(0, sizes.cumsum())
        return cls(order, lon[order], lat[order], starts, np.bincount(band, lat) / sizes, angle)

    def sums(self, values: Floats) -> Floats:
        """Sum (place, column) values over the disc about each place."""
        tree, out = np.empty((2 * len(values), values.shape[1])), np.zeros(values.shape)
        tree[len(values) :] = values[self.order]
        _fill_sums(self, tree, out)
        return out


@kernel
def _fill_sums(discs: Discs, tree: Floats, out: Floats) -> None:
    for node in range(len(out) - 1, 0, -1):
        for k in range(tree.shape[1]):
            tree[node, k] = tree[2 * node, k] + tree[2 * node + 1, k]
    reach = discs.angle * (1 + 1e-9)
    for i in range(len(out)):
        lon, lat, total = discs.lon[i], discs.lat[i], out[discs.order[i]]
        bands = count_below(discs.band_lat, lat - reach), count_below(discs.band_lat, lat + reach)
        for band in range(bands[0], bands[1]):
            start, stop, own = discs.starts[band], discs.starts[band + 1], discs.band_lat[band]
            # The haversine formula, solved for the difference of longitude.
            room = max(math.sin(reach / 2) ** 2 - math.sin((own - lat) / 2) ** 2, 0.0)
            scale = math.cos(lat) * math.cos(own)
            if room >= scale * (1 - 1e-12) - 1e-15:
                _add_range(tree, start, stop, total)
                continue
            half, lons = 2 * math.asin(math.sqrt(room / scale)), discs.lon[start:stop]
            west, east = (lon - half) % (2 * math.pi), (lon + half) % (2 * math.pi)
            low, high = start + count_below(lons, west), start + count_below(lons, east)
            if west > east:
                _add_range(tree, low, stop, total)
                low = start
            _add_range(tree, low, high, total)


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
