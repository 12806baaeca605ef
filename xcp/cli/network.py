"""The command that corrects a station network."""

import re
import sys
from argparse import Namespace
from itertools import takewhile
from pathlib import Path

import pandas as pd
import xarray as xr

import xcp
from xcp.cli import report

_WRITTEN = ["adjusted", "correction", "outlier", "tested"]
_VALUES_AT_ONCE = 2**20


def writes_csv(options: Namespace) -> bool:
    """Return whether the output is a table, not a store."""
    return options.command == "homogenize" and getattr(options, "output", "").lower().endswith(
        ".csv"
    )


def check_csv(options: Namespace) -> None:
    """Refuse to write over an input, or unasked over anything."""
    output = Path(options.output).expanduser()
    inputs = [Path(name).expanduser() for name in (*options.files, getattr(options, "history", ""))]
    if output.exists() and any(own.exists() and own.samefile(output) for own in inputs):
        raise FileExistsError(f"{str(output)!r} is an input. Choose another path.")
    if output.exists() and "overwrite" not in options:
        raise FileExistsError(f"{str(output)!r} exists. Choose another path, or give --overwrite.")


def homogenize(data: xr.DataArray, options: Namespace) -> None:
    """Write the adjusted values if there is an output, and print the breaks."""
    history = _read_history(options.history) if "history" in options else None
    dim, multiplicative = getattr(options, "dim", None), "multiplicative" in options
    result = xcp.homogenize(data, dim, history=history, multiplicative=multiplicative)
    if "output" in options and not writes_csv(options):
        xcp.save(result, options.output, overwrite="overwrite" in options)
        result = xcp.open_cube(options.output)
    else:
        result = result.compute()
    if writes_csv(options):
        _write_csv(result, Path(options.output).expanduser())
    if "output" in options:
        print(f"Wrote {options.output}", file=sys.stderr)
    table = xcp.changepoints(data, result)
    report.print_csv(table, rounded=["step", "step_se"])
    tested = f"{int((result['status'] == 0).sum())} of {result['status'].size} stations tested"
    print(
        f"{tested}; breaks: {len(table)}; outliers: {int(result['outlier'].sum())}", file=sys.stderr
    )


def _read_history(path: str) -> pd.DataFrame:
    """Read stations and dates as text. A first row without a digit in its date is a header."""
    entries = []
    for line in filter(str.strip, Path(path).expanduser().read_text("utf-8-sig").splitlines()):
        station, date, *rest = (one.strip(" \"'") for one in (*re.split("[,;\t]", line), ""))
        # A year may be followed by its month and day.
        parts = takewhile(re.compile(r"\d\d?").fullmatch, rest[:2] * date.isdigit())
        entries.append((station, "-".join([date, *(part.zfill(2) for part in parts)])))
    has_header = bool(entries) and not any(map(str.isdigit, entries[0][1]))
    return pd.DataFrame(entries[has_header:], columns=["station", "date"])


def _write_csv(result: xr.Dataset, output: Path) -> None:
    """Write a long table, without the times at which a station has no value."""
    (station,), (time,) = result["status"].dims, result["time_index"].dims
    size, unfinished = max(_VALUES_AT_ONCE // result.sizes[time], 1), Path(f"{output}.partial")
    output.parent.mkdir(parents=True, exist_ok=True)
    with unfinished.open("w", encoding="utf-8") as file:
        for start in range(0, result.sizes[station], size):
            part = (
                result[_WRITTEN].drop_vars("time_index").assign_coords({station: result[station]})
            )
            table = part.isel({station: slice(start, start + size)}).to_dataframe([station, time])
            table = table[table["adjusted"].notna() | table["outlier"]].reset_index()
            report.print_csv(table, header=start == 0, file=file)
    unfinished.replace(output)
