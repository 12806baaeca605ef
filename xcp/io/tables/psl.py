"""NOAA PSL's indices: a range of years, a row for each year, the missing code, and a text."""

import re

from xcp.io.tables.cells import is_number, is_value
from xcp.io.tables.rows import Row

_MOST_TITLE_ROWS = 50
# A damaged year is still one of the table, so that it gets its error.
_FEWEST_MONTHS = 10


def without_frame(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows without the range and the trailer, and the row of the code if it has one."""
    plain = [row for row in rows if not row.is_comment and any(row.cells)]
    opening = next((k for k, row in enumerate(plain[:_MOST_TITLE_ROWS]) if _is_range(row)), None)
    if opening is None or any(map(_is_year, plain[:opening])):
        return rows, []
    if not any(map(_is_year, plain[opening + 1 : opening + 3])):
        return rows, []
    last = max(k for k, row in enumerate(plain) if _is_year(row))
    kept, following = [row for row in rows if row is not plain[opening]], plain[last + 1 :]
    next_year = [str(int(plain[last].cells[0]) + 1)]
    if (
        following
        and following[0].cells[:1] == next_year
        and all(map(is_value, _cells(following[0])))
    ):
        following = following[1:]
    if following and _is_code(following[0]):
        return [row for row in kept if row.number < following[0].number], following[:1]
    return kept, []


def _cells(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_range(row: Row) -> bool:
    cells = _cells(row)
    are_years = len(cells) == 2 and all(re.fullmatch(r"\d{3,4}", cell) for cell in cells)
    return are_years and int(cells[0]) <= int(cells[1])


def _is_year(row: Row) -> bool:
    has_year = re.fullmatch(r"\d{3,4}", row.cells[0]) is not None
    return has_year and sum(map(is_value, row.cells[1:15])) >= _FEWEST_MONTHS


def _is_code(row: Row) -> bool:
    code, rest = row.cells[0], _cells(row)[1:]
    return is_number(code) and (not rest or (code[0] == "-" and not any(map(is_value, rest))))
