"""The names of a table's columns, and their units."""

import re

from xcp.io.tables.cells import MONTHS, is_clock, is_date, is_number
from xcp.io.tables.rows import Row

_UNIT = re.compile(
    r"[\[(].*[\])]|°?[cfk]|deg\w*|[mck]?m(/\w+| ?s-1)?|[hk]?pa|mb|%|-|utc|pp[mb]|[ymdh:/. -]{2,}|",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"(?i)y(ea)?r|yyyy.*|date.*|time.*|age")
_TIME_FORMAT = re.compile(r"(?i)[\[(]?([ymdhs:/. -]{2,}|utc|)[\])]?")


def find_header(
    above: list[Row], width: int, filled: list[int]
) -> tuple[list[str] | None, list[str]]:
    """Return the names just above the data, and the units if a row of them comes between."""
    worded = [row for row in above if any(re.search(r"\w|%", cell) for cell in row.cells)]
    plain = [row for row in worded if not row.is_comment]
    for candidates in (plain, worded):
        found = [_names(row, width, filled) for row in candidates[-2:]]
        if (
            len(found) == 2
            and found[0]
            and (units := _units(candidates[-2], candidates[-1], width))
        ):
            return found[0], [unit.strip("[]()") for unit in units]
        if found and found[-1]:
            return found[-1], []
    return None, []


def _units(names: Row, below: Row, width: int) -> list[str] | None:
    """Return a unit for each column, if the row below the names is not the real header."""
    times = [k for k, name in enumerate(names.cells[:width]) if _TIME_NAME.fullmatch(name)]
    if len(below.cells) < width:
        if not times or _names(below, width, [width - 1]):
            return None
        # Blanks leave no trace of an empty cell, so each unit goes to the name above it.
        units = [""] * width
        if len(names.ends) == width:
            for end, unit in zip(below.ends, below.cells, strict=False):
                units[min(range(width), key=lambda k: abs(names.ends[k] - end))] = unit
        return units
    units = below.cells
    has_formats = times and all(_TIME_FORMAT.fullmatch(units[k]) for k in times)
    is_units = has_formats or all(map(_UNIT.fullmatch, units[1:] or units))
    return units if is_units and not any(units[width:]) else None


def _names(row: Row, width: int, filled: list[int]) -> list[str] | None:
    cells = row.cells
    if row.text and len(cells) > width:
        cells = re.split(r"\s{2,}|\t", row.text.strip())
    if len(cells) == width - 1 > 0 and not row.is_comment and len(cells) > 1:
        # R leaves the column of row names out of the header. Others end rows with a delimiter.
        cells = ["", *cells] if width - 1 in filled else [*cells, ""]
    if len(cells) < width and len(cells) > max(filled) and not row.text:
        cells = cells + [""] * (width - len(cells))
    if len(cells) < width or any(cells[width:]):
        return None
    is_title = width > 1 and not any(cells[1:])
    is_data = is_date(cells[0]) or is_number(cells[0]) or any(map(is_clock, cells))
    is_prose = row.is_comment and not any(
        _TIME_NAME.fullmatch(c) or c.lower() in MONTHS for c in cells[:2]
    )
    return None if is_title or is_data or is_prose else cells[:width]
