"""Tables side by side in one sheet, each with times of its own."""

from itertools import pairwise

from xcp.io.tables.cells import is_clock, is_value
from xcp.io.tables.names import bare_name, is_age_unit, is_called, is_time, tells_time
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
    times = [[k for k in range(width)[own] if tells_time(header.cells[k])] for own in tables]
    if all(len({tuple(cells[k] for k in own) for own in times}) == 1 for cells in below.values()):
        return rows
    # In "Date, Max, , Time, Min" the second part has no dates of its own.
    first = next(iter(below.values()))
    if not all(
        any(_is_whole_time(header.cells[k]) and not is_clock(first[k]) for k in own)
        for own in times
    ):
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


def _is_whole_time(name: str) -> bool:
    return is_called("year", name) or is_time(name) or is_age_unit(name)


def _tables(header: Row) -> list[slice]:
    """Blank columns part the tables, or else a time's name that comes again."""
    names = [bare_name(cell) for cell in header.cells]
    named = [k for k, name in enumerate(names) if name]
    if header.text or header.is_comment or len(named) < 4:
        return []
    first, last = names[named[0]], names[named[-1]]
    ends_with_time = tells_time(last) and not tells_time(first)
    for starts in (
        [k for k in named if k == 0 or not names[k - 1]],
        [k for k in named if names[k] == first and tells_time(first)],
        [0, *(k + 1 for k in named[:-1] if names[k] == last and ends_with_time)],
    ):
        tables = [slice(*ends) for ends in pairwise([*starts, len(names)])]
        kinds = [{tells_time(cell) for cell in header.cells[own] if cell} for own in tables]
        leads = {tells_time(header.cells[own.start]) for own in tables}
        if len(tables) > 1 and len(leads) == 1 and all(len(own) == 2 for own in kinds):
            return tables
    return []
