"""The names of a table's columns, and their units."""

import re
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

from xcp.io.tables.cells import MONTHS, is_clock, is_date, is_number, is_value
from xcp.io.tables.names import is_age_unit, is_called, is_time, tells_time
from xcp.io.tables.rows import Row
from xcp.io.tables.shape import Shape

_UNIT = re.compile(
    r"[\[(].*[\])]|°?[cfk]|deg\w*|[mck]?m(/\w+| ?s-1)?|[hk]?pa|mb|%|-|utc|pp[mb]|[ymdh:/. -]{2,}|",
    re.IGNORECASE,
)
# These could also be names, so they count only under a row that is plainly the header.
_WORDED_UNIT = re.compile(
    r"deg.*|°.*|celsius|fahrenheit|kelvin|(milli|centi|kilo)?met(er|re)s?|inch(es)?|in|ft|feet|n?mi"
    r"|s|sec(ond)?s?|hours|mph|kts?|knots|m?v|volts?|mbar|psu|per ?(cent|mill?e?)|‰|cfs|cumecs"
    r"|\S{1,6}/\S{1,6}|.*[a-z]\^?-\d",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"avg|mean|smp|tot|sum|min|max|std|wvc|tm[nx]|", re.IGNORECASE)
_TIME_NAME = re.compile(r"(?i)y(ea)?r|yyyy.*|date.*|time.*|age")
_TIME_FORMAT = re.compile(r"(?i)[\[(]?([ymdhs:/. -]{2,}|utc|ts|)[\])]?")
_FLAG_NAME = re.compile(r"(?i)flag|qual|qc|status|code|_cd$")
_PROSE = {"and", "are", "at", "by", "for", "from", "in", "is", "of", "on", "the", "to", "with"}
_MOST_ROWS_UNDER_NAMES = 3


class Header(NamedTuple):
    """Names, units and the rows that give them.

    ``nearest`` are the cells of the plain header next to the data, if there is one.
    """

    names: list[str]
    units: list[str]
    rows: list[Row]
    nearest: list[str] | None


def find_header(above: list[Row], shape: Shape) -> Header | None:
    """Return the names above the data: over rows of units, just above, or else inferred."""
    worded = [row for row in above if any(re.search(r"\w|%", cell) for cell in row.cells)]
    choices = [row for row in worded if not row.is_comment], worded
    nearest = next(filter(None, (_nearest(rows, shape) for rows in choices)), None)
    higher = next(filter(None, (_higher(rows, shape, nearest) for rows in choices)), None)
    if higher or nearest or not worded:
        return higher or nearest
    names = _inferred(worded[-1], shape)
    return Header(names, [], worded[-1:], None) if names else None


def header_in(above: list[Row], line: int, shape: Shape) -> Header | None:
    """Return the names on the line that the user gave. Line 0 says that there are none."""
    if not line:
        return None
    rows = [row for row in above if row.number >= line]
    if not rows or rows[0].number != line:
        raise ValueError(f"line {line} is blank. header_line= counts all lines, from 1.")
    names = _one_for_each(rows[0], shape) or _by_position(rows[0], shape)
    if names is None:
        raise ValueError(
            f"line {line} has {len(rows[0].cells)} names for {shape.width} columns. "
            "Check header_line=, or give column_names= instead."
        )
    described = [row for row in rows[1:] if _describes(names, row)]
    return Header(names, _units_among(described), [rows[0], *described], names)


def _nearest(rows: list[Row], shape: Shape) -> Header | None:
    """Read the last row as names, or as the units of those before it."""
    found = [None if _is_remark(row) else _names(row, shape) for row in rows[-2:]]
    if len(found) == 2 and found[0] and (units := _units(rows[-2], rows[-1], shape)):
        return Header(found[0], [unit.strip("[]()") for unit in units], rows[-2:], found[0])
    return Header(found[-1], [], rows[-1:], found[-1]) if found and found[-1] else None


def _higher(rows: list[Row], shape: Shape, nearest: Header | None) -> Header | None:
    """Find names that include a time's, with rows of units, statistics or remarks under them."""
    for count in range(min(_MOST_ROWS_UNDER_NAMES, len(rows) - 1), 0, -1):
        top, *below = rows[-count - 1 :]
        names = _names(top, shape)
        if not names or _is_prose(top) or (nearest and top.number >= nearest.rows[0].number):
            continue
        # Names that repeat, or that leave columns blank, head groups of columns.
        words = [name for name in names if name.lower() not in ("", "mm")]
        has_gaps = not all(names[k] for k in shape.filled[1:])
        if has_gaps or len(set(words)) < len(words) or not any(map(tells_time, names)):
            continue
        described = [row for row in below if _describes(names, row)]
        others = [_names(row, shape) for row in below if row not in described]
        # Another row of names wins, unless it looks like data.
        if all(
            not own or (any(map(is_value, own)) and not any(map(tells_time, own))) for own in others
        ):
            return Header(
                names, _units_among(described), [top, *described], nearest and nearest.names
            )
    return None


