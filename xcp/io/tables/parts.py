"""Dates from columns that hold the year, the month, the day and so on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import names

LARGEST = {
    "month": 12,
    "dekad": 36,
    "day": 31,
    "week": 53,
    "pentad": 73,
    "doy": 366,
    "hour": 24,
    "minute": 59,
}
# How many fill a month, and the days in each but the last.
_IN_A_MONTH = {"dekad": (3, 10), "pentad": (6, 5), "half": (2, 15)}
_OCTOBER = 10


def part_after(known: dict[str, Floats], values: Floats) -> str | None:
    """Guess what a column without a telling name counts, given the parts before it."""
    counts = set(values[np.isfinite(values)].tolist())
    if "month" in known and len(known) == 2:
        for part, (count, _) in _IN_A_MONTH.items():
            if (
                counts == set(range(1, count + 1))
                and len(values) > 2 * count
                and len(np.unique(known["month"])) > 1
            ):
                return part
        return "day"
    if len(known) == 1:
        most = max(counts, default=0)
        by_most = {36: "dekad", 52: "week", 53: "week", 73: "pentad"}
        if np.ptp(known["year"]) == 0 and len(counts) > 13:
            return "doy"
        return by_most.get(int(most), "doy") if np.nanmedian(values) > 12 else "month"
    return next((part for part in ("hour", "minute") if part not in known), None)


def dates_of(parts: dict[str, Floats], year_name: str, notes: list[str]) -> NDArray[Any]:
    """Return the first moment of each period that the parts name."""
    parts, said = dict(parts), []
    for part, (count, days) in _IN_A_MONTH.items():
        if part in parts and "day" not in parts and ("month" in parts or part == "dekad"):
            month, index = divmod(parts[part] - 1, count)
            parts.setdefault("month", month + 1)
            parts["day"] = 1 + days * index
            said.append(f"each {part} was dated at its first day: 1, {1 + days} and so on")
    if "month" not in parts:
        for part, days in (("day", 1), ("week", 7), ("pentad", 5)):
            if part in parts and "doy" not in parts:
                parts["doy"] = 1 + days * (parts[part] - 1)
    year, seconds = parts["year"], 3600 * parts.get("hour", 0) + 60 * parts.get("minute", 0)
    for part in {"doy", "hour", "minute"} & set(parts):
        seconds = np.where(parts[part] <= LARGEST[part] + (part == "minute"), seconds, np.nan)
    is_water_year = names.is_water_year(year_name)
    if "doy" in parts and not {"month", "day"} <= set(parts):
        start = (year - 1, _OCTOBER) if is_water_year else (year, 1)
        if is_water_year:
            said.append(f"days were counted from the 1 October before each {year_name!r}")
        if np.ptp(year) > 0 and np.nanmax(parts["doy"]) <= LARGEST["day"]:
            said.append("there is no column of months, so all days fall in the first")
        notes += said
        return dates.from_parts(*start, seconds=seconds + 86400 * (parts["doy"] - 1))
    month = parts.get("month", np.ones_like(year))
    if is_water_year and "month" in parts:
        first = first_month(year, month) or _OCTOBER
        year = year - (month >= first)
        said.append(f"months from {first} to 12 were put in the year before their {year_name!r}")
    notes += said
    return dates.in_any_calendar(year, month, parts.get("day", 1), seconds)


def first_month(year: Floats, month: Floats) -> int | None:
    """Return the month in which the rows' years begin, if that is after January."""
    for order in (slice(None), slice(None, None, -1)):
        years, months = year[order], month[order]
        wraps = (np.diff(years) == 0) & (np.diff(months) == -11)
        starts = set(months[1:][(np.diff(years) == 1) & (np.diff(months) == 1)].tolist())
        if wraps.any() and len(starts) == 1:
            return int(starts.pop())
    return None
