"""One variable from a table.

The steps, each in its own file: `habits` mends lines, `block` finds the columns, `across` unfolds
months, `times` dates the rows, and `repeats` separates the series that share those dates.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from xcp.io import dates
from xcp.io.tables import numbers, repeats
from xcp.io.tables.across import unfold_months
from xcp.io.tables.block import Table, bare_name, find_table
from xcp.io.tables.rows import WHITESPACE, AmbiguousComma, sheet_rows, text_rows
from xcp.io.tables.times import TimeReader, Times


@dataclass(frozen=True)
class TableOptions:
    """What a user can settle about a table; see `xcp.open_data`."""

    time: str | Sequence[str] | Literal[False] | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def read_table(
    path: Path,
    variable: str | None,
    options: TableOptions,
    missing: numbers.Codes,
    notes: list[str],
) -> xr.DataArray:
    """Return a variable. What was masked, left out or assumed is added to ``notes``."""
    table, decimal = _table(path, options, notes)
    table, quantity, column = _rows_of(table, variable)
    reader = TimeReader(table, decimal, options.dayfirst, notes)
    table, times, column = _dated(reader, options.time, column, path.name.split(".")[0])
    taken = times.used if times else []
    numeric = [
        k for k in table.columns if k not in taken and numbers.holds_numbers(table.columns[k])
    ]
    column = column or (numeric[0] if len(numeric) == 1 else None)
    keys = repeats.series_columns(table, times.labels, [*taken, column or ""]) if times else []
    column = column or _choose(table, [*taken, *keys, *repeats.describing(table, keys)])
    cells = table.columns[column]
    values = numbers.parse(cells, table.lines, column, decimal, missing)
    values = numbers.mask_codes(values, cells, missing, notes)

    if times is None:
        data = xr.DataArray(values, dims="time")
    elif keys:
        data = repeats.side_by_side(table, times.labels, values, keys, decimal)
    else:
        repeats.check_one_series(table, times.labels, notes)
        data = xr.DataArray(values, {"time": times.labels})[np.argsort(times.labels, kind="stable")]
    if times and times.labels.dtype.kind not in "MO":
        data["time"].attrs = {"units": times.units} if times.units else {"long_name": taken[0]}
    name, unit = quantity or column, table.units.get(column)
    if bracketed := re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", name):
        name, unit = bracketed.groups()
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
    reader: TimeReader,
    time: str | Sequence[str] | Literal[False] | None,
    column: str | None,
    stem: str,
) -> tuple[Table, Times | None, str | None]:
    """Return a table with a row for each value, their times, and their column if it is known."""
    table, times = reader.table, None
    if time is False:
        return table, None, column
    given = [time] if isinstance(time, str) else time
    given = None if given is None else [_column(table, name) for name in given]
    name = column or (f"{stem}_values" if stem in table.columns else stem)
    if unfolded := unfold_months(reader, given, column, name):
        (table, times), column = unfolded, name
    elif (times := reader.find(given)) is None:
        reader.notes.append("no time column was found, so rows are even steps; time= names one")
    if times is not None and (invalid := dates.invalid(times.labels)).any():
        row = invalid.argmax()
        spelled = " ".join(table.columns[name][row] for name in times.used)
        raise ValueError(
            f"line {table.lines[row]} has no valid time ({spelled!r}). Mend that line."
        )
    return table, times, column


def _table(path: Path, options: TableOptions, notes: list[str]) -> tuple[Table, str]:
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {options.decimal!r}.")
    delimiter = {"\\t": "\t"}.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, or ' ' for blanks; not {delimiter!r}.")
    with path.open("rb") as file:
        is_workbook = file.read(4) == b"PK\x03\x04"
    if is_workbook:
        rows = sheet_rows(path, options.sheet)
    else:
        try:
            rows, delimiter = text_rows(path, options.encoding, delimiter, notes)
        except AmbiguousComma:
            if options.decimal is None:
                raise
            delimiter = WHITESPACE if options.decimal == "," else ","
            rows, delimiter = text_rows(path, options.encoding, delimiter, notes)
    table = find_table(rows, notes)
    return table, options.decimal or numbers.decimal_mark(table, delimiter or "")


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
