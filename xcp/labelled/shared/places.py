"""Recognise longitudes and latitudes, and so where series lie."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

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


def points_of(lon: xr.DataArray, lat: xr.DataArray, dims: Sequence[Hashable]) -> Points:
    """Return the places over their dimensions, in the given order."""
    angles = (one.transpose(*dims).values.astype(float) for one in xr.broadcast(lon, lat))
    in_radians = (str(one.attrs.get("units")).startswith("rad") for one in (lon, lat))
    return Points(*(np.degrees(a) if r else a for a, r in zip(angles, in_radians, strict=True)))


class Places(NamedTuple):
    """Where series lie. ``areas`` are in km², or NaN."""

    dims: tuple[Hashable, ...]
    layout: Layout
    areas: Floats


def places_of(data: xr.DataArray, time: Hashable) -> Places | None:
    """Return the places of the series, if they have longitudes and latitudes that do not move."""
    found = [pair for pair in position_coords(data) if time not in (*pair[0].dims, *pair[1].dims)]
    if not found:
        return None
    # The true ones of a rotated or projected grid have more dimensions than its axes.
    lon, lat = max(found, key=lambda pair: (len({*pair[0].dims, *pair[1].dims}), pair[0].ndim))
    dims = tuple(dim for dim in data.dims if dim in (*lon.dims, *lat.dims))
    points = points_of(lon, lat, dims)
    layout = Layout(placed(points, np.full(points.lon.shape, points.lon.ndim == 1)))
    return Places(dims, layout, layout.areas())


def geometry_of(data: xr.DataArray, time: Hashable) -> tuple[Ints, Floats]:
    """Return the (2, pair) flat indices of series that are neighbours, and each one's area."""
    sizes = {dim: size for dim, size in data.sizes.items() if dim != time}
    areas = np.full(tuple(sizes.values()), np.nan)
    if (places := places_of(data, time)) is None:
        return touching_in_array(areas.shape), areas
    index = xr.Variable(tuple(sizes), np.arange(areas.size).reshape(areas.shape))
    by_place = index.transpose(..., *places.dims).values.reshape(-1, len(places.areas))
    areas.flat[by_place.ravel()] = np.tile(places.areas, len(by_place))
    return np.hstack(list(by_place[:, places.layout.touching()])), areas


def weights_for(areas: Floats) -> Floats:
    """Return how much each series counts in a mean. Those without an area count as typical."""
    known = areas[areas > 0]
    return np.where(areas > 0, areas / np.median(known) if len(known) else 1, 1)
