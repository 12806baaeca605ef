"""One variable from a NetCDF file or a Zarr store, with its times decoded."""

import re
import warnings
from collections.abc import Hashable
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.labelled.shared.axis import find_time_dim, holds_dates

_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "none": "standard"}
# An index holds its labels in memory. Longer time axes stay on disk.
_LONGEST_INDEX = 5_000_000


def read_gridded(source: str, engine: str, variable: str | None, **options: Any) -> xr.DataArray:
    """Open a variable lazily."""

    def opened(chunks: dict[Hashable, Any] | None) -> xr.Dataset:
        raw = xr.open_dataset(
            source,
            engine=engine,
            chunks=chunks,
            decode_cf=False,
            create_default_indexes=False,
            **options,
        )
        return raw

    with warnings.catch_warnings():
        # Of several fill values, and of dates that need cftime. Both are handled as they should be.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        # Of the other variables, whose chunks do not matter.
        warnings.filterwarnings("ignore", "The specified chunks separate")
        try:
            raw = opened(None)
        except (OSError, ValueError) as error:
            raise ValueError(f"it is damaged, or not NetCDF or Zarr ({error}).") from error
        with raw:
            name = _choose(raw, variable)
            stored = raw[name].encoding.get("preferred_chunks", {})
            previous = tuple(stored.get(dim, 1) for dim in raw[name].dims) if stored else None
            chunks = normalize_chunks("auto", raw[name].shape, 2**24, raw[name].dtype, previous)
        return _decoded(opened(dict(zip(raw[name].dims, chunks, strict=True))), name)


