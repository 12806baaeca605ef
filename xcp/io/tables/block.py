"""Find the block of data among a file's rows, and the names of its columns."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from xcp.io.tables.cells import is_date, is_missing, is_value
from xcp.io.tables.header import find_header
from xcp.io.tables.rows import Row

_SAMPLED_ROWS = 300
_LONGEST_PREAMBLE_TABLE = 3
_TOTALS = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Columns of text, and the line of each row. ``named`` is False if there was no header."""

    columns: dict[str, list[str]]
    units: dict[str, str]
    lines: list[int]
    named: bool

    def rows(self, chosen: Iterable[int]) -> "Table":
        """Return some rows."""
        kept = list(chosen)
        columns = {name: [cells[k] for k in kept] for name, cells in self.columns.items()}
        return Table(columns, self.units, [self.lines[k] for k in kept], self.named)

    def find(self, name: str) -> str | None:
        """Return the column that a user means: by name, in any case, or as ``column_3``."""
        for spell in (str, lambda text: text.casefold(), lambda text: bare_name(text)):
            found = [key for key in self.columns if spell(key) == spell(name.strip())]
            if len(found) == 1:
                return found[0]
        return {f"column_{k}": key for k, key in enumerate(self.columns, 1)}.get(name)


def bare_name(name: str) -> str:
    """Return a name in lower case, without a unit in brackets."""
    return re.sub(r"\s*[\[(].*[\])]$", "", name).casefold()


def find_table(rows: list[Row], notes: list[str]) -> Table:
    """Leave out preambles, comments and trailers. Anything else that is not data is an error."""
    body = [row for row in rows if not row.is_comment and (any(row.cells) or len(row.cells) == 1)]
    sample = [
        row for row in body[:: 1 + len(body) // _SAMPLED_ROWS] if any(map(is_value, row.cells))
    ]
    if not sample:
        raise ValueError("it holds no rows of numbers. Check the file, or give delimiter=.")
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    full = [row for row in sample if len(row.cells) == width]
    filled = [
        k for k in range(width) if sum(is_value(row.cells[k]) for row in full) > len(full) / 2
    ]
    filled = filled or [k for k in range(width) if any(is_value(row.cells[k]) for row in full)]
    dated = [k for k in filled if sum(is_date(row.cells[k]) for row in full) > len(full) / 2]
    ends = _aligned_ends(full)

    def as_data(row: Row) -> list[str] | None:
        cells = _fitted(row, width, ends)
        if cells is None:
            return None
        if dated:
            return cells if is_date(cells[dated[0]]) else None
        if is_value(cells[filled[0]]):
            return (
                cells
                if any(is_value(cells[k]) or is_missing(cells[k]) for k in filled[-1:] + filled[1:])
                else None
            )
        is_gap = not re.fullmatch("-{3,}", cells[filled[0]]) and is_missing(cells[filled[0]])
        return (
            cells
            if is_gap and all(is_value(cells[k]) or is_missing(cells[k]) for k in filled)
            else None
        )

    parsed = [(row, as_data(row)) for row in body]
    # Only the last year can be unfinished. A short row before it is something else.
    parsed = [
        (row, None if row.text and not ends and len(row.cells) < width and later else cells)
        for (row, cells), (_, later) in zip(parsed, [*parsed[1:], (None, None)], strict=True)
    ]
    # A last row of totals may have a number in every column, also under the dates.
    while parsed and not any(parsed[-1][0].cells):
        parsed.pop()
    last, labels = parsed[-1], [cells[0] for _, cells in parsed if cells]
    if last[1] and _TOTALS.fullmatch(last[1][0]) and labels.count(last[1][0]) == 1:
        parsed[-1] = last[0], None
        notes.append(f"left out line {last[0].number}, which holds totals")
    runs = [list(run) for is_data, run in groupby(parsed, lambda p: p[1] is not None) if is_data]
    if not runs:
        raise ValueError("its rows have no common layout. Check the file, or give delimiter=.")
    first = next((run for run in runs if len(run) > _LONGEST_PREAMBLE_TABLE), max(runs, key=len))
    start = first[0][0].number
    header, units = find_header([row for row in rows if row.number < start], width, filled)
    stop = runs[-1][-1][0].number
    if header is None:
        start = runs[0][0][0].number
    for row, cells in parsed:
        if cells is None and start < row.number < stop and _fitted(row, width, None) != header:
            raise ValueError(
                f"line {row.number} ({' '.join(row.cells)[:60]!r}) does not fit the {width} "
                "columns of the table around it. Mend that line, or start it with #."
            )
    skipped = [
        str(row.number)
        for row, _ in parsed
        if not start <= row.number <= stop and is_value(row.cells[0])
    ]
    if skipped:
        notes.append(f"left out line {', '.join(skipped[:5])}, which does not fit the table")
    data = [(row.number, cells) for row, cells in parsed if cells and start <= row.number <= stop]
    names = _distinct(header or [""] * width)
    columns = dict(
        zip(names, map(list, zip(*(cells for _, cells in data), strict=True)), strict=True)
    )
    lines = [number for number, _ in data]
    return Table(columns, dict(zip(names, units, strict=False)), lines, header is not None)


def _aligned_ends(full: list[Row]) -> list[int] | None:
    """Return where the columns end, if blanks separate them and they line up."""
    ends, count = Counter(tuple(row.ends) for row in full).most_common(1)[0]
    return list(ends) if ends and count > 0.9 * len(full) else None


def _fitted(row: Row, width: int, ends: list[int] | None) -> list[str] | None:
    """Return a cell for each column, or None if it is unclear which are absent or extra."""
    cells = row.cells
    if len(cells) >= width:
        return None if any(cells[width:]) else cells[:width]
    if row.text and ends and set(own := row.ends) <= set(ends) and len(own) > 1:
        by_end = dict(zip(own, cells, strict=False))
        return [by_end.get(end, "") for end in ends]
    # Elsewhere a short row lacks its last cells: with delimiters, or as an unfinished year.
    unfinished_year = width >= 13 and not ends and re.fullmatch(r"\d{4}", cells[0])
    padded = cells + [""] * (width - len(cells))
    return padded if len(cells) > 1 and (not row.text or unfinished_year) else None


def _distinct(names: list[str]) -> list[str]:
    return [
        name if name and names.count(name) == 1 else f"{name or 'column'}_{k}"
        for k, name in enumerate(names, 1)
    ]
