"""Pair each series of some data with its own part of a result."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp.labelled.shared.foreign import in_utc
from xcp.labelled.shared.labels import comparable
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.record import Record, read_record
from xcp.labelled.shared.results import own_dims, time_dim_of

WITHOUT_TIMES = ("trend test", "homogeneity test", "regions")
_AT_ANY_TIMES = (*WITHOUT_TIMES, "fit of extremes", "early warning")
_LABELS_COMPARED = 10_000


def match_data(data: xr.DataArray, result: xr.Dataset) -> tuple[Record, xr.Dataset]:
    """Cut data and their result down to the series that both hold, and check that they agree."""
    used, has_times = options_of(result), kind_of(result) not in WITHOUT_TIMES
    length, time = used["length"], time_dim_of(result) if has_times else used["dim"]
    dim = time if time in getattr(data, "dims", ()) else None
    record = read_record(data, dim, (), None, uneven=kind_of(result) in _AT_ANY_TIMES)
    if (
        record.axis.dim != time
        or record.axis.length != length
        or not (_has_times_of(record, result) if has_times else ends_of(record) == used["ends"])
    ):
        raise ValueError(
            f"The data do not have the {length} time steps that were scanned. "
            "Pass the data that the result was made from, over the whole of their time."
        )
    data, own = record.data, {time, *own_dims(result), *used.get("pool", ())}
    shared = [
        name
        for name in data.coords
        if name in result.coords
        and name not in own
        and time not in (*data[name].dims, *result[name].dims)
        # The levels of a stacked dimension say the same, and are coordinates too.
        and not any(isinstance(item.indexes.get(name), pd.MultiIndex) for item in (data, result))
    ]
    for dim in (dim for dim in dict.fromkeys((*data.dims, *result.dims)) if dim not in own):
        data, result = _match_along(dim, data, result, shared)
    if (name := differing_label(data, result, shared)) is not None:
        raise _mismatch(name)
    return replace(record, data=data), result


def ends_of(record: Record) -> list[str]:
    """Return a record's first and last time, as they read."""
    return list(map(str, comparable(record.labels_at(np.array([0, record.axis.length - 1])))))


def _has_times_of(record: Record, result: xr.Dataset) -> bool:
    time = record.axis.dim
    every = 1 + result.sizes[time] // _LABELS_COMPARED
    shown = in_utc(result.isel({time: slice(None, None, every)}))
    return time not in result.coords or _same(
        record.labels_at(shown["time_index"].values), shown[time].values
    )


def differing_label(first: Any, second: Any, names: list[Hashable]) -> Hashable | None:
    """Return one of the named coordinates that is not the same in both, if there is one."""
    for name in names:
        ours, theirs = first[name].variable, second[name].variable
        if set(ours.dims) != set(theirs.dims):
            return name
        theirs = theirs.transpose(*ours.dims)
        if not (ours.equals(theirs) or _same(ours.values, theirs.values)):
            return name
    return None


def _match_along(
    dim: Hashable, data: xr.DataArray, result: xr.Dataset, shared: list[Hashable]
) -> tuple[xr.DataArray, xr.Dataset]:
    """Select from the data or from the result, whichever holds more series."""
    names = [name for name in shared if {*data[name].dims, *result[name].dims} == {dim}]
    ours, theirs = data.sizes.get(dim, 0), result.sizes.get(dim, 0)
    if ours == theirs and differing_label(data, result, names) is None:
        return data, result
    whole, part = (data, result) if ours > theirs else (result, data)
    if not names:
        raise _mismatch(dim)
    known, wanted = _keys(whole, dim, names), _keys(part, dim, names)
    positions: dict[Any, list[int]] = {}
    for position, key in enumerate(known):
        positions.setdefault(key, []).append(position)
    if any(len(positions.get(key, ())) != 1 for key in wanted):
        raise _mismatch(dim)
    found = [positions[key][0] for key in wanted]
    chosen = {dim: found if dim in part.dims else found[0]}
    return (data.isel(chosen), result) if ours > theirs else (data, result.isel(chosen))


def _keys(item: Any, dim: Hashable, names: list[Hashable]) -> list[tuple[Any, ...]]:
    """Return all the labels of each series along a dimension."""
    columns = (np.broadcast_to(item[name].values, item.sizes.get(dim, 1)) for name in names)
    return list(zip(*map(comparable, columns), strict=True))


def _same(ours: NDArray[Any], theirs: NDArray[Any]) -> bool:
    return ours.shape == theirs.shape and comparable(ours) == comparable(theirs)


def _mismatch(name: Hashable) -> ValueError:
    return ValueError(
        f"The data and the result do not match along {name!r}. Make the same selection from both, "
        "or give each series a label of its own before the scan."
    )
