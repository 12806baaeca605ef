"""One series from a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp.io import dates
from xcp.io.tables import numbers
from xcp.io.tables.block import Table, find_table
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
    """Return a series. What was masked, left out or assumed is added to ``notes``."""
    table, decimal = _table(path, options, notes)
    reader, times = TimeReader(table, decimal, options.dayfirst, notes), None
    if options.time is not False:
        given = [options.time] if isinstance(options.time, str) else options.time
        times = reader.find(None if given is None else [_column(table, name) for name in given])
        if times is None:
            notes.append("no time column was found, so rows are even steps; time= names one")
    if times is not None and pd.isna(times.labels).any():
        row = pd.isna(times.labels).argmax()
        spelled = " ".join(table.columns[name][row] for name in times.used)
        raise ValueError(
            f"line {table.lines[row]} has no valid time ({spelled!r}). Mend that line."
        )

    lines, months = table.lines, None
    if times and times.labels.dtype.kind == "i" and times.units and variable is None:
        months = reader.month_columns()
    if times and months:
        name, lines = path.name.split(".")[0], np.repeat(lines, 12).tolist()
        cells = [cell for row in zip(*map(table.columns.get, months), strict=True) for cell in row]
        times = Times(dates.from_parts(times.labels[:, None], np.arange(1, 13)).ravel(), [])
    else:
        name = _choose(table, variable, times.used if times else [])
        cells = table.columns[name]
    values = numbers.parse(cells, lines, name, decimal, missing)
    values = numbers.mask_codes(values, cells, missing, notes)

    unit = table.units.get(name)
    if bracketed := re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", name):
        name, unit = bracketed.groups()
    data = xr.DataArray(values, dims="time", name=name, attrs={"units": unit} if unit else {})
    if times is None:
        return data
    attrs = {}
    if times.labels.dtype.kind != "M":
        attrs = {"units": times.units} if times.units else {"long_name": times.used[0]}
    return data.assign_coords(time=("time", times.labels, attrs))[_order(times.labels, notes)]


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


def _choose(table: Table, variable: str | None, taken: list[str]) -> str:
    if variable is not None:
        return _column(table, variable)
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
    raise ValueError(f"name the variable to use (--var): one of {varying or names}.")


def _order(labels: NDArray[Any], notes: list[str]) -> NDArray[Any]:
    if (labels[1:] < labels[:-1]).any() and (labels[1:] > labels[:-1]).any():
        notes.append("the rows were not in order of time, and were sorted")
    return np.argsort(labels, kind="stable")
