"""One variable from a table.

The steps, each in its own file: `habits` mends lines, `rows` and `fields` cut them into cells, and
`psl` and `beside` take away what surrounds a table. `block` finds its rows, `header` its names, and
`leftovers` accounts for all other lines. `across` unfolds months, `times` dates the rows, and
`repeats` separates the series that share those dates.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import beside, fields, numbers, psl, repeats
from xcp.io.tables.across import unfold_months
from xcp.io.tables.block import find_table
from xcp.io.tables.columns import Columns, Times
from xcp.io.tables.names import bare_name, labels_series
from xcp.io.tables.rows import (
    WHITESPACE,
    AmbiguousComma,
    Row,
    delimited_rows,
    fixed_rows,
    text_lines,
)
from xcp.io.tables.table import Table
from xcp.io.tables.times import find_times
from xcp.io.tables.workbook import sheet_rows
from xcp.labelled.shared import day_numbers
from xcp.labelled.shared.options import check_whole


@dataclass(frozen=True)
class TableOptions:
    """What a user can settle about a table; see `xcp.open_data`."""

    time: str | Sequence[str] | Literal[False] | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    column_names: Sequence[str] | None = None
    column_widths: Sequence[int] | None = None

    def check(self) -> None:
        """Refuse options that no table could have."""
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.delimiter not in (None, "\\t") and len(self.delimiter or "") != 1:
            raise ValueError(
                f"delimiter must be one character, or ' ' for blanks; not {self.delimiter!r}."
            )
        if self.header_line is not None and self.header_line is not False:
            check_whole("header_line", self.header_line, least=1)
        if isinstance(self.column_names, str):
            raise ValueError("column_names must be a list, with a name for each column.")
        if self.column_widths is not None:
            if self.delimiter is not None or np.ndim(self.column_widths) != 1:
                raise ValueError("column_widths must be a list of numbers, without delimiter=.")
            for width in self.column_widths:
                check_whole("each of column_widths", width, least=1)
        if self.time is False and self.date_format is not None:
            raise ValueError("Give date_format= or time=False, not both.")


def read_table(
    path: Path,
    variable: str | None,
    options: TableOptions,
    missing: numbers.Codes,
    notes: list[str],
) -> xr.DataArray:
    """Return a variable. What was masked, left out or assumed is added to ``notes``."""
    table, decimal, declared = _table(path, variable, options, notes)
    table, quantity, column = _rows_of(table, variable)
    columns = Columns(table, decimal, notes)
    table, times, column = _dated(columns, options, column, path.name.split(".")[0])
    taken = times.used if times else []
    numeric = [
        k for k in table.columns if k not in taken and numbers.holds_numbers(table.columns[k])
    ]
    column = column or (numeric[0] if len(numeric) == 1 else None)
    keys = repeats.series_columns(table, times.labels, [*taken, column or ""]) if times else []
    if times and times.doubt and not keys:
        raise ValueError(f"{times.doubt}.")
    if times and times.doubt and not all(map(labels_series, keys)):
        notes.append(times.doubt)
    column = column or _choose(table, [*taken, *keys, *repeats.describing(table, keys)])
    cells = table.columns[column]
    values = numbers.parse(cells, table.lines, column, decimal, missing)
    values = numbers.mask_codes(values, cells, missing, declared, notes)

    if times is None:
        data = xr.DataArray(values, dims="time")
    elif keys:
        if options.time is None:
            repeats.check_series_columns(table, keys, notes)
        data = repeats.side_by_side(table, times.labels, values, keys, decimal)
        data = data.rename({key: table.title(str(key)) for key in data.coords if key != "time"})
    else:
        repeats.check_one_series(table, times.labels, taken, notes)
        data = xr.DataArray(values, {"time": times.labels})[np.argsort(times.labels, kind="stable")]
    if times and times.labels.dtype.kind not in "MO":
        data["time"].attrs = {"units": times.units} if times.units else {"long_name": taken[0]}
    name, unit = quantity or table.title(column, variable), table.units.get(column)
    if bracketed := re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", name):
        name, unit = bracketed.groups()
    if day_numbers.names_day_of_year(name, unit) and day_numbers.wraps_at_new_year(values):
        notes.append(day_numbers.WRAPPING)
    return data.rename(name).assign_attrs({"units": unit} if unit else {})


def _rows_of(table: Table, variable: str | None) -> tuple[Table, str | None, str | None]:
    """Return the rows to read, and the quantity or the column that the variable names."""
    rows = repeats.quantities(table)
    if variable is not None and (not rows or table.find(variable)):
        return table, None, _column(table, variable)
    found = [name for name in rows if variable is None or bare_name(name) == bare_name(variable)]
    if rows and len(found) != 1:
        raise ValueError(f"its rows hold several quantities. Give variable=, one of {list(rows)}.")
    return (table.rows(rows[found[0]]), found[0], None) if rows else (table, None, None)


def _dated(
    columns: Columns, options: TableOptions, column: str | None, stem: str
) -> tuple[Table, Times | None, str | None]:
    """Return a table with a row for each value, their times, and their column if it is known."""
    table, times = columns.table, None
    if options.time is False:
        return table, None, column
    given = [options.time] if isinstance(options.time, str) else options.time
    given = None if given is None else [_column(table, name) for name in given]
    name = column or (f"{stem}_values" if stem in table.columns else stem)
    if not options.date_format and (unfolded := unfold_months(columns, given, column, name)):
        (table, times), column = unfolded, name
    elif (times := find_times(columns, given, options.dayfirst, options.date_format)) is None:
        columns.notes.append("no time column was found, so rows are even steps; time= names one")
    if times is not None and (invalid := dates.invalid(times.labels)).any():
        row = invalid.argmax()
        spelled = " ".join(table.columns[name][row] for name in times.used)
        raise ValueError(
            f"line {table.lines[row]} has no valid time ({spelled!r}). Mend that line."
        )
    return table, times, column


def _table(
    path: Path, variable: str | None, options: TableOptions, notes: list[str]
) -> tuple[Table, str, Floats]:
    """Return the table, its decimal mark, and the missing-value codes that it declares."""
    options.check()
    rows, delimiter = _rows(path, options, notes)
    rows, declared = psl.without_frame(rows)
    if options.time is None and options.column_names is None:
        rows = beside.only_table_of(rows, variable)
    names = None if options.column_names is None else list(map(str, options.column_names))
    table = numbers.with_plain_years(find_table(rows, notes, options.header_line, names))
    decimal = options.decimal or numbers.decimal_mark(table, delimiter)
    cells, lines = [row.cells[0] for row in declared], [row.number for row in declared]
    return table, decimal, numbers.parse(cells, lines, "the trailer", decimal)


def _rows(path: Path, options: TableOptions, notes: list[str]) -> tuple[list[Row], str]:
    with path.open("rb") as file:
        if file.read(4) == b"PK\x03\x04":
            return sheet_rows(path, options.sheet), ""
    lines = text_lines(path, options.encoding, notes)
    if options.column_widths is not None:
        return fixed_rows(lines, list(map(int, options.column_widths))), ""
    try:
        given = "\t" if options.delimiter == "\\t" else options.delimiter
        rows, delimiter = delimited_rows(lines, given, notes)
    except AmbiguousComma:
        if options.decimal is None:
            raise
        rows, delimiter = delimited_rows(
            lines, WHITESPACE if options.decimal == "," else ",", notes
        )
    return fields.parted(rows), delimiter


def _column(table: Table, name: str) -> str:
    if (found := table.find(name)) is None:
        raise ValueError(f"there is no column {name!r}. Choose from {list(table.columns)}.")
    return found


def _choose(table: Table, taken: list[str]) -> str:
    rows = [[str(k + first) for k in range(len(table.lines))] for first in (0, 1)]
    names = [
        name
        for name, cells in table.columns.items()
        if name not in taken and numbers.holds_numbers(cells)
    ]
    # A station's number, or a count of the rows, is not what anyone wants to scan.
    columns = {name: table.columns[name] for name in names}
    varying = [name for name, cells in columns.items() if len(set(cells)) > 1 and cells not in rows]
    if len(varying or names) == 1:
        return (varying or names)[0]
    if not names:
        raise ValueError(
            f"no column besides the time holds numbers: there are {list(table.columns)}. "
            "Check delimiter=, or give time=False."
        )
    raise ValueError(f"name the variable with variable=: one of {varying or names}.")
