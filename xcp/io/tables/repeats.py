"""Rows that share a time: several stations or quantities in one table, or a mistake."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import combinations, groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats, Ints
from xcp.io.tables import numbers
from xcp.io.tables.cells import is_clock, month_of
from xcp.io.tables.names import bare_name, is_station, labels_series
from xcp.io.tables.table import Table

_QUANTITY = re.compile(r"(param(eter)?|element|var(iable)?|quantity|datatype)([ _]?(name|code))?")
# Fewer repeats than this share of the rows may be a mistake, or the end of summer time.
_SYSTEMATIC = 0.2
_MOST_CELLS = 10**8


def quantities(table: Table) -> dict[str, Ints]:
    """Return the rows of each quantity, if a column names them."""
    for name, cells in table.columns.items():
        if _names_quantities(name, cells) and len(set(cells)) <= len(cells) / 2:
            column = np.array(cells)
            return {value: np.flatnonzero(column == value) for value in dict.fromkeys(cells)}
    return {}


def _names_quantities(name: str, cells: list[str]) -> bool:
    called = _QUANTITY.fullmatch(bare_name(name))
    return bool(called and (called[4] or not numbers.holds_numbers(cells)))


def series_columns(table: Table, labels: NDArray[Any], taken: list[str]) -> list[str]:
    """Return the fewest columns that tell apart the rows of one time."""
    times = pd.factorize(labels)[0].tolist()
    repeats = _count_repeats(times)
    names = [name for name in table.columns if name not in taken]
    if repeats < _SYSTEMATIC * len(times):
        stations = [k for k in names if repeats and is_station(k)]
        names = stations + [k for k in names if _names_quantities(k, table.columns[k])]
    names = [name for name in names if _may_label_series(name, table.columns[name])]
    for count in (1, 2, 3):
        for chosen in combinations(names, count):
            keys = zip(times, *(table.columns[name] for name in chosen), strict=True)
            if _count_repeats(keys) <= repeats // 20:
                return list(chosen)
    return []


def _count_repeats(keys: Iterable[Any]) -> int:
    counts = Counter(keys)
    return counts.total() - len(counts)


def _may_label_series(name: str, cells: list[str]) -> bool:
    count = len(set(cells))
    if not 1 < count <= len(cells) / 2:
        return False
    if not numbers.holds_numbers(cells) or len(list(groupby(cells))) == count:
        return True
    return labels_series(name)


def check_series_columns(table: Table, keys: list[str], notes: list[str]) -> None:
    """Say if what tells the series apart looks like a part of the time."""
    for key in (key for key in keys if not labels_series(key)):
        cells = set(table.columns[key])
        counts = sorted(int(cell) for cell in cells if cell.isdecimal())
        steps = set(np.diff(counts).tolist()) if len(counts) == len(cells) else set()
        if counts == list(range(1, 13)) or all(map(month_of, cells)):
            part = "month"
        elif all(map(is_clock, cells)) or any(steps == {day / len(cells)} for day in (24, 2400)):
            part = "hour"
        else:
            continue
        notes.append(
            f"each value of {key!r} was taken for a series of its own, but they look like "
            f"{part}s. If they are, give time= with the columns of the date and the {part}"
        )


def describing(table: Table, keys: list[str]) -> dict[str, str]:
    """Return the columns that have one value for each station, and the column of that station."""
    return {
        name: key
        for key in keys
        for name, cells in table.columns.items()
        if name not in keys
        and len(set(cells)) > 1
        and len(set(zip(table.columns[key], cells, strict=True))) == len(set(table.columns[key]))
    }


def side_by_side(
    table: Table, labels: NDArray[Any], values: Floats, keys: list[str], decimal: str
) -> xr.DataArray:
    """Return the values with a dimension for each key, then time."""
    if "time" in keys:
        raise ValueError(
            f"the column 'time' tells apart the rows of one date, but {table.columns['time'][0]!r} "
            "is no time of day. Rename it, as with column_names=, to get a series for each value."
        )
    coded = [pd.factorize(np.array(table.columns[key], object)) for key in keys]
    times, step = np.unique(labels, return_inverse=True)
    shape = (*(len(names) for _, names in coded), len(times))
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise ValueError(f"its series, by {keys}, share too few times. Split the file by them.")
    cells = np.ravel_multi_index((*(codes for codes, _ in coded), step), shape)
    out = np.full(shape, np.nan)
    out.flat[cells] = values
    if (lost := np.isfinite(values) & (out.flat[cells] != values)).any():
        first, *_, last = np.flatnonzero(cells == cells[lost.argmax()])
        raise ValueError(
            f"lines {table.lines[first]} and {table.lines[last]} have the same time and "
            f"{' and '.join(keys)}, but different values. Mend one, or start it with #."
        )
    coords: dict[str, Any] = {"time": times}
    for name, key in {**{key: key for key in keys}, **describing(table, keys)}.items():
        if name == "time":
            continue
        by_key = dict(zip(table.columns[key], table.columns[name], strict=True))
        coords[name] = key, numbers.as_labels(list(by_key.values()), decimal)
    return xr.DataArray(out, coords, (*keys, "time"))


def check_one_series(
    table: Table, labels: NDArray[Any], taken: list[str], notes: list[str]
) -> None:
    """Say what is doubtful about rows that were read as one series."""
    for name, cells in table.columns.items():
        if table.named and is_station(name) and name not in taken and len(set(cells)) > 1:
            notes.append(f"joined {len(set(cells))} values of {name!r} in one series")
    times = pd.factorize(labels, sort=True)[0]
    repeated = np.bincount(times)[times] > 1
    steps = np.diff(times)
    if repeated.any():
        first, second = np.flatnonzero(times == times[repeated.argmax()])[:2]
        strays = (abs(steps[:-1] + steps[1:]) == 1) & (abs(steps[1:]) > 2) & repeated[1:-1]
        if strays.any() and repeated.mean() < _SYSTEMATIC:
            raise ValueError(
                f"line {table.lines[strays.argmax() + 1]} is out of order, and has the time of "
                "another line. Mend its date."
            )
        notes.append(
            f"lines {table.lines[first]} and {table.lines[second]} are the first of "
            f"{repeated.sum()} rows that share a time; time= can add a column, such as the hour"
        )
    elif (steps < 0).any() and (steps > 0).any():
        notes.append("the rows were not in order of time, and were sorted")
