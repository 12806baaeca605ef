"""The dates of a variable, in the ways that archives write them."""

import re
from collections.abc import Hashable
from typing import Any

import cftime
import numpy as np
import xarray as xr

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables.cells import MONTHS, is_date
from xcp.io.tables.spelled import spelled_dates
from xcp.labelled.shared.axis import find_time_dim
from xcp.labelled.shared.calendars import holds_dates

_CALENDARS = {
    r"360(_?days?)?": "360_day",
    r"365(_?days?)?|no_?leap": "noleap",
    r"366(_?days?)?|all_?leap": "all_leap",
    r"none|": "standard",
}


def has_time(item: xr.DataArray) -> bool:
    """Return whether one dimension is clearly time."""
    try:
        find_time_dim(item, None)
    except ValueError:
        return False
    return True


def spells_dates(item: xr.DataArray) -> bool:
    """Return whether a variable's name or units say that its numbers or text are dates."""
    described = f"{item.attrs.get('units', '')} {item.attrs.get('long_name', '')}".lower()
    called = re.fullmatch(r"(?i)date(_?time)?|times?(_?str(ing)?)?", str(item.name))
    is_unitless = item.attrs.get("units", "") in ("", "1", "-", "unitless")
    return bool(
        (called and is_unitless) or item.name == "datesec" or re.search("yyyymm|%y%m", described)
    )


def with_dates(coord: xr.Variable, name: Hashable) -> xr.Variable:
    """Decode numbers that count time since a date. Return any others as they are."""
    attrs = dict(coord.attrs)
    units, calendar = str(attrs.pop("units", "")), str(attrs.pop("calendar", "standard"))
    if coord.dtype.kind not in "iuf" or not re.search(r"(?i)\ssince\s", units):
        return coord
    usual, calendar = _usual_units(units), re.sub("[- ]", "_", calendar.lower().strip())
    calendar = next((v for k, v in _CALENDARS.items() if re.fullmatch(k, calendar)), calendar)
    try:
        if since := re.match(r"(month|year)s? since (-?\d+)(?:-(\d+))?(?:-(\d+))?", usual):
            months = coord.values * (12.0 if since[1] == "year" else 1.0)
            months = months + 12 * int(since[2]) + int(since[3] or 1) - 1
            found = _from_months(months, int(since[4] or 1), calendar)
        else:
            encoded = xr.Variable(coord.dims, coord.values, {"units": usual, "calendar": calendar})
            found = xr.coders.CFDatetimeCoder().decode(encoded, name).values
    except (OverflowError, ValueError) as error:
        if coord.ndim == 0:
            return coord
        raise ValueError(
            f"cannot decode {name!r}, in {units!r} and the calendar {calendar!r}. Open the file "
            "with xarray and decode_times=False, and assign dates yourself."
        ) from error
    return xr.Variable(coord.dims, found, attrs)


def _usual_units(units: str) -> str:
    """Write ``Days Since 15 Jan 1899`` and the like as CF does."""
    unit, origin = re.split(r"(?i)\s+since\s+", units.strip(), maxsplit=1)
    named = re.match(r"(?:(\d\d?)[- ]?)?([a-z]{3,})[-. ]*(?:(\d\d?),? )?(\d{3,4})", origin.lower())
    if named and named[2] in MONTHS:
        day = int(named[1] or named[3] or 1)
        origin = f"{named[4]}-{MONTHS[named[2]]:02}-{day:02}{origin[named.end() :]}"
    # Reanalyses and GrADS count from year 1 without padding it.
    origin = re.sub(r"^\d{1,3}(?=-)", lambda year: year[0].zfill(4), origin)
    return f"{unit.lower()} since {origin}"


def _from_months(months: Floats, day: int, calendar: str) -> Any:
    """Count calendar months. A fraction is that share of its month."""
    is_real = calendar in ("standard", "gregorian", "proleptic_gregorian")
    calendar = "proleptic_gregorian" if is_real else calendar
    whole = np.floor(months + 1e-4).astype(int)
    stamps = np.empty(months.shape, object)
    for index in np.ndindex(months.shape):
        year, month = divmod(int(whole[index]), 12)
        first = cftime.datetime(year, month + 1, 1, calendar=calendar, has_year_zero=True)
        days = min(day, first.daysinmonth) - 1 + (months[index] - whole[index]) * first.daysinmonth
        units = f"hours since {year:04}-{month + 1:02}-01"
        stamps[index] = cftime.num2date(round(24 * days), units, calendar, has_year_zero=True)
    if not is_real:
        return stamps
    return np.array([one.isoformat() for one in stamps.flat], "datetime64[s]").reshape(stamps.shape)


