"""Find the columns that count years, months, days and so on: by name, or by what they explain."""

import re
from collections.abc import Iterator

import numpy as np

from xcp.io import dates
from xcp.io.tables import clock, names, order, parts
from xcp.io.tables.cells import month_of
from xcp.io.tables.columns import Columns, Times
from xcp.io.tables.spelled import with_century

# Each part of a date, and its column.
Found = dict[str, str]

# The days in the period that a part divides.
_DIVIDES = {"month": 365, "doy": 365, "day": 30, "hour": 1, "minute": 1 / 24}


def named_parts(columns: Columns, among: list[str]) -> Found:
    """Return the columns whose names and values are those of parts of a date."""
    found: Found = {}
    for name in among:
        for part in names.PARTS_OF_DATES:
            # "mm" is the month, then the minute, or else millimetres.
            again = "hour" in found and re.fullmatch(r"mm(_\d+)?|min", names.bare_name(name))
            matches = names.is_called(part, name) or (part == "minute" and again)
            if matches and part not in found and (part == "year" or columns.fits(part, name)):
                found[part] = name
                break
    spelled = [name for name in among if columns.mostly(month_of, name)]
    return {"month": spelled[0], **found} if spelled and "year" in found else found


def from_given(columns: Columns, given: list[str]) -> Times:
    """Read the columns of ``time=``: by their names, or else from the year downwards."""
    if (days := dates.from_digits(columns.numbers(given[0], strictly=True))) is not None:
        return clock.plus_clock(columns, Times(days, given[:1]), given[1:])
    found = named_parts(columns, given)
    if len(found) < len(given) or "year" not in found:
        found = {"year": given[0]}
        for k, name in enumerate(given[1:], 1):
            if (part := _part_after(columns, found, name)) == "hour":
                return clock.plus_clock(columns, _dated(columns, found, columns.notes), given[k:])
            if part:
                found[part] = name
    return _dated(columns, found, columns.notes)


def from_parts(columns: Columns, known: Found, among: list[str]) -> Times | None:
    """Date the rows by the known parts, and any that they lack. None if there is only the year."""
    found = dict(known)
    while more := next(_next_parts(columns, found, among, by_position=len(known) == 1), None):
        found |= more
    if len(found) == 1:
        return None
    _check_start_of_year(columns, found)
    if "month" in found and "month" not in known:
        _note_few_months(columns, found)
    times = _dated(columns, found, columns.notes)
    if _lacks_month(found) and _days_start_again(columns, found):
        return times._replace(
            doubt=f"{found['day']!r} starts again within a year, but no column was recognised as "
            "the month. Name the year, month and day with time="
        )
    return times


def _next_parts(
    columns: Columns, found: Found, among: list[str], by_position: bool
) -> Iterator[Found]:
    """Yield the columns that could be the next part. ``by_position`` trusts the next in line."""
    labels = _dated(columns, found, []).labels
    unused = [
        name for name in among if name not in found.values() and not names.labels_series(name)
    ]
    if _lacks_month(found):
        yield from _months_between(columns, found, among, unused)
    if order.count_distinct(labels) > order.MOST * len(labels):
        return
    following = among[among.index(list(found.values())[-1]) + 1 :][:1] if by_position else []
    for name in sorted(unused, key=lambda name: name not in following):
        is_next = name in following
        if not (columns.fits("doy", name) if is_next else columns.counts(name)):
            continue
        part = _part_after(columns, found, name)
        if part is None or not columns.fits(part, name):
            continue
        finer = _dated(columns, {**found, part: name}, []).labels
        # Where years repeat only from station to station, the next column holds the values.
        divides = order.repeats_in_a_row(labels) or np.ptp(columns.numbers(name)) == 0
        if is_next and divides and order.runs_one_way(finer):
            yield {part: name}
        elif part in _DIVIDES and order.fills(finer, labels, _DIVIDES[part]):
            columns.notes.append(f"{name!r} was taken for the {part}; time= overrides that")
            yield {part: name}


def _lacks_month(found: Found) -> bool:
    return "day" in found and not {"month", "doy"} & set(found)


def _days_start_again(columns: Columns, found: Found) -> bool:
    steps = np.diff(columns.numbers(found["day"]))[np.diff(columns.numbers(found["year"])) == 0]
    return bool((steps > 0).any() and (steps < 0).any())


def _months_between(
    columns: Columns, found: Found, among: list[str], unused: list[str]
) -> Iterator[Found]:
    """The month stands between the year and the day, or else puts the rows in order."""
    before = _dated(columns, found, []).labels
    first, last = sorted(among.index(found[part]) for part in ("year", "day"))
    for name in unused:
        if not (columns.counts(name) and columns.fits("month", name)):
            continue
        labels = _dated(columns, {**found, "month": name}, []).labels
        is_tidier = order.count_reversals(labels) < order.count_reversals(before)
        is_valid = dates.invalid(labels).mean() < 1 - order.MOST and order.runs_one_way(labels)
        if is_valid and (is_tidier or among[first + 1 : last] == [name]):
            columns.notes.append(f"{name!r} was taken for the month; time= overrides that")
            yield {"month": name}


def _part_after(columns: Columns, found: Found, name: str) -> str | None:
    known = {part: columns.numbers(column) for part, column in found.items()}
    return parts.part_after(known, columns.numbers(name))


def _dated(columns: Columns, found: Found, notes: list[str]) -> Times:
    values = {part: columns.numbers(name) for part, name in found.items()}
    # Any other years below 100 are a model's.
    if names.bare_name(found["year"]) == "yy" and (values["year"] < 100).all():
        values["year"] = with_century(values["year"], notes)
    return Times(parts.dates_of(values, found["year"], notes), list(found.values()))


def _check_start_of_year(columns: Columns, found: Found) -> None:
    name = found["year"]
    if "month" not in found or names.is_water_year(name):
        return
    if first := parts.first_month(columns.numbers(name), columns.numbers(found["month"])):
        raise ValueError(
            f"each {name!r} begins in month {first} and runs past December, so its dates are "
            "unclear. If it is the year in which that period ends, name the column water_year. "
            f"If it is the calendar year, give time={list(found.values())}."
        )


def _note_few_months(columns: Columns, found: Found) -> None:
    years, months = (columns.numbers(found[part]) for part in ("year", "month"))
    last = np.nanmax(months)
    is_count = np.nanmin(months) == 1 and 1 < last < 12 and len(found) == 2
    if is_count and np.ptp(years) > 0 and not columns.mostly(month_of, found["month"]):
        columns.notes.append(
            f"{found['month']!r} was taken for the months 1 to {last:.0f}, not quarters or "
            "stations; time= overrides that"
        )
