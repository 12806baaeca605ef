"""The table of changes as a person reads it."""

from typing import Any

import numpy as np
import pandas as pd

from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.labels import decoded
from xcp.labelled.shared.record import Record

_TIMES = ("time", "earliest", "latest")
_MOMENTS = ("mean_before", "mean_after", "sd_before", "sd_after")
# The columns that measure each kind of change.
_SIZES = {
    "mean": ("step", "step_se", "mean_before", "mean_after"),
    "slope": ("slope_before", "slope_after", "slope_change_se"),
    "season": ("amplitude_change", "timing_change"),
    "variance": ("sd_ratio", "sd_before", "sd_after"),
    "spectrum": ("sd_before", "sd_after"),
}
_GAP = "  "


def aligned(table: pd.DataFrame, record: Record, width: int) -> str:
    """Return the table in aligned columns: those that matter most, as far as they fit a width."""
    names = list(table.columns)
    own = {str(name).removesuffix("_of_change"): name for name in names[names.index("time") :]}
    columns = {name: _written(table[name], name, table, record) for name in names}
    sizes = dict.fromkeys(own[size] for kind in table["kind"] for size in _SIZES[kind])
    shown = [*names[: names.index("time")], *_TIMES, "kind", "pvalue"]
    for name in (*sizes, *own.values()):
        needed = sum(len(columns[each][0] + _GAP) for each in (*shown, name)) - len(_GAP)
        if name not in shown and table[name].notna().any():
            if needed > width:
                break
            shown.append(name)
    if str(shown[-1]).endswith("_before"):
        # It says nothing without its partner.
        shown.pop()
    lines = [_GAP.join(row).rstrip() for row in zip(*map(columns.get, shown), strict=True)]
    if left := sum(name not in shown and table[name].notna().any() for name in names):
        lines.append(f"({left} more columns; add '> changes.csv' to get them all)")
    return "\n".join(lines)


def _written(column: "pd.Series[Any]", name: Any, table: pd.DataFrame, record: Record) -> list[str]:
    """Return a column's heading and cells, all of one width."""
    if name in _TIMES:
        cells = [written_time(time, record) for time in column]
    elif name in _MOMENTS:
        # Means of 287.14 and 287.41 must differ: the spread says how many decimals count.
        spreads = table[["sd_before", "sd_after"]].max(axis=1)
        cells = [_rounded(*pair) for pair in zip(column, spreads, strict=True)]
    elif name == "pvalue":
        cells = [f"{value:.2g}" if np.isfinite(value) else "" for value in column]
    elif column.dtype.kind == "f":
        is_label = list(table.columns).index(name) < list(table.columns).index("time")
        cells = [f"{value:.6g}" if is_label else _rounded(value, value) for value in column]
    else:
        cells = [_printable(value) for value in column]
    cells = [_printable(name), *cells]
    is_number, size = column.dtype.kind in "iuf" and name not in _TIMES, max(map(len, cells))
    return [cell.rjust(size) if is_number else cell.ljust(size) for cell in cells]


def _rounded(value: float, scale: float) -> str:
    """Write a value to the third digit of a scale."""
    if not np.isfinite(value):
        return ""
    if not (abs(scale) > 0 and 1e-4 <= max(abs(value), abs(scale)) < 1e7):
        return f"{value:.3g}"
    return f"{value:.{np.clip(2 - int(np.floor(np.log10(abs(scale)))), 0, 6)}f}"


def _printable(label: Any) -> str:
    """Keep a label from a file from steering the terminal."""
    text = str(decoded(label))
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
