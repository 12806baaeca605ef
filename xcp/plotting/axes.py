"""Labels and time scales that all pictures share."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def label_of(item: xr.DataArray) -> str:
    """Return an axis label from CF attributes."""
    name = item.attrs.get("long_name") or item.attrs.get("standard_name") or item.name or ""
    units = item.attrs.get("units")
    return str(name).replace("_", " ") + (f" ({units})" if units not in (None, "", "1") else "")


def plottable_times(times: xr.DataArray) -> NDArray[Any]:
    """Return time labels that Matplotlib can place: decimal years for model calendars."""
    if times.dtype.kind == "O":
        return np.asarray(times.dt.decimal_year.values)
    if times.dtype.kind == "m":
        return np.asarray(times.values / np.timedelta64(1, "D"))
    return np.asarray(times.values)


def time_label(times: xr.DataArray) -> str:
    """Return the label that goes with `plottable_times`."""
    return {"O": "year", "M": "time", "m": "days"}.get(times.dtype.kind) or label_of(times)


def place_of(result: xr.Dataset) -> str:
    """Describe a selected series by its scalar coordinates."""
    scalars = {
        name: coord.values
        for name, coord in result.coords.items()
        if coord.ndim == 0 and coord.dtype.kind not in "MO" and name not in ("detector", "width")
    }
    return ", ".join(
        f"{name} = {value:g}" if value.dtype.kind == "f" else f"{name} = {value}"
        for name, value in scalars.items()
    )
