"""What the commands print."""

import math
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
import pandas as pd
import xarray as xr
from dask.utils import format_bytes

from xcp.core.cube.pieces import LONGEST_WHOLE, PIECE
from xcp.labelled.baseline import baseline
from xcp.labelled.explained import explain
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.dates import written_span
from xcp.labelled.shared.labels import decoded
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.pooling import pooled
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.record import read_record
from xcp.labelled.shared.results import free_name, place_columns, read_cube, time_dim_of
from xcp.labelled.shared.untested import count_untested, warn_untested
from xcp.labelled.summarize import summarize
from xcp.plotting.questions import QUESTIONS, question_of

# Measured with benchmarks/scale.py: a process that has compiled, and one sample being prepared.
_PROCESS_BYTES, _WORK_BYTES, _BATCH_SAMPLES = 500e6, 300, 2**17
_BLOCKS_IN_FLIGHT, _MASKS_AT_ONCE = 4, 256
_ROUNDED = ("pvalue", "statistic", "power_ratio")


def print_csv(
    table: pd.DataFrame,
    header: bool = True,
    rounded: Sequence[str] = _ROUNDED,
    file: TextIO | None = None,
) -> None:
    """Write a table at once, by default to standard output."""
    file = file or sys.stdout
    text = {name: table[name].map(_as_text) for name in table if table[name].dtype.kind in "OSUT"}
    table = table.assign(**{str(name): column for name, column in text.items()})
    for name in rounded:
        if name in table:
            table[name] = [float(f"{value:.4g}") for value in table[name]]
    table.rename(columns=_as_text).to_csv(file, index=False, header=header, lineterminator="\n")
    file.flush()