def pick_variable(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    """Return the variable named, or else the only one that holds data."""
    return dataset[_choose(dataset, variable)]


def _choose(dataset: xr.Dataset, variable: str | None) -> Hashable:
    described = {
        name
        for item in dataset.variables.values()
        for key in ("bounds", "climatology", "coordinates", "cell_measures")
        for name in str(item.attrs.get(key, "")).split()
    } | set(str(dataset.attrs.get("coordinates", "")).split())
    names = [
        name
        for name, item in dataset.data_vars.items()
        if item.ndim and item.dtype.kind in "fiub" and name not in described and not _is_label(item)
    ]
    if variable is not None and variable not in dataset.data_vars:
        raise ValueError(f"There is no variable {variable!r}. Choose from {names}.")
    if variable is not None:
        return variable
    timed = [name for name in names if _has_time(dataset[name])]
    if len(timed or names) != 1:
        raise ValueError(f"Name the variable to use (--var): one of {timed or names}.")
    return (timed or names)[0]


def _is_label(item: xr.DataArray) -> bool:
    units = str(item.attrs.get("units", "")).lower()
    is_bounds = re.search(r"_(bnds|bounds)$", str(item.name))
    return bool(re.match(r"degrees?_?(n|e|north|east)$|\w+ since ", units) or is_bounds)


def _has_time(item: xr.DataArray) -> bool:
    try:
        find_time_dim(item, None)
    except ValueError:
        return False
    return True


def _decoded(raw: xr.Dataset, name: Hashable) -> xr.DataArray:
    item = raw.variables[name]
    default = netCDF4.default_fillvals.get(item.dtype.str[1:])
    if "_FillValue" not in item.attrs and item.dtype.itemsize > 1 and default is not None:
        item.attrs["_FillValue"] = item.dtype.type(default)
    labels = [k for k, other in raw.data_vars.items() if k != name and _is_label(other)]
    long = [dim for dim in item.dims if raw.sizes[dim] > _LONGEST_INDEX and dim in raw.coords]
    dataset = xr.decode_cf(
        raw.drop_vars(long).set_coords(labels), decode_times=False, decode_timedelta=False
    )
    data = dataset[name]
    coords = {key: coord.variable.compute() for key, coord in data.coords.items()}
    data = data.assign_coords({key: _with_dates(coord, key) for key, coord in coords.items()})
    for dim in long:
        lazy = xr.coders.CFDatetimeCoder().decode(raw.variables[dim].to_base_variable(), dim)
        data = data.assign_coords(xr.Coordinates({dim: lazy}, indexes={}))
    return _with_time_dim(data)


def _with_dates(coord: xr.Variable, name: Hashable) -> xr.Variable:
    attrs = dict(coord.attrs)
    units, calendar = str(attrs.pop("units", "")), str(attrs.pop("calendar", "standard")).lower()
    calendar = _CALENDARS.get(calendar, calendar)
    if coord.dtype.kind not in "iuf":
        return coord
    try:
        if since := re.match(r"(?i)(month|year)s? since (-?\d+)(?:-(\d+))?(?:-(\d+))?", units):
            months = coord.values * (12.0 if since[1].lower() == "year" else 1.0)
            months = months + 12 * int(since[2]) + int(since[3] or 1) - 1
            return xr.Variable(
                coord.dims, _from_months(months, int(since[4] or 1), calendar), attrs
            )
        if " since " in units.lower():
            # Reanalyses and GrADS count from year 1 without padding it.
            units = re.sub(r"(?i) since +(\d{1,3})-", lambda m: f" since {int(m[1]):04}-", units)
            encoded = xr.Variable(coord.dims, coord.values, {"units": units, "calendar": calendar})
            decoded = xr.coders.CFDatetimeCoder().decode(encoded, name)
            return xr.Variable(coord.dims, decoded.values, attrs)
    except (OverflowError, ValueError) as error:
        if coord.ndim == 0:
            return coord
        raise ValueError(
            f"cannot decode {name!r}, in {units!r} and the calendar {calendar!r}. Open the file "
            "with xarray and decode_times=False, and assign dates yourself."
        ) from error
    return coord


def _from_months(months: Floats, day: int, calendar: str) -> Any:
    """Count calendar months. A fraction is that share of its month."""
    whole = np.floor(months + 1e-4).astype(int)
    stamps = np.empty(months.shape, object)
    for index in np.ndindex(months.shape):
        year, month = divmod(int(whole[index]), 12)
        first = cftime.datetime(year, month + 1, 1, calendar=calendar, has_year_zero=True)
        days = min(day, first.daysinmonth) - 1 + (months[index] - whole[index]) * first.daysinmonth
        units = f"hours since {year:04}-{month + 1:02}-01"
        stamps[index] = cftime.num2date(round(24 * days), units, calendar, has_year_zero=True)
    if calendar in ("standard", "gregorian", "proleptic_gregorian"):
        return np.array([one.isoformat() for one in stamps.flat], "datetime64[s]").reshape(
            stamps.shape
        )
    return stamps


def _with_time_dim(data: xr.DataArray) -> xr.DataArray:
    """Make the dates a dimension's own labels, and read numbers that spell dates or years."""
    dated = [
        coord
        for coord in data.coords.values()
        if coord.ndim == 1 and coord.size > 1 and holds_dates(coord)
    ]
    if dated and not any(coord.name in data.dims for coord in dated):
        dated = [coord for coord in dated if coord.attrs.get("standard_name") == "time"] or dated
        return data.swap_dims({dated[0].dims[0]: dated[0].name}) if len(dated) == 1 else data
    if dated or not _has_time(data) or (dim := find_time_dim(data, None)) not in data.indexes:
        return data
    labels, units = data[dim].values, str(data[dim].attrs.get("units", "")).lower()
    if labels.dtype.kind not in "iuf":
        return data
    whole = np.floor(labels.astype(float))
    if ("%y" in units or "yyyy" in units or not units) and len(labels):
        spelled = dates.from_digits(whole)
        if spelled is not None and not np.isnat(spelled).any():
            clock = np.round((labels - whole) * 86400).astype("timedelta64[s]")
            return data.assign_coords({dim: spelled + clock})
    if dates.look_like_years(labels) and re.fullmatch(
        r"|(decimal[ _])?y(ea)?rs?( a\.?d\.?| ce)?", units
    ):
        years = dates.from_decimal_years(labels.astype(float))
        return data.assign_coords(
            {dim: (dim, years, {} if years.dtype.kind == "M" else {"units": "year"})}
        )
    return data
