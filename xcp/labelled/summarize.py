"""Maps of a cube."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcp.chunked.blocks import AnyArray, in_one_block, map_series, map_whole
from xcp.core.calibration.corrections import benjamini_hochberg
from xcp.core.changes.evidence import summarize_parts, summarize_series
from xcp.core.changes.table import MEASURES
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.labelled.shared.changes import described_in_cube, evidence_by_chunk
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.inputs import as_scanned
from xcp.labelled.shared.labels import with_missing
from xcp.labelled.shared.options import check_alpha
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record, fresh_coords
from xcp.labelled.shared.results import free_name, read_cube

_KINDS = ("", "mean", "slope", "variance", "spectrum", "season")


def summarize(
    cube: xr.Dataset,
    *,
    fdr: float | None = None,
    data: xr.DataArray | None = None,
    covariates: Covariates = None,
) -> xr.Dataset:
    """Reduce a cube to one set of values for each series.

    Parameters
    ----------
    cube : xarray.Dataset
        From `xcp.scan`, or a selection from it.
    fdr : float, optional
        The false discovery rate across series. By default the cube's ``alpha``.
    data : xarray.DataArray, optional
        The input. With it, changes are counted and dated as `xcp.changepoints` does it.
        Either may be a selection of the other's series.
    covariates : optional
        With ``data``, those that the cube was made with.

    Returns
    -------
    xarray.Dataset
        Lazy if the cube is. ``n_changes`` is the fewest changes that explain every significant
        test. ``change_time`` is the time of the strongest test, if that is significant.
        ``pvalue`` is for any change in the series; a cube with a correction other than
        ``"series"`` gets Bonferroni's on top. ``field_significant`` marks the series that pass
        Benjamini and Hochberg's rule. Untested series have NaN ``n_changes`` and ``pvalue``.

        With ``data``, ``n_changes`` counts the rows of the table, and ``change_time``, ``kind``,
        ``step``, ``slope_change``, ``step_se``, ``slope_change_se`` and ``sd_ratio`` are those of
        its strongest row. ``kind`` is empty where there is none.
    """
    if data is not None:
        options_of(cube, "cube")
        record, cube = match_data(data, cube)
        order = [dim for dim in cube["pvalue"].dims if dim in record.other_dims]
        record = replace(record, data=record.data.transpose(*order, ..., record.axis.dim))
        record = as_scanned(record, cube, covariates)
    pvalue, layout = read_cube(cube)
    used = options_of(cube, "cube")
    fdr = layout.alpha if fdr is None else check_alpha(fdr)
    dims, time = pvalue.dims[:-3], pvalue.dims[-1]
    if data is not None or layout.design.length > LONGEST_WHOLE:
        evidence = evidence_by_chunk(pvalue.data, layout)
        found = map_series(summarize_parts, evidence, (3,), float)
    else:
        found = map_series(summarize_series, pvalue.data, (3,), float, layout, core_ndim=3)
    found = in_one_block(found)

    tests = [
        layout.design.count_tests(name, width)
        for name in layout.detectors
        for width in layout.widths
    ]
    families = {"series": 1, "none": sum(tests)}.get(used["correction"], np.count_nonzero(tests))
    least = np.minimum(found[..., 2] * families, 1)
    labels = with_missing(pvalue[time].values if time in cube.coords else layout.cell_times)
    strongest = map_whole(
        partial(_nearest_label, labels, layout.cell_times), found[..., 1], labels.dtype
    )
    in_field = map_whole(partial(_discoveries, fdr), least, bool)
    variables = {
        "n_changes": (dims, found[..., 0], {"long_name": "number of changes"}),
        "change_time": (dims, strongest, {"long_name": "time of the strongest change"}),
        "pvalue": (dims, least, {"long_name": "p-value of any change"}),
        "field_significant": (dims, in_field, {"long_name": f"false discovery rate {fdr:g}"}),
    }
    if data is not None:
        described = described_in_cube(record, cube, evidence, unchanged_too=False)
        for name, (values, meaning) in _strongest_rows(record, described, found[..., 0]).items():
            variables[free_name(name, {*pvalue.coords, *dims})] = (
                dims,
                values,
                {"long_name": meaning},
            )
    summary = xr.Dataset(
        variables,
        fresh_coords(pvalue.drop_vars(["detector", "width"]), time, None),
        {**cube.attrs, "xcp_result": "summary", "xcp_options": json.dumps({**used, "fdr": fdr})},
    )
    return with_projection(summary, pvalue)


def _strongest_rows(
    record: Record, described: AnyArray, counts: AnyArray
) -> dict[str, tuple[AnyArray, str]]:
    rows = in_one_block(map_series(_strongest_row, described, (8,), float))
    unit = "year" if record.axis.step and record.axis.year else f"unit of {record.axis.dim}"
    return {
        "n_changes": (rows[..., 0] + 0 * counts, "number of changes"),
        "change_time": (record.labels_or_missing(rows[..., 1]), "time of the strongest change"),
        "kind": (map_whole(_kind_names, rows[..., 2], object), "kind of that change"),
        "step": (rows[..., 3], "its jump in the mean"),
        "slope_change": (rows[..., 4] * record.samples_per_unit, f"its change of slope per {unit}"),
        "step_se": (rows[..., 5], "standard error of the jump"),
        "slope_change_se": (rows[..., 6] * abs(record.samples_per_unit), "that of the slope"),
        "sd_ratio": (rows[..., 7], "SD of the noise after the change over that before"),
    }


def _strongest_row(described: NDArray[Any]) -> Floats:
    """Return (series, [count, time, kind, step, change of slope, their errors, SD ratio])."""
    out = np.full((len(described), 8), np.nan)
    out[:, 0] = 0
    for found, own in zip(out, described[:, 0], strict=True):
        if own is not None and own.changes:
            change = min(own.changes, key=lambda change: change.pvalue)
            row = dict(zip(MEASURES, own.measures[own.changes.index(change)], strict=True))
            bend = row["slope_after"] - row["slope_before"]
            found[:5] = len(own.changes), change.time, _KINDS.index(change.kind), row["step"], bend
            found[5:] = row["step_se"], row["slope_change_se"], row["sd_ratio"]
    return out


def _kind_names(codes: Floats) -> NDArray[Any]:
    return np.array(_KINDS, object)[np.nan_to_num(codes).astype(int), ...]


def _nearest_label(labels: NDArray[Any], cell_times: Ints, times: Floats) -> NDArray[Any]:
    order = np.argsort(cell_times, kind="stable")
    cells = order[((cell_times[order[1:]] + cell_times[order[:-1]]) / 2).searchsorted(times)]
    return np.asarray(labels[np.where(np.isnan(times), -1, cells)], labels.dtype)


def _discoveries(fdr: float, pvalue: Floats) -> Bools:
    return (benjamini_hochberg(np.ravel(pvalue)) <= fdr).reshape(np.shape(pvalue))
