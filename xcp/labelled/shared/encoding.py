"""Labels in a form that Zarr and NetCDF can hold, and back again.

Ordinary labels are left to xarray's CF encoding. One that would not come back as it was gets the
attribute ``xcp_label``, which says in JSON how to restore it.
"""

import contextlib
import json
import re
import warnings
from collections.abc import Hashable
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xcp.labelled.shared.zones import named_zone, zone_name

Note = dict[str, Any]

# How to open a file for `decoded`.
OPENING: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
}
_NOTE, _STACKED = "xcp_label", "xcp_stacked"
_DATE_UNITS = "seconds since 1970-01-01"
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_NANOSECOND_YEARS = np.array(["1678", "2262"], "datetime64[s]")
# A reader would act on these.
_INSTRUCTIONS = re.compile(
    "_.*|missing_value|scale_factor|add_offset|dtype|coordinates|xcp_(label|units|calendar)"
)


def encoded(dataset: xr.Dataset) -> xr.Dataset:
    """Return a dataset that xarray can write."""
    stacked = {
        dim: list(index.names)
        for dim, index in dataset.indexes.items()
        if dim in dataset.dims and isinstance(index, pd.MultiIndex)
    }
    dataset = dataset.reset_index(list(stacked)).drop_encoding()
    for name in (*dataset.variables, *dataset.dims):
        if not isinstance(name, str) or not re.fullmatch(r"\w([^/\\]*[^/\\\s])?", name):
            raise ValueError(f"A file cannot hold the name {name!r}. Change it with .rename().")
    variables: dict[Hashable, xr.Variable] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for name, variable in dataset.variables.items():
        # CF lists coordinates with blanks between them.
        unlisted = name in dataset.coords and name not in dataset.dims and " " in str(name)
        goes_to = coords if name in dataset.coords and not unlisted else variables
        goes_to[name] = _encoded(name, variable, {"coordinate": True} if unlisted else {})
    attrs = {**dataset.attrs, **({_STACKED: json.dumps(stacked)} if stacked else {})}
    return xr.Dataset(variables, xr.Coordinates(coords, indexes={}), attrs)


def decoded(stored: xr.Dataset) -> xr.Dataset:
    """Undo `encoded`, for a file that was opened with `OPENING`."""
    stored = stored.copy()
    for name, variable in list(stored.variables.items()):
        note = json.loads(variable.attrs.get(_NOTE, "{}"))
        restored = _decoded(variable, note)
        if name in stored.coords or note.get("coordinate"):
            stored = stored if restored is variable else stored.assign_coords({name: restored})
        else:
            stored[name] = restored
    for dim, levels in json.loads(stored.attrs.pop(_STACKED, "{}")).items():
        stored = stored.set_index({dim: levels})
    return stored


def _encoded(name: Hashable, variable: xr.Variable, note: Note) -> xr.Variable:
    plain = variable.to_base_variable()
    hidden = {key: item for key, item in plain.attrs.items() if _must_hide(key, item, plain)}
    attrs = {key: item for key, item in plain.attrs.items() if key not in hidden}
    if hidden:
        note["attrs"] = hidden
    if not isinstance(variable.dtype, np.dtype):
        values = _from_pandas(name, variable, note)
    elif variable.dtype.kind == "M":
        values = _from_dates(variable.values, note, attrs)
    elif variable.dtype.kind == "O":
        values = _from_objects(name, variable.values, note, attrs)
    else:
        values = plain.data
        if "since" in str(attrs.get("units")):
            note["type"] = "numbers"
    if note:
        attrs[_NOTE] = json.dumps(note, default=_as_json)
    return xr.Variable(variable.dims, values, attrs)


def _must_hide(key: Any, item: Any, variable: xr.Variable) -> bool:
    if key in ("units", "calendar"):
        counts_time = "since" in str(variable.attrs.get("units"))
        if variable.dtype.kind in "mMO" or (counts_time and _as_dates(variable) is None):
            return True
    storable = isinstance(item, str) or (np.asarray(item).dtype.kind in "iuf" and np.ndim(item) < 2)
    return not storable or _INSTRUCTIONS.fullmatch(str(key)) is not None


def _as_json(item: Any) -> Any:
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)


def _from_pandas(name: Hashable, variable: xr.Variable, note: Note) -> Any:
    labels = pd.Index(variable.data.ravel())
    if isinstance(labels, pd.DatetimeIndex):
        note["zone"], values = zone_name(name, labels.tz), labels.tz_convert(None).to_numpy()
    elif isinstance(labels, pd.PeriodIndex):
        note["period"], values = labels.freqstr, labels.to_timestamp().to_numpy()
    elif isinstance(labels, pd.IntervalIndex) and labels.left.dtype.kind in "iuf":
        note["intervals"] = labels.left.tolist(), labels.right.tolist(), labels.closed
        values = labels.mid.to_numpy()
    else:
        values = _from_objects(name, labels.to_numpy(object), note, {})
    return values.reshape(variable.shape)