def _describes(names: list[str], row: Row) -> bool:
    """Return whether a row gives the units or the statistics of the names above it."""
    if len(row.cells) < len(names) or any(row.cells[len(names) :]) or any(map(is_date, row.cells)):
        return False
    pairs = list(zip(names, row.cells, strict=False))
    times = [cell for name, cell in pairs if tells_time(name)]
    cells = [cell for name, cell in pairs if name and not tells_time(name)]
    # "Date, Mean, Sum" are names in their own right.
    patterns = [_UNIT, _WORDED_UNIT, *[_STATISTIC] * (not any(map(tells_time, times)))]
    known = sum(any(pattern.fullmatch(cell) for pattern in patterns) for cell in cells)
    has_formats = times and all(_TIME_FORMAT.fullmatch(k) or is_age_unit(k) for k in times)
    return bool(has_formats and not any(map(is_value, cells))) or known > len(cells) / 2


def _units_among(rows: list[Row]) -> list[str]:
    units = (row.cells for row in rows if not all(map(_STATISTIC.fullmatch, row.cells[1:])))
    return [unit.strip("[]()") for unit in next(units, [])]


def _units(names: Row, below: Row, shape: Shape) -> list[str] | None:
    """Return a unit for each column, if the row below the names is not the real header."""
    width = shape.width
    times = [k for k, name in enumerate(names.cells[:width]) if _TIME_NAME.fullmatch(name)]
    if len(below.cells) < width:
        if not times or (
            not below.is_comment and _names(below, replace(shape, filled=[width - 1]))
        ):
            return None
        # Blanks leave no trace of an empty cell, so each unit goes to the name above it.
        units = [""] * width
        if len(names.ends) == width and not below.is_comment:
            for end, unit in zip(below.ends, below.cells, strict=False):
                units[min(range(width), key=lambda k: abs(names.ends[k] - end))] = unit
        return units
    units = below.cells
    has_formats = times and all(_TIME_FORMAT.fullmatch(units[k]) for k in times)
    is_units = has_formats or all(map(_UNIT.fullmatch, units[1:] or units))
    return units if is_units and not any(units[width:]) else None


def _names(row: Row, shape: Shape) -> list[str] | None:
    """Return a name for each column, unless the row is a title or data."""
    if (cells := _one_for_each(row, shape)) is None:
        return None
    is_title = shape.width > 1 and not any(cells[1:])
    has_clock = any(is_clock(cell) and ":" in cell for cell in cells)
    return None if is_title or has_clock or is_date(cells[0]) or is_number(cells[0]) else cells


def _one_for_each(row: Row, shape: Shape) -> list[str] | None:
    cells, width, is_spaced = row.cells, shape.width, row.text and not row.is_comment
    if is_spaced and len(cells) > width:
        cells = re.split(r"\s{2,}|\t", row.text.strip())
    if len(cells) == width - 1 > 1 and is_spaced and (clock := _unnamed_clock(cells, shape)):
        cells = [*cells[:clock], "", *cells[clock:]]
    if len(cells) == width - 1 > 1 and not row.is_comment:
        # R leaves the column of row names out of the header. Others end rows with a delimiter.
        cells = ["", *cells] if width - 1 in shape.filled else [*cells, ""]
    if shape.filled[-1] < len(cells) < width and not is_spaced:
        cells = cells + [""] * (width - len(cells))
    return None if len(cells) < width or any(cells[width:]) else cells[:width]


def _unnamed_clock(names: list[str], shape: Shape) -> int | None:
    """Return the column of a time of day that shares its date's name, though a blank parts them."""
    clocks = (k + 1 for k in shape.dated if any(":" in form for form in shape.forms.get(k + 1, ())))
    clock = next(clocks, None)
    if clock is None or any(map(tells_time, names[clock : clock + 1])):
        return None
    # Otherwise the column without a name may be the last, of flags.
    ends_in_name = shape.width - 1 in shape.filled or _FLAG_NAME.search(names[-1])
    return clock if ends_in_name or "time" in names[clock - 1].lower() else None


def _is_remark(row: Row) -> bool:
    """A comment is a plain header only if it begins with the time."""
    return row.is_comment and not any(
        _TIME_NAME.fullmatch(cell) or cell.lower() in MONTHS for cell in row.cells[:2]
    )


def _is_prose(row: Row) -> bool:
    return bool(row.text) and any(cell in _PROSE or cell.endswith(":") for cell in row.cells)


def _inferred(row: Row, shape: Shape) -> list[str] | None:
    """Read a comment as names, or words that stand over their columns."""
    if _is_prose(row) or any(map(is_value, row.cells)):
        return None
    names = _names(row, shape)
    if not names and row.text:
        names = _by_position(row, shape) if any(map(tells_time, row.cells)) else None
    # In "mean annual age", the last word does not stand over times.
    times = {k for k, name in enumerate(names or ()) if is_time(name) or is_called("year", name)}
    return None if times and min(times) not in shape.ordered else names


def _by_position(row: Row, shape: Shape) -> list[str] | None:
    """Group words into names: with their units in brackets, by wide gaps, or by the columns."""
    for pattern in (r"[^\s\[(]+(?: ?[\[(][^\])]*[\])])?", r"\S+(?: \S+)*"):
        if len(names := re.findall(pattern, row.text)) == shape.width:
            return names
    if not shape.ends:
        return None
    words: list[list[str]] = [[] for _ in shape.ends]
    for (start, stop), word in zip(row.spans, row.cells, strict=False):
        words[min(bisect_left(shape.ends, (start + stop) / 2), shape.width - 1)].append(word)
    return [" ".join(own) for own in words] if all(words) else None
