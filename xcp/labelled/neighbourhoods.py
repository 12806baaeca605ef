"""The mean anomaly within some distances of each cell."""

from collections.abc import Hashable, Iterable, Iterator, Set
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, derived, map_series, map_with
from xcp.chunked.slabs import in_slabs, map_places, map_slabs
from xcp.chunked.warning import warn_at_client
from xcp.core.runtime.arrays import Floats
from xcp.core.space import members
from xcp.core.space.layout import Layout
from xcp.core.space.neighbourhoods import TERMS, WeightedCells, finished, means, terms
from xcp.labelled.shared.options import choose_periods
from xcp.labelled.shared.places import RADIUS_ATTRS, places_of, real_places, weights_for
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.record import read_record


def neighbourhoods(
    da: xr.DataArray, radii: float | Iterable[float], dim: Hashable | None = None
) -> xr.DataArray:
    """Average the anomalies within some distances of each cell or station.

    A change that is too weak for one cell can be plain in the mean of many. Scan the result as you
    would the data. What is found at a radius is about that neighbourhood, not about its centre.

    Parameters
    ----------
    da : xarray.DataArray
        With longitudes and latitudes among its coordinates, on any grid or at stations.
    radii : float or list of float
        Distances on the sphere, in km. At radius 0 a cell stands alone.
    dim : str, optional
        The time dimension, if its labels and name do not show it.

    Returns
    -------
    xarray.DataArray
        With a first dimension ``radius``, in the units of ``da``; lazy if that is. An anomaly is
        the departure from the cell's own mean, so the seasonal cycle stays. Cells count by their
        area, and stations equally. A cell with under 20 values, such as land in a field of the
        ocean, is in no neighbourhood and has none.

    Notes
    -----
    Series that come and go would move the mean and change its variance. So their levels are fitted
    to their neighbours', and noise is added at the times when more of them are present. Up to a
    tenth of the times, when far fewer are, become gaps.
    """
    distances = _checked(radii)
    record = read_record(da, dim, ["radius"])
    time, length = record.axis.dim, record.axis.length
    if (places := places_of(record.data, time)) is None:
        raise ValueError(
            "Distances need longitudes and latitudes that differ between the series. Add them as "
            "coordinates named lon and lat, with assign_coords or set_coords."
        )
    data, periods = (
        record.data.transpose(..., *places.dims, time),
        choose_periods(None, record.axis),
    )
    n_sets, cells = data.ndim - 1 - len(places.dims), derived(data.data, _cells, *places.degrees)
    dtype = members.float_of(data)
    layers = map_series(members.centred, data.data, (1 + bool(periods), length), dtype, periods)
    described = map_series(members.describe, layers, (members.DESCRIBED,), float, core_ndim=2)
    slabs = in_slabs(layers, n_sets)

    def within(radius: float) -> AnyArray:
        if radius == 0:
            return layers[..., 0, :]
        own = map_places(_terms, described, n_sets, TERMS, cells, radius, length)
        found = map_slabs(means, slabs, own, n_sets, 3, cells, radius)
        return map_with(finished, found, own[..., None, :], (length,))

    values = np.stack([within(radius).astype(dtype, copy=False) for radius in distances])
    name = da.attrs.get("long_name") or da.attrs.get("standard_name") or da.name
    attrs = {"long_name": f"{str(name or 'mean').removesuffix(' anomaly')} anomaly"}
    attrs |= {"units": da.attrs["units"]} if "units" in da.attrs else {}
    coords = record.coords(slice(None)).assign(radius=("radius", distances, RADIUS_ATTRS))
    found = xr.DataArray(values, coords, ("radius", *data.dims), attrs=attrs).rename(da.name)
    return with_projection(found, da).transpose(..., *da.dims)


def _checked(radii: Any) -> Floats:
    given = np.ravel(list(radii) if isinstance(radii, Iterator | Set) else radii)
    is_valid = given.dtype.kind in "iuf" and np.isfinite(given).all() and (given >= 0).all()
    if not (is_valid and 0 < len(given) == len(set(given.tolist()))):
        raise ValueError(
            f"radii are different distances in km, such as [0, 500, 2000]; not {radii!r}."
        )
    return given


def _cells(lon: Floats, lat: Floats) -> WeightedCells:
    layout = Layout(real_places(lon, lat))
    return WeightedCells(*layout.centres, weights_for(layout.areas()))


def _terms(described: Floats, cells: WeightedCells, *arguments: Any) -> Floats:
    if lost := np.count_nonzero(described[np.isnan(cells.lon), members.COUNT]):
        warn_at_client(
            f"{lost} series have values but no valid longitude and latitude. They are in no "
            "neighbourhood, and have none."
        )
    return terms(described, cells, *arguments)
