"""Account for the lines that are not plain rows of data, by an error or by a note."""

import re

from xcp.io.tables.cells import is_value
from xcp.io.tables.header import Header
from xcp.io.tables.names import tells_time
from xcp.io.tables.rows import Row
from xcp.io.tables.shape import Shape

TOTALS = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)
_RULE = re.compile(r"[-=+_|]{3,}")
_MOST_LISTED = 5


def check_inside(misfits: list[Row], above: list[Row], header: Header | None, shape: Shape) -> None:
    """Between rows of data there may be only a rule, or the table's heading again."""
    heading = [row.cells for row in above] + ([header.names] if header else [])
    known = {tuple(filter(None, cells)) for cells in heading} - {()}
    for row in misfits:
        is_rule = shape.width > 1 and _RULE.fullmatch("".join(row.cells))
        if not (is_rule or tuple(filter(None, row.cells)) in known):
            raise _misfit(row, shape)


def check_outside(
    body: list[Row], start: int, stop: int, header: Header | None, shape: Shape, notes: list[str]
) -> None:
    """A line next to the data may be their damaged first or last row."""
    before = [row for row in body if row.number < start]
    after = [row for row in body if row.number > stop]
    heading = header.rows if header else []
    under_names = [row for row in before if heading and row.number > heading[0].number]
    neighbours = [*(under_names or before[-1:]), *after[:1]]
    for row in neighbours:
        is_names = row in heading and any(map(tells_time, row.cells))
        if shape.is_damaged(row) and not (is_names or TOTALS.fullmatch(row.cells[0])):
            raise _misfit(row, shape)
    skipped = [
        row
        for row in (*before, *after)
        if row not in heading
        and (is_value(row.cells[0]) or (row in neighbours and _has_values(row, shape)))
    ]
    if skipped:
        notes.append(f"left out {_lines(skipped)}, which does not fit the table")
    is_doubtful = (
        heading and _has_values(heading[0], shape) and not any(map(tells_time, heading[0].cells))
    )
    if is_doubtful and len(shape.odd_columns(heading[0].cells)) == 1:
        notes.append(f"took line {heading[0].number} for the names; header_line=False says none")


def _has_values(row: Row, shape: Shape) -> bool:
    """Return whether a row has a value in each column of values but the first, and is no total."""
    cells = [] if shape.lacks_values(row) else [row.cells[k] for k in shape.filled[1:]]
    return bool(cells) and all(map(is_value, cells)) and not TOTALS.fullmatch(row.cells[0])


def note_odd_rows(data: list[Row], shape: Shape, notes: list[str]) -> None:
    """Say which rows were read although they have more cells than the others, or fewer."""
    if flagged := [row for row in data if shape.flags_in(row)]:
        flags = sorted({flag for row in flagged for flag in shape.flags_in(row)})
        notes.append(f"kept values with the flag {' or '.join(flags)}, on {_lines(flagged)}")
    short = [row for row in data[:-1] if not row.text and shape.lacks_values(row)]
    if 0 < len(short) <= max(1, len(data) / 10):
        notes.append(f"too few cells on {_lines(short)}; the last ones were taken to be missing")


def _lines(rows: list[Row]) -> str:
    listed = ", ".join(str(row.number) for row in rows[:_MOST_LISTED])
    more = len(rows) - _MOST_LISTED
    return f"line {listed}" + f" and {more} more" * (more > 0)


def _misfit(row: Row, shape: Shape) -> ValueError:
    count = len(row.cells)
    cause = f"has {count} cells, so it does not" if count != shape.width else "does not"
    advice = " If the columns have fixed widths, give column_widths=." if row.text else ""
    return ValueError(
        f"line {row.number} ({' '.join(row.cells)[:60]!r}) {cause} fit the {shape.width} columns "
        f"of the table around it. Mend that line, or start it with #.{advice}"
    )
