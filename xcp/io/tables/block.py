"""Find the block of data among a file's rows, and make it a table."""

from collections.abc import Sequence
from itertools import groupby

from xcp.io.tables import leftovers
from xcp.io.tables.cells import is_value
from xcp.io.tables.header import Header, find_header, header_in
from xcp.io.tables.names import tells_time
from xcp.io.tables.rows import Row
from xcp.io.tables.shape import Shape, form_of
from xcp.io.tables.table import Table, distinct_names, in_one_spelling

# Each row, and its cells if it is data.
Parsed = list[tuple[Row, list[str] | None]]

_LONGEST_PREAMBLE_TABLE = 3


def find_table(
    rows: list[Row],
    notes: list[str],
    header_line: int | None = None,
    names: Sequence[str] | None = None,
) -> Table:
    """Leave out preambles, comments and trailers. Anything else that is not data is an error.

    A ``header_line`` of 0 says that there is no header. ``names`` replace the header's.
    """
    body = [row for row in rows if not row.is_comment and (any(row.cells) or len(row.cells) == 1)]
    body = [row for row in body if row.number > (header_line or 0)]
    if header_line and not body:
        raise ValueError(f"no rows follow line {header_line}. Check header_line=.")
    shape = Shape.of(body)
    parsed = _parsed(body, shape, notes)
    runs = [
        [row for row, _ in run]
        for is_data, run in groupby(parsed, lambda pair: pair[1] is not None)
        if is_data
    ]
    if not runs:
        raise ValueError("its rows have no common layout. Check the file, or give delimiter=.")
    start = runs[0][0].number if header_line else _first_line(rows, runs, shape)
    stop, above = runs[-1][-1].number, [row for row in rows if row.number < start]
    header = (
        find_header(above, shape) if header_line is None else header_in(above, header_line, shape)
    )

    misfits = [row for row, cells in parsed if cells is None and start < row.number < stop]
    data = [(row, cells) for row, cells in parsed if cells and start <= row.number <= stop]
    leftovers.check_inside(misfits, above, header, shape)
    leftovers.check_outside([row for row, _ in parsed], start, stop, header, shape, notes)
    leftovers.note_odd_rows([row for row, _ in data], shape, notes)
    return _table(data, header, names, shape.width)


def _parsed(body: list[Row], shape: Shape, notes: list[str]) -> Parsed:
    parsed = [(row, shape.data_in(row)) for row in body]
    # Only the last year can be unfinished. A short row before it is something else.
    parsed = [
        (row, None if row.text and not shape.ends and shape.lacks_values(row) and later else cells)
        for (row, cells), (_, later) in zip(parsed, [*parsed[1:], (None, None)], strict=True)
    ]
    first = next((k for k, (_, cells) in enumerate(parsed) if cells), 0)
    if first and _is_blank_under_names(body[first], body[first - 1], shape):
        parsed[first] = body[first], None
    while parsed and not any(parsed[-1][0].cells):
        parsed.pop()
    # A last row of totals may have a number in every column, also under the dates.
    (last, totals), labels = parsed[-1], [cells[0] for _, cells in parsed if cells]
    if totals and leftovers.TOTALS.fullmatch(totals[0]) and labels.count(totals[0]) == 1:
        parsed[-1] = last, None
        notes.append(f"left out line {last.number}, which holds totals")
    return parsed


def _is_blank_under_names(row: Row, names: Row, shape: Shape) -> bool:
    """Units such as ``-`` and ``m`` look like missing values, but data would have a time."""
    column = shape.filled[0]
    has_time = column in shape.ordered and tells_time(_cell(names, column))
    return has_time and not any(map(is_value, row.cells))


def _first_line(rows: list[Row], runs: list[list[Row]], shape: Shape) -> int:
    """A few rows before the first long run are a table of the preamble, or else data too."""
    first = next((run for run in runs if len(run) > _LONGEST_PREAMBLE_TABLE), max(runs, key=len))
    earlier = runs[: runs.index(first)]
    if not earlier:
        return first[0].number
    above = [row for row in rows if row.number < first[0].number]
    header = find_header([row for row in above if row.number > earlier[-1][-1].number], shape)
    is_new = header and sum(row.cells == header.rows[0].cells for row in above) == 1
    if header and is_new and any(map(tells_time, header.names)):
        return first[0].number
    # Years and dates have one form throughout, which tells the data from a preamble.
    keys = [k for k in shape.filled if len({form_of(_cell(row, k)) for row in first}) == 1]
    if keys := [k for k in keys if form_of(_cell(first[0], k)).count("9") >= 4]:
        form = form_of(_cell(first[0], keys[0]))
        earlier = [run for run in earlier if form_of(_cell(run[0], keys[0])) == form]
    elif header and is_new and not any(map(is_value, header.names)):
        earlier = []
    return [*earlier, first][0][0].number


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _table(
    data: list[tuple[Row, list[str]]],
    header: Header | None,
    given: Sequence[str] | None,
    width: int,
) -> Table:
    if given is not None and len(given) != width:
        raise ValueError(
            f"column_names= has {len(given)} names, but line {data[0][0].number} has {width} "
            f"columns: {data[0][1]}. Give a name for each."
        )
    header = header or Header([""] * width, [], [], None)
    names = distinct_names(header.names if given is None else given)
    aliases = [] if given is not None else distinct_names(header.nearest or [""] * width)
    cells = (in_one_spelling(list(own)) for own in zip(*(own for _, own in data), strict=True))
    return Table(
        dict(zip(names, cells, strict=True)),
        dict(zip(names, header.units, strict=False)),
        [row.number for row, _ in data],
        named=given is not None or header.nearest is not None,
        aliases=dict(zip(aliases, names, strict=False)),
    )