def holds_instants(data: xr.DataArray, coord: Hashable) -> bool:
    """Return whether ``cell_methods`` says that values are of a moment, not of a period."""
    methods = re.sub(r"\(.*?\)", "", str(data.attrs.get("cell_methods", ""))).lower()
    names = {str(name).lower() for name in ("time", coord, *data[coord].dims)}
    found = [
        method
        for over, method in re.findall(r"((?:\w+\s*:\s*)+)(\w+)", methods)
        if names & set(re.findall(r"\w+", over))
    ]
    return bool(found) and found[-1] in ("point", "instantaneous")


def at_start_of_bounds(
    coord: xr.Variable, name: Hashable, raw: xr.Dataset, notes: list[str]
) -> xr.Variable:
    """Move stamps from the end of their periods, where January's mean would be in February."""
    bounds = raw.variables.get(raw.variables[name].attrs.get("bounds"))
    units = str(coord.attrs.get("units", "")).lower()
    if bounds is None or bounds.shape != (*coord.shape, 2) or " since " not in units:
        return coord
    start, end = np.moveaxis(np.sort(bounds.values), -1, 0)
    if not ((coord.values == end).all() and (start < end).any()):
        return coord
    # Totals since one start, and running means, are of more than their own step.
    in_order = np.argsort(np.ravel(end))
    overlaps = np.ravel(end)[in_order][:-1] - np.ravel(start)[in_order][1:]
    if (overlaps > 0.1 * np.diff(np.ravel(end)[in_order])).any():
        return coord
    # A model's first period may start a time step early or late.
    if units.startswith("day") and (end % 1 == 0).all() and (end - start > 27).all():
        start = np.round(start)
    notes.append(f"{name!r} stood at the end of each period, and was moved to its start")
    return xr.Variable(coord.dims, start, coord.attrs)


def with_time_dim(data: xr.DataArray) -> xr.DataArray:
    """Make the dates a dimension's own labels, and read numbers that spell dates or years."""
    dated = [coord for coord in data.coords.values() if coord.ndim == 1 and holds_dates(coord)]
    # A single date is the time only of a file that has no other.
    dated = [coord for coord in dated if coord.size > 1] or dated * (not has_time(data))
    if dated and not any(coord.name in data.dims for coord in dated):
        dated = [coord for coord in dated if coord.attrs.get("standard_name") == "time"] or dated
        return data.swap_dims({dated[0].dims[0]: dated[0].name}) if len(dated) == 1 else data
    if dated or not has_time(data):
        return data
    dim = find_time_dim(data, None)
    if dim not in data.indexes or holds_dates(data[dim]):
        return data
    labels, units = data[dim].values, str(data[dim].attrs.get("units", "")).lower()
    if "%y" in units or "yyyy" in units or not units:
        spelled = _spelled(labels)
        if spelled is not None:
            return data.assign_coords({dim: spelled})
    if dates.look_like_years(labels) and re.fullmatch(
        r"|(decimal[ _])?y(ea)?rs?( a\.?d\.?| ce)?", units
    ):
        years = dates.from_decimal_years(labels.astype(float))
        return data.assign_coords(
            {dim: (dim, years, {} if years.dtype.kind == "M" else {"units": "year"})}
        )
    return data


def with_dates_from_beside(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """Take the dates from another variable, as WRF's ``Times``, if the data have none."""
    if any(coord.ndim and holds_dates(coord) for coord in data.coords.values()):
        return data
    beside = [dataset[name] for name in dataset.variables if name != data.name]
    found = [(item.dims, item.values) for item in beside if item.ndim == 1 and spells_dates(item)]
    # A GeoTIFF can name each band by its date.
    if isinstance(names := data.attrs.get("long_name"), tuple):
        found.append((("band",), np.array(names, str)))
    for (dim,), labels in found:
        if dim in data.dims and (spelled := _spelled(labels)) is not None:
            if "datesec" in dataset and dataset["datesec"].dims == (dim,):
                spelled = spelled + dates.as_duration(dataset["datesec"].values, spelled)
            return data.assign_coords({dim: spelled})
    return data


def _spelled(labels: Any) -> Any:
    """Read digits or text as dates. None unless all of them are dates."""
    if labels.size == 0 or labels.dtype.kind not in "iufSUO":
        return None
    if labels.dtype.kind in "SUO":
        cells = [label.strip().replace("_", " ") for label in labels.astype(str).tolist()]
        if all(map(is_date, cells)):
            found = spelled_dates(cells, range(1, len(cells) + 1), None, [])
            return None if dates.invalid(found).any() else found
        if not all(cell.isdigit() for cell in cells):
            return None
        labels = np.array(cells, float)
    whole = np.floor(labels.astype(float))
    spelled = dates.from_digits(whole)
    if spelled is None or dates.invalid(spelled).any():
        return None
    return spelled + dates.as_duration(np.round((labels - whole) * 86400), spelled)
