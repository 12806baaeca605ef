"""Tables side by side in one sheet, each with times of its own."""

from itertools import pairwise, takewhile

from xcp.io.tables.cells import is_value
from xcp.io.tables.names import bare_name, tells_time
from xcp.io.tables.rows import Row
from xcp.io.tables.table import Table, distinct_names

_MOST_TITLE_ROWS = 50


def only_table_of(rows: list[Row], variable: str | None) -> list[Row]:
    """Empty the other tables' cells, so that the variable's columns keep their numbers."""
    header = next((row for row in rows[:_MOST_TITLE_ROWS] if len(_tables(row)) > 1), None)
    if header is None:
        return rows
    tables, width = _tables(header), len(header.cells)
    below = {
        row.number: row.cells + [""] * (width - len(row.cells))
        for row in rows
        if row.number > header.number and not row.is_comment and any(map(is_value, row.cells))
    }
    count = len(list(takewhile(tells_time, header.cells[tables[0].start :])))
    if all(len({tuple(cells[own][:count]) for own in tables}) == 1 for cells in below.values()):
        return rows
    names = distinct_names(header.cells)
    column = Table({name: [] for name in names}, {}, [], True).find(variable or "")
    own = next((own for own in tables if column in names[own]), None)
    if own is None:
        listed = [
            k for k, cell in zip(names, header.cells, strict=True) if cell and not tells_time(cell)
        ]
        raise ValueError(
            f"it holds {len(tables)} tables side by side, each with its own times. "
            f"Name the variable with variable=: one of {listed}."
        )
    before, after = [""] * own.start, [""] * (width - own.stop)
    return [
        row._replace(cells=[*before, *cells[own], *after, *cells[width:]])
        if (cells := below.get(row.number))
        else row
        for row in rows
    ]


def _tables(header: Row) -> list[slice]:
    """A table begins with the first one's name for time, or with any after a blank column."""
    cells = header.cells
    first = next((k for k, cell in enumerate(cells) if cell), 0)
    if header.text or header.is_comment or len(cells) < 4 or not tells_time(cells[first]):
        return []
    starts = [
        k
        for k, cell in enumerate(cells)
        if bare_name(cell) == bare_name(cells[first]) or (tells_time(cell) and not cells[k - 1])
    ]
    tables = [slice(*ends) for ends in pairwise([*starts, len(cells)])]
    has_values = all(any(cell and not tells_time(cell) for cell in cells[own]) for own in tables)
    return tables if has_values else []
