"""Input in wrappers that the rest of xcp need not know: pint's units, and time zones."""

from collections.abc import Hashable
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def without_pint(data: xr.DataArray) -> xr.DataArray:
    """Move a quantity's units to the attributes. Its magnitude stays lazy if it is."""
    quantity = data.data
    if not (hasattr(quantity, "magnitude") and hasattr(quantity, "units")):
        return data
    return data.copy(deep=False, data=quantity.magnitude).assign_attrs(units=str(quantity.units))


def zone_of(data: xr.DataArray | xr.Dataset, name: Hashable) -> Any:
    """Return the time zone of a coordinate, or None."""
    return getattr(data.coords[name].dtype, "tz", None) if name in data.coords else None


def in_utc(data: Labelled) -> Labelled:
    """Turn times that have a zone into plain ones, in UTC."""
    for name, coord in data.coords.items():
        if zone_of(data, name) is not None:
            plain = pd.DatetimeIndex(coord.data.ravel()).tz_convert(None).to_numpy()
            data = data.assign_coords({name: (coord.dims, plain.reshape(coord.shape), coord.attrs)})
    return data


def in_zone(times: Any, zone: Any) -> Any:
    """Undo `in_utc` for a row of times."""
    return times if zone is None else pd.DatetimeIndex(times, tz="UTC").tz_convert(zone)