def _as_text(label: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula, or making a number or date of it."""
    label = decoded(label)
    risky = isinstance(label, str) and re.match(r"\s*[-=+@]|[\t\r]|\s*[\d.][-\d.,:/eE% ]*$", label)
    return f"'{label}" if risky else label


def steady_trend(data: xr.DataArray, cube: xr.Dataset, covariates: Covariates) -> str:
    """Say that series without a change have a trend, or nothing if no tested one has."""
    mean, tested = baseline(data, cube, covariates=covariates), summarize(cube).pvalue.notnull()
    time = [time_dim_of(cube)]
    sloped = ((mean.fillna(-np.inf).max(time) > mean.fillna(np.inf).min(time)) & tested).compute()
    if not sloped.any():
        return ""
    count = f" in {int(sloped.sum())} series" if sloped.size > 1 else ""
    return f"Found no change apart from a steady trend{count}"


def nothing_found(data: xr.DataArray, result: xr.Dataset, covariates: Covariates) -> str:
    """Say what was looked for in a result that has no change, and when."""
    record, result = match_data(data, result)
    used, is_cube = options_of(result), kind_of(result) == "cube"
    if is_cube:
        pvalue, layout = read_cube(result)
        answered = pvalue.notnull().any(pvalue.dims[-2:]).compute()
        tested = answered.any("detector")
    else:
        tested = result["n_changes"].notnull().compute()
    if not tested.any():
        return "Nothing could be tested, so the series may or may not have changed"
    present = np.flatnonzero(record.data.notnull().any(record.other_dims))
    count = f"{int(tested.sum())} of {tested.size} series" if tested.size > 1 else "1 series"
    scope = f"{count} from {written_span(record, present[0], present[-1])}"
    if not is_cube:
        return f"Found no change\nSegmented {scope}, by the method {used['method']!r}"
    ran = answered.any(tested.dims).values
    asked = {question_of(name, layout) for name in np.array(layout.detectors)[ran].tolist()}
    yes, no = (
        ", ".join(name for kind, name in QUESTIONS.items() if (kind in asked) == wanted)
        for wanted in (True, False)
    )
    lines = [
        steady_trend(record.data, result, covariates) or "Found no change",
        f"Tested {scope} for changes of {yes}",
        f"Windows: {min(layout.widths)} to {max(layout.widths)} steps on each side; "
        f"significance level {layout.alpha:g}",
    ]
    return "\n".join(lines + [f"Not tested: {no}"] * bool(no))


def rests_on(data: xr.DataArray, result: xr.Dataset, covariates: Covariates) -> list[str]:
    """Say what it rests on that one series has no step or bend; nothing if it has, or for many."""
    record, result = match_data(data, result)
    if record.data.size > record.axis.length or kind_of(result) != "cube":
        return []
    with warnings.catch_warnings():
        # The table has given them.
        warnings.simplefilter("ignore", UserWarning)
        assumption = explain(record, result, covariates).assumption
    if assumption is None:
        return []
    hint = ["For that table, give --noise ar1, and report the assumption"]
    said = [sentence.replace("noise=", "--noise ") for sentence in assumption.sentences]
    return said + hint * (not assumption.under_ar1.empty)


def untested(data: xr.DataArray, result: xr.Dataset) -> None:
    """Warn of what a whole result of the data left untested."""
    record = read_record(data, options_of(result)["dim"], (), None)
    if pool := options_of(result).get("pool"):
        record = pooled(record, pool, (), seed=0)
    warn_untested(np.asarray(count_untested(record, result)), result)


def findings(cube: xr.Dataset, data: xr.DataArray, covariates: Covariates, **chosen: Any) -> str:
    """Describe a cube in a few lines."""
    summary, alpha = (
        summarize(cube, data=data, covariates=covariates, **chosen).compute(),
        options_of(cube)["alpha"],
    )
    tested, changed = int(summary.pvalue.count()), int((summary.n_changes > 0).sum())
    in_kinds = f" in {' or '.join(chosen['kind'])}" if chosen.get("kind") else ""
    lines = [
        f"{tested} of {summary.pvalue.size} series tested, at {cube.sizes['width']} widths from "
        f"{cube.width.values[0]} to {cube.width.values[-1]} steps",
        f"{changed} changed{in_kinds} at the {alpha:g} level",
    ]
    if not tested:
        del lines[1]
    elif summary.pvalue.size > 1:
        held = int(summary.field_significant.sum())
        lines[1] += f"; {held} hold up under the false discovery rate across series"
    if tested and not (changed or in_kinds) and (note := steady_trend(data, cube, covariates)):
        lines.append(note)
    if changed:
        strongest = summary.pvalue.where(summary.n_changes > 0).values
        index = np.unravel_index(np.nanargmin(strongest), strongest.shape)
        best = summary.isel(dict(zip(summary.pvalue.dims, index, strict=True)))
        time = best.change_time.values[()]
        when = np.datetime_as_string(time, "auto") if isinstance(time, np.datetime64) else time
        when = f"{time:.10g}" if isinstance(time, float) else when
        where = "".join(
            f", {dim} = {summary[dim].values[k]}"
            for dim, k in zip(summary.pvalue.dims, index, strict=True)
        )
        kind = best[free_name("kind", summary.coords)].item()
        which = chosen.get("which", "strongest")
        what = (
            "Strongest change" if which == "strongest" else f"The clearest series' {which} change"
        )
        lines.append(f"{what}: near {when}{where} ({kind}, p = {float(best.pvalue):.1g})")
    return "\n".join(lines)


def region_table(regions: xr.Dataset) -> pd.DataFrame:
    """Return a row for each region, with the place of a cell near its middle."""
    dims = regions["tested"].dims
    table = regions.drop_dims(dims).reset_coords(drop=True).to_dataframe().reset_index()
    middles = np.zeros((len(table), len(dims)), int)
    for start in range(0, len(table), _MASKS_AT_ONCE):
        masks = regions["member"][start : start + _MASKS_AT_ONCE].transpose("region", *dims).values
        for k, cells in enumerate(map(np.argwhere, masks), start):
            middles[k] = cells[np.abs(cells - np.median(cells, axis=0)).sum(axis=1).argmin()]
    places = place_columns(regions["tested"].coords, dict(zip(dims, middles.T, strict=True)))
    return table.assign(**{str(name): column for name, column in places.items()})


def of_regions(regions: xr.Dataset) -> str:
    """Say how many regions there are, and how many of them may be chance."""
    tested, confirmed = regions["tested"], int((regions["confirmed"] > 0).sum())
    if not tested.any():
        return "Nothing could be tested, so the series may or may not have changed"
    said = f"{int(tested.sum())} of {tested.size} series tested; confirmed regions: {confirmed}"
    others = regions.sizes["region"] - confirmed
    return said + f"; regions that may be chance: {others}" * bool(others)


def plan(data: xr.DataArray, result: xr.Dataset, workers: int | None) -> str:
    """Describe a lazy result without computing it."""
    largest = max(result.data_vars.values(), key=lambda item: item.size)
    count, length = largest.data.npartitions, options_of(result)["length"]
    block = sum(math.prod(item.data.chunksize) * item.dtype.itemsize for item in result.values())
    held = max(length if length <= LONGEST_WHOLE else int(1.3 * PIECE), _BATCH_SAMPLES)
    chunk = math.prod(data.data.chunksize) * data.dtype.itemsize
    thread = _WORK_BYTES * held + _BLOCKS_IN_FLIGHT * (block + chunk)
    threads = 1 if workers else min(os.cpu_count() or 1, count)
    memory = format_bytes(int(_PROCESS_BYTES + threads * thread))

    def shape(item: xr.DataArray, sizes: Any) -> str:
        return (
            ", ".join(f"{dim} {n:,}" for dim, n in zip(item.dims, sizes, strict=True))
            or "one value"
        )

    lines = {
        "input": (shape(data, data.shape), format_bytes(data.nbytes)),
        "chunks": (shape(data, data.data.chunksize), f"{data.data.npartitions:,} in all"),
        "result": (shape(largest, largest.shape), f"{format_bytes(result.nbytes)} uncompressed"),
        "blocks": (shape(largest, largest.data.chunksize), f"{count:,} of {format_bytes(block)}"),
        "memory": (f"about {memory}", "for each worker" if workers else f"threads: {threads}"),
    }
    return "\n".join(f"{name + ':':8}{what} ({detail})" for name, (what, detail) in lines.items())