def _from_dates(dates: Any, note: Note, attrs: dict[str, Any]) -> Any:
    """xarray makes cftime dates of those that nanoseconds cannot hold, and fails on a NaT."""
    unit, (first, last) = np.datetime_data(dates.dtype)[0], _NANOSECOND_YEARS
    if unit == "ns" or not ((dates < first) | (dates >= last)).any():
        return dates
    note["type"] = str(dates.dtype)
    if not np.isnat(dates).any():
        attrs.update(units=f"{_UNIT_NAMES[unit]} since 1970-01-01", calendar="proleptic_gregorian")
    return dates.view(np.int64)


def _from_objects(name: Hashable, labels: Any, note: Note, attrs: dict[str, Any]) -> Any:
    if labels.size and all(isinstance(label, str) for label in labels.flat):
        return labels
    present = ~np.asarray(pd.isna(labels))
    dates = labels[present].tolist()
    if not all(isinstance(label, cftime.datetime) for label in dates):
        note["type"], text = "json", np.empty(labels.shape, object)
        for index, label in np.ndenumerate(labels):
            text[index] = _label_as_json(name, label)
        return text
    calendar = dates[0].calendar if dates else "standard"
    if dates and present.all():
        if calendar in ("standard", "proleptic_gregorian"):
            note["type"] = "cftime"
        return labels
    # xarray cannot store a missing date in a model calendar.
    numbers = np.full(labels.shape, np.nan)
    numbers[present] = cftime.date2num(dates, _DATE_UNITS, calendar)
    attrs.update(xcp_units=_DATE_UNITS, xcp_calendar=calendar)
    return numbers


def _label_as_json(name: Hashable, label: Any) -> str:
    def plain(item: Any) -> Any:
        if item is pd.NA:
            return np.nan
        if isinstance(item, np.generic) and item.dtype.kind in "biufU":
            return item.item()
        raise ValueError(
            f"A file cannot hold the labels of {name!r}, such as {label!r}. Convert them with "
            f".astype(str), or drop them with .drop_vars({name!r})."
        )

    return json.dumps(label, default=plain)


def _decoded(variable: xr.Variable, note: Note) -> xr.Variable:
    kind, attrs = note.get("type", ""), dict(variable.attrs)
    counts_time = "since" in str(attrs.get("units")) and kind != "numbers"
    if not (note or counts_time or "xcp_calendar" in attrs):
        return variable
    attrs.pop(_NOTE, None)
    values: Any = variable.to_base_variable().data
    if kind.startswith("datetime64"):
        values = variable.values.view(kind)
    elif kind == "json":
        values = np.empty(variable.shape, object)
        for index, text in np.ndenumerate(variable.values):
            label = json.loads(text)
            values[index] = tuple(label) if isinstance(label, list) else label
    elif "xcp_calendar" in attrs:
        values, present = np.full(variable.shape, np.nan, object), np.isfinite(variable.values)
        units, calendar = attrs.pop("xcp_units"), attrs.pop("xcp_calendar")
        values[present] = cftime.num2date(variable.values[present], units, calendar)
    elif counts_time and (dates := _as_dates(variable, kind == "cftime" or None)) is not None:
        values = dates
    if counts_time and values.dtype.kind in "MO":
        attrs = {key: item for key, item in attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(variable.dims, _to_pandas(values, note), attrs | note.get("attrs", {}))


def _to_pandas(values: Any, note: Note) -> Any:
    if not {"zone", "period", "intervals"} & set(note):
        return values
    labels: Any
    if "zone" in note:
        labels = pd.DatetimeIndex(np.ravel(values), tz="UTC").tz_convert(named_zone(note["zone"]))
    elif "period" in note:
        labels = pd.PeriodIndex(np.ravel(values), freq=note["period"])
    else:
        labels = pd.IntervalIndex.from_arrays(*note["intervals"])
    return labels if np.ndim(values) else np.array(labels[0], object)


def _as_dates(variable: xr.Variable, use_cftime: bool | None = None) -> Any:
    """Return the dates that numbers count, or None if CF cannot say."""
    coders = [xr.coders.CFDatetimeCoder(use_cftime), xr.coders.CFDatetimeCoder(False, "s")]
    for coder in coders:
        with contextlib.suppress(OverflowError, TypeError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return coder.decode(variable.to_base_variable().compute()).values
    return None
