"""Recognise longitudes and latitudes, and so where series lie."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.space.cells import placed
from xcp.core.space.layout import Layout, touching_in_array
from xcp.core.space.sphere import Points

# They tell the radii of neighbourhoods from any other dimension of that name.
RADIUS_ATTRS = {"long_name": "radius of the neighbourhood", "units": "km"}


def _is(labels: xr.DataArray, name: str, direction: str) -> bool:
    units = str(labels.attrs.get("units", "")).lower()
    return labels.dtype.kind in "iuf" and bool(
        re.fullmatch(rf"degrees?_?({direction}|{direction[0]})", units)
        or labels.attrs.get("standard_name") == name
        or str(labels.name).lower() in (name, name[:3])
    )


def is_longitude(labels: xr.DataArray) -> bool:
    """Judge by CF attributes, or by name."""
    return _is(labels, "longitude", "east")


def is_latitude(labels: xr.DataArray) -> bool:
    """Judge by CF attributes, or by name."""
    return _is(labels, "latitude", "north")


def position_coords(data: xr.DataArray) -> Iterator[tuple[xr.DataArray, xr.DataArray]]:
    """Yield each pair of a longitude and a latitude that differ between series."""
    for lon in filter(is_longitude, data.coords.values()):
        for lat in filter(is_latitude, data.coords.values()):
            if lon.ndim or lat.ndim:
                yield lon, lat


def degrees_of(lon: xr.DataArray, lat: xr.DataArray, dims: Sequence[Hashable]) -> list[AnyArray]:
    """Return both over their dimensions, in the given order; lazily if they are lazy."""
    return [
        one.transpose(*dims).data.astype(float)
        * (180 / np.pi if str(given.attrs.get("units")).startswith("rad") else 1)
        for one, given in zip(xr.broadcast(lon, lat), (lon, lat), strict=True)
    ]


class Places(NamedTuple):
    """The dimensions along which series lie apart, and their longitudes and latitudes."""

    dims: tuple[Hashable, ...]
    degrees: list[AnyArray]


def places_of(data: xr.DataArray, time: Hashable) -> Places | None:
    """Return the places of the series, if they have longitudes and latitudes that do not move."""
    found = [pair for pair in position_coords(data) if time not in (*pair[0].dims, *pair[1].dims)]
    if not found:
        return None
    # The true ones of a rotated or projected grid have more dimensions than its axes.
    lon, lat = max(found, key=lambda pair: (len({*pair[0].dims, *pair[1].dims}), pair[0].ndim))
    dims = tuple(dim for dim in data.dims if dim in (*lon.dims, *lat.dims))
    return Places(dims, degrees_of(lon, lat, dims))


def real_places(lon: AnyArray, lat: AnyArray) -> Points:
    """Return them with NaN where they are none. Stations may share a place, but cells do not."""
    return placed(Points(np.asarray(lon), np.asarray(lat)), np.full(lon.shape, lon.ndim == 1))


def geometry_of(data: xr.DataArray, time: Hashable) -> tuple[Ints, Floats]:
    """Return the (2, pair) flat indices of series that are neighbours, and each one's area."""
    sizes = {dim: size for dim, size in data.sizes.items() if dim != time}
    areas = np.full(tuple(sizes.values()), np.nan)
    if (places := places_of(data, time)) is None:
        return touching_in_array(areas.shape), areas
    index = xr.Variable(tuple(sizes), np.arange(areas.size).reshape(areas.shape))
    layout = Layout(real_places(*places.degrees))
    by_place = index.transpose(..., *places.dims).values.reshape(-1, len(layout.centres.lon))
    areas.flat[by_place.ravel()] = np.tile(layout.areas(), len(by_place))
    return np.hstack(list(by_place[:, layout.touching()])), areas


def weights_for(areas: Floats) -> Floats:
    """Return how much each series counts in a mean. Those without an area count as typical."""
    known = areas[areas > 0]
    return np.where(areas > 0, areas / np.median(known) if len(known) else 1, 1)
