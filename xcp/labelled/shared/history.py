"""The documented changes of stations."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared.given_times import listed, samples_of
from xcp.labelled.shared.labels import decoded
from xcp.labelled.shared.record import Record

History: TypeAlias = Mapping[Any, Any] | pd.DataFrame | pd.Series | xr.DataArray | None


def station_labels(record: Record) -> list[xr.DataArray]:
    """Return the coordinates that may name the stations, the likeliest first."""
    (dim,), data = record.other_dims, record.data
    others = [c for c in data.coords.values() if c.dims == (dim,) and c.dtype.kind in "OSUT"]
    others.sort(key=lambda coord: not re.search("station|name|id", str(coord.name).lower()))
    return [data[dim], *others] if dim in data.coords else [*others, data[dim]]


def texts_of(labels: Iterable[Any]) -> list[str]:
    """Return labels as a user would type them."""
    return [str(decoded(label)) for label in labels]


def read_history(history: History, record: Record) -> Ints:
    """Return (entry, [station, start, stop]) samples. Dates beyond the record are left out."""
    entries, rows = _entries(history, record), []
    if not entries:
        return np.zeros((0, 3), int)
    labellings = [pd.Index(texts_of(coord.values)) for coord in station_labels(record)]
    wanted = {str(station) for station, _ in entries}
    names = max(labellings, key=lambda names: len(wanted & set(names)))
    if unknown := sorted(wanted - set(names)):
        raise ValueError(
            f"history names stations that the data do not have: {unknown[:5]}. Use labels such as "
            f"{list(names[:3])}, or leave those out."
        )
    for station, time in entries:
        if not isinstance(place := names.get_loc(str(station)), int):
            raise ValueError(f"history: several stations are {station!r}. Give each its own label.")
        start, stop = samples_of(time, record, "history")
        if stop > 0 and start < record.axis.length:
            # A date between two labels may first show at either.
            rows.append([place, start, stop] if start < stop else [place, stop - 1, stop + 1])
    return np.array(rows, int).reshape(-1, 3)


def _entries(history: History, record: Record) -> list[tuple[Any, Any]]:
    (dim,), time = record.other_dims, record.axis.dim
    if isinstance(history, xr.DataArray) and set(history.dims) == {dim, time}:
        stations, times = np.nonzero(history.transpose(dim, time).fillna(0).values)
        return list(zip(history[dim].values[stations], history[time].values[times], strict=True))
    if isinstance(history, pd.DataFrame):
        columns = [dim, time] if {dim, time} <= set(history) else list(history)
        if len(columns) == 2:
            return list(history[columns].itertuples(index=False, name=None))
    elif isinstance(history, Mapping | pd.Series):
        return [(station, one) for station, times in history.items() for one in listed(times)]
    elif history is None:
        return []
    raise TypeError(
        "history is a dict such as {'Oslo': ['1987-06', '2001']}, a table with the columns "
        f"{dim!r} and {time!r}, or a mask over those dimensions."
    )
