"""Arithmetic on time labels of any type and calendar."""

import re
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats, Ints

DAY = 86400.0
YEAR = 365.2425 * DAY
FIXED_UNITS = {"W": 7 * DAY, "D": DAY, "h": 3600.0, "min": 60.0, "s": 1.0}
YEAR_UNITS = {"year", "years", "yr", "a"}
_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365.25}
_FIRST_GREGORIAN_DAY = {"year": 1582, "month": 10, "day": 15}
_BEFORE_PRESENT = re.compile(
    r"(?<![a-z])(age|([km]?y(ea)?rs?|k?a)?(b\.?p|b2k)(?![a-z])|(ka|[km]ya|ma|ago|before present)\b)"
)


def holds_dates(labels: xr.DataArray) -> bool:
    """Return whether labels are dates, in any calendar."""
    if labels.dtype.kind == "O":
        return labels.size > 0 and isinstance(labels.variable[0].values[()], cftime.datetime)
    return bool(labels.dtype.kind == "M")


def counts_years(labels: xr.DataArray) -> bool:
    """Return whether the name or the units of numbers say that they are years."""
    units = str(labels.attrs.get("units", "")).lower()
    called = units in YEAR_UNITS or (not units and str(labels.name).lower() in YEAR_UNITS)
    return called and labels.dtype.kind in "iuf"


def counts_back(name: str, unit: str) -> bool:
    """Return whether the name or the unit of a time says that it is an age."""
    said = f"{name} {unit}".lower().replace("_", " ")
    return bool(_BEFORE_PRESENT.search(said) and not re.search(r"(?<![a-z])(ce|ad)\b", said))


def holds_ages(labels: xr.DataArray) -> bool:
    """Return whether labels are ages, so that the youngest comes first."""
    called = f"{labels.name} {labels.attrs.get('long_name', '')}"
    is_age = counts_back(called, str(labels.attrs.get("units", "")))
    return bool(is_age and labels.dtype.kind in "iuf" and labels.max() > 0)


def read_duration(duration: str, option: str) -> tuple[float, str]:
    """Return the number and the unit of a duration such as ``"10Y"``."""
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(Y|M|W|D|h|min|s)\s*", duration)
    if not match:
        raise ValueError(
            f"{option}: cannot read {duration!r} as a duration. Give a number of samples, or a "
            "number followed by Y, M (months), W, D, h, min or s, as in '10Y'."
        )
    return float(match[1]), match[2]


def year_of(labels: xr.DataArray) -> float:
    """Return the mean length of a year, in seconds."""
    first, last = labels.variable[[0, -1]].values
    calendar = getattr(first, "calendar", "")
    if calendar != "standard" or first >= last:
        return DAY * _YEAR_DAYS[calendar] if calendar in _YEAR_DAYS else YEAR
    julian = np.clip((first.replace(**_FIRST_GREGORIAN_DAY) - first) / (last - first), 0, 1)
    return float(YEAR + julian * (DAY * _YEAR_DAYS["julian"] - YEAR))


def seconds_since(stamps: NDArray[Any], origin: Any) -> Floats:
    """Subtract one date or duration from others."""
    if stamps.dtype.kind == "O":
        return np.array([(stamp - origin).total_seconds() for stamp in stamps])
    if stamps.dtype == "datetime64[ns]" and np.ptp(stamps.astype(np.int64).astype(float)) > 2**62:
        # Differences in nanoseconds overflow after 292 years.
        stamps, origin = stamps.astype("datetime64[us]"), origin.astype("datetime64[us]")
    return np.asarray((stamps - origin) / np.timedelta64(1, "s"))


def later(origin: Any, seconds: Floats) -> NDArray[Any]:
    """Undo `seconds_since`."""
    spans = np.round(seconds * 1e6).astype(np.int64).astype("timedelta64[us]")
    if isinstance(origin, cftime.datetime):
        return np.array([origin + span for span in spans.tolist()])
    return np.asarray(origin.astype(f"{origin.dtype.str[1:3]}[us]") + spans)


def months_of(labels: xr.DataArray) -> Ints:
    """Count the months of dates from January of year 0."""
    return np.asarray(12 * labels.dt.year.values + labels.dt.month.values - 1, np.int64)


def from_months(months: Ints, like: Any) -> NDArray[Any]:
    """Undo `months_of`, for the first moments of those months."""
    if isinstance(like, np.datetime64):
        return (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[us]")
    start = like.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    return np.array([start.replace(year=int(k // 12), month=int(k % 12 + 1)) for k in months])


def months_later(stamp: Any, months: int) -> Any:
    """Return the same day of a later month, or else its last."""
    if isinstance(stamp, np.datetime64):
        return (pd.Timestamp(stamp) + pd.DateOffset(months=months)).to_datetime64()
    years, month = divmod(stamp.month - 1 + months, 12)
    first = stamp.replace(year=stamp.year + years, month=month + 1, day=1)
    day = first + timedelta(days=min(stamp.day, first.daysinmonth) - 1)
    # October 1582 is too short for that.
    return day if day.month == first.month else first.replace(day=stamp.day)
