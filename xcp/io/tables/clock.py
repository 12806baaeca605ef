"""The time of day and its zone, in columns beside the dates."""

import re

import numpy as np

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import names, order
from xcp.io.tables.cells import DATE, is_clock
from xcp.io.tables.columns import Columns, Times
from xcp.io.tables.numbers import holds_numbers
from xcp.io.tables.spelled import clock_seconds

# Hours ahead of UTC. The American names are those of USGS.
_ZONES = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9},
}
_HALVES = {"am": 0, "pm": 12 * 3600}


def with_clock(columns: Columns, times: Times, among: list[str], is_given: bool) -> Times:
    """Add the columns with the time of day, if the dates repeat. ``is_given`` takes any."""
    if times.labels.dtype.kind not in "MO" or order.count_distinct(times.labels) == len(
        times.labels
    ):
        return times
    others = [name for name in among if name not in times.used]
    if _has_time_of_day(times):
        return _with_minutes(columns, times, others)
    if clocks := [name for name in others if columns.mostly(is_clock, name)]:
        return plus_clock(columns, times, clocks[:1])
    if not is_given and _repeat_by_station(columns, times, others):
        others = [
            name
            for name in others
            if names.is_called("hour", name) or names.is_called("minute", name)
        ]
    for name in others:
        is_named = is_given or names.is_time_of_day(name)
        if not (
            holds_numbers(columns.table.columns[name]) if is_named else _may_count(columns, name)
        ):
            continue
        finer = plus_clock(columns, times, [name])
        if dates.invalid(finer.labels).mean() > 1 - order.MOST:
            continue
        if is_named or order.fills(finer.labels, times.labels, days=1):
            if not is_named:
                columns.notes.append(
                    f"{name!r} was taken for the time of day; time= overrides that"
                )
            return _with_minutes(columns, finer, others[others.index(name) + 1 :])
    return times


def plus_clock(columns: Columns, times: Times, clock: list[str]) -> Times:
    """Add a column with the time of day or its hours, and any with minutes, seconds, AM or PM."""
    seconds = seconds_of_day(columns, clock[0])
    for name, size in zip(clock[1:], (60, 1), strict=False):
        seconds = seconds + size * columns.numbers(name)
    cells = columns.table.columns
    for name in list(cells)[list(cells).index(clock[-1]) + 1 :][:1]:
        if columns.mostly(_half_of_day, name) and np.nanmax(seconds, initial=0) < 13 * 3600:
            starts = [_HALVES.get(_half_of_day(cell), np.nan) for cell in cells[name]]
            return _later(times, seconds % _HALVES["pm"] + starts, [*clock, name])
    return _later(times, seconds, clock)


def _half_of_day(cell: str) -> str:
    half = cell.lower().replace(".", "")
    return half if half in _HALVES else ""


def seconds_of_day(columns: Columns, name: str) -> Floats:
    """Read ``16:10``, or numbers: hours, HHMM or HHMMSS. NaN where they are no time of day."""
    cells = columns.table.columns[name]
    if columns.mostly(is_clock, name):
        return clock_seconds(cells)
    values = columns.numbers(name)
    digits = np.quantile([len(cell) if cell.isdecimal() else 0 for cell in cells], 0.75)
    if digits < 3:
        return np.where((values >= 0) & (values <= 24), 3600 * values, np.nan)
    hour, rest = np.divmod(values * (100 if digits <= 4 else 1), 10_000)
    minute, second = np.divmod(rest, 100)
    seconds = 3600 * hour + 60 * minute + second
    return np.where((minute < 60) & (second < 60) & (seconds <= 86400), seconds, np.nan)


def in_utc(columns: Columns, times: Times, among: list[str]) -> Times:
    """Apply a column of zones: USGS's ``tz_cd``, or any that changes with summer time."""
    cells = columns.table.columns
    if times.labels.dtype.kind != "M" or not _has_time_of_day(times):
        return times
    if any((date := DATE.fullmatch(cells[name][0])) and date["zone"] for name in times.used):
        return times
    for name in among:
        if not columns.mostly(lambda cell: cell.upper() in _ZONES, name):
            continue
        zones = [cell.upper() for cell in cells[name]]
        # Elsewhere CST may be China's, and a station may be called EST.
        is_zone = re.fullmatch(r"tz|(time)?[ _]?zone", name.lower()) and len(set(zones)) > 1
        if name.lower() == "tz_cd" or is_zone:
            hours = np.array([_ZONES.get(zone, np.nan) for zone in zones], float)
            if hours.any():
                columns.notes.append(f"times were converted to UTC by {name!r}")
            return _later(times, -3600 * hours, [name])
    return times


def _repeat_by_station(columns: Columns, times: Times, among: list[str]) -> bool:
    """Return whether each station has each date once, so that no time of day is needed."""
    labels, cells = times.labels.tolist(), columns.table.columns
    stations = (cells[name] for name in among if names.labels_series(name))
    return any(
        2 * len(set(own)) <= len(set(zip(labels, own, strict=True))) == len(labels)
        for own in stations
    )


def _has_time_of_day(times: Times) -> bool:
    valid = times.labels[~dates.invalid(times.labels)]
    if valid.dtype.kind == "M":
        return bool((valid != valid.astype("datetime64[D]")).any())
    return any(date.hour or date.minute for date in valid)


def _may_count(columns: Columns, name: str) -> bool:
    return columns.counts(name) and not names.labels_series(name)


def _with_minutes(columns: Columns, hours: Times, following: list[str]) -> Times:
    for name in following:
        is_named = names.is_called("minute", name) or re.fullmatch(r"mm(_\d+)?|min", name.lower())
        if (is_named or _may_count(columns, name)) and columns.fits("minute", name):
            finer = _later(hours, 60 * columns.numbers(name), [name])
            if is_named or order.fills(finer.labels, hours.labels, days=1 / 24):
                return finer
    return hours


def _later(times: Times, seconds: Floats, used: list[str]) -> Times:
    labels, valid = times.labels.copy(), np.isfinite(seconds) & ~dates.invalid(times.labels)
    labels[valid] += dates.as_duration(seconds[valid], labels)
    labels[~valid] = None
    return times._replace(labels=labels, used=[*times.used, *used])
