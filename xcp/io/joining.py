"""Join files in time, and settle the times that occur more than once."""

import itertools
from collections.abc import Hashable
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared.axis import find_time_dim

Keep = Literal["first", "last"]


def joined(parts: list[xr.DataArray], duplicates: Keep | None, notes: list[str]) -> xr.DataArray:
    """Join the parts in the order of their first times. Where they overlap they should agree."""
    parts = [
        part.expand_dims("time") if "time" in part.coords and not part["time"].ndim else part
        for part in parts
    ]
    dim = find_time_dim(parts[0], None)
    _check_alike(parts, dim)
    parts = sorted(parts, key=lambda part: part[dim].values[0])
    try:
        data = xr.concat(parts, dim, coords="minimal", compat="equals", join="exact")
    except ValueError as error:
        raise ValueError(
            f"The files are not on one grid, so they cannot be joined in time ({error}). "
            "Narrow the pattern."
        ) from error
    overlap = any(a[dim].values[-1] >= b[dim].values[0] for a, b in itertools.pairwise(parts))
    if duplicates or not overlap:
        return data
    _, first, time = np.unique(data[dim].values, return_index=True, return_inverse=True)
    again = np.flatnonzero(first[time] != np.arange(len(time)))
    if not len(again):
        return data
    count = "1 time occurs" if len(again) == 1 else f"{len(again)} times occur"
    said = f"{count} again, from {data[dim].values[again[0]]}"
    # One time first: files of different runs differ at once, and need not be read further.
    if all(_agree(data, dim, some, first[time[some]]) for some in (again[:1], again)):
        notes.append(f"{said}, with the same values; each was kept once")
        return data.isel({dim: first})
    notes.append(
        f"{said}, with other values. Give duplicates='first' to keep those of the earlier file, "
        "or duplicates='last'"
    )
    return data


def without_duplicates(data: xr.DataArray, keep: Keep) -> xr.DataArray:
    """Keep one value of each time, in order of time."""
    dim = find_time_dim(data, None)
    if dim not in data.coords:
        return data
    labels = pd.Index(data[dim].values)
    kept = np.flatnonzero(~labels.duplicated(keep))
    if len(kept) == len(labels) and labels.is_monotonic_increasing:
        return data
    return data.isel({dim: kept[labels[kept].argsort()]})


def _agree(data: xr.DataArray, dim: Hashable, some: Ints, others: Ints) -> bool:
    values = xr.DataArray(data.variable)
    return values.isel({dim: some}).equals(values.isel({dim: others}))


def _check_alike(parts: list[xr.DataArray], dim: Hashable) -> None:
    if any(dim not in part.coords for part in parts):
        raise ValueError("The files have no time labels, so their order is unknown. Open one.")
    shared: dict[str, set[Any]] = {
        "variables": {part.name for part in parts},
        "units": {part.attrs.get("units") for part in parts},
        "kinds of date": {type(part[dim].values[0]).__name__ for part in parts},
    }
    for what, found in shared.items():
        if len(found) > 1:
            raise ValueError(
                f"The files have different {what}: {sorted(map(str, found))}. "
                "Narrow the pattern, or name the variable."
            )
