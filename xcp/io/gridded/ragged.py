"""CF's ragged arrays (chapter 9), in which the values of all stations follow one another."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared.calendars import holds_dates

_MOST_CELLS = 10**8


def describes_layout(item: xr.DataArray) -> bool:
    """Return whether a variable says which values belong to which station."""
    return "sample_dimension" in item.attrs or "instance_dimension" in item.attrs


def is_ragged(item: xr.DataArray, dataset: xr.Dataset) -> bool:
    """Return whether a variable holds the values of several stations, one after another."""
    return _layout(item, dataset) is not None


def by_station(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """Return ragged data over stations and all their times, and any other data as they are."""
    if (layout := _layout(data, dataset)) is None:
        return data
    samples, stations, owner = layout
    along = [name for name, coord in data.coords.items() if coord.dims == (samples,)]
    times = [name for name in along if holds_dates(data[name])]
    if len(times) != 1:
        raise ValueError(
            f"it is a ragged array over {stations!r}, but has no single time for each value along "
            f"{samples!r}. Only time series of stations can be read; use xarray for others."
        )
    time, count = times[0], dataset.sizes[stations]
    kept = np.flatnonzero((owner >= 0) & (owner < count) & ~pd.isna(data[time].values))
    labels, step = np.unique(data[time].values[kept], return_inverse=True)
    if count * len(labels) > _MOST_CELLS:
        raise ValueError(f"its {count} stations share too few times. Split the file by station.")
    index = np.full((count, len(labels)), -1)
    index[owner[kept], step] = kept
    if (lost := index[owner[kept], step] != kept).any():
        raise ValueError(
            f"{stations} number {owner[kept][lost][0]} has two values at "
            f"{labels[step[lost][0]]}. Remove one with xarray."
        )
    values: Any = data.variable.isel({samples: xr.Variable((stations, time), index.clip(0))})
    values = values.where(xr.Variable((stations, time), index >= 0))
    coords = {
        name: coord.variable for name, coord in data.coords.items() if samples not in coord.dims
    }
    coords |= {**_labels(dataset, stations), time: xr.Variable(time, labels, data[time].attrs)}
    return xr.DataArray(values, coords, name=data.name, attrs=data.attrs)


def _layout(data: xr.DataArray, dataset: xr.Dataset) -> tuple[Hashable, Hashable, Ints] | None:
    """Return the dimensions of values and of stations, and each value's station or else -1."""
    for item in dataset.variables.values():
        if item.ndim != 1:
            continue
        if (samples := item.attrs.get("sample_dimension")) in data.dims:
            stations, counts = item.dims[0], np.nan_to_num(item.values).astype(int).clip(0)
            if (unused := data.sizes[samples] - counts.sum()) < 0:
                raise ValueError(f"its stations claim more values than {samples!r} has. Mend it.")
            owner = np.repeat([*range(len(counts)), -1], [*counts, unused])
        elif (stations := item.attrs.get("instance_dimension")) and item.dims[0] in data.dims:
            samples, owner = item.dims[0], np.nan_to_num(item.values, nan=-1).astype(int)
        else:
            continue
        if dataset.sizes.get(stations, 0) > 1:
            return samples, stations, owner
    return None


def _labels(dataset: xr.Dataset, stations: Hashable) -> dict[Hashable, xr.Variable]:
    """Return what the file says of each station. Its identifier labels the dimension."""
    labels = {}
    for name, item in dataset.variables.items():
        if item.dims == (stations,) and not describes_layout(dataset[name]):
            values = item.values
            if values.dtype.kind == "S":
                values = np.char.strip(np.char.decode(values, errors="replace"))
            labels[name] = xr.Variable(stations, values, item.attrs)
            if item.attrs.get("cf_role") == "timeseries_id" and stations not in dataset.variables:
                labels[stations] = xr.Variable(stations, values)
    return labels
