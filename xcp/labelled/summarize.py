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
from xcp.core.changes.choosing import KINDS, SUMMARY, WHICH, Which, one_of_each
from xcp.core.changes.evidence import CubeLayout, summarize_parts, summarize_series
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.labelled.shared.changes import described_in_cube, evidence_by_chunk
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.inputs import as_scanned
from xcp.labelled.shared.kinds import Kinds, choose_kinds, seeing
from xcp.labelled.shared.labels import with_missing
from xcp.labelled.shared.options import check_alpha, check_choice
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record, fresh_coords
from xcp.labelled.shared.results import free_name, read_cube


def summarize(
    cube: xr.Dataset,
    *,
    fdr: float | None = None,
    data: xr.DataArray | None = None,
    covariates: Covariates = None,
    kind: Kinds = None,
    which: Which = "strongest",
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
    kind : str or list of str, optional
        Count and test only changes of these kinds: ``"mean"``, ``"slope"``, ``"season"``,
        ``"variance"`` or ``"spectrum"``. With ``data`` it is the ``kind`` of the table's rows.
        Without, it picks the detectors that can see it, and most that see one of the last two see
        both.
    which : {"strongest", "first", "last", "largest"}
        Which of a series' changes to describe. The strongest has the least p-value. The largest,
        which needs ``data``, is the largest step, up or down; if there is none, the largest change
        of slope; then of a cycle's amplitude; then of the SD.

    Returns
    -------
    xarray.Dataset
        Lazy if the cube is. ``n_changes`` is the fewest changes that explain every significant
        test. ``change_time`` is the time of the strongest test of the chosen one.
        ``pvalue`` is for any change in the series; a cube with a correction other than
        ``"series"`` gets Bonferroni's on top. ``field_significant`` marks the series that pass
        Benjamini and Hochberg's rule. Untested series have NaN ``n_changes`` and ``pvalue``.

        With ``data``, ``n_changes`` counts the rows of the table, and ``change_time``, ``kind``,
        ``step``, ``slope_change``, ``step_se``, ``slope_change_se`` and ``sd_ratio`` are those of
        the chosen row. ``kind`` is empty where there is none.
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
    kinds = choose_kinds(kind, layout.design, layout.detectors)
    check_choice("which", which, WHICH)
    if which == "largest" and data is None:
        raise ValueError("A cube does not know the sizes of its changes. Pass data= too.")
    dims, time = pvalue.dims[:-3], pvalue.dims[-1]
    evidence = None if data is None else evidence_by_chunk(pvalue.data, layout)
    found = _of_cells(pvalue.data, layout, kinds, which, evidence)
    counts, least = found[..., 0], found[..., 2]
    labels = with_missing(pvalue[time].values if time in cube.coords else layout.cell_times)
    times = map_whole(
        partial(_nearest_label, labels, layout.cell_times), found[..., 1], labels.dtype
    )
    of_chosen = {"change_time": (times, f"time of the {which} change")}
    if evidence is not None:
        described = described_in_cube(record, cube, evidence, unchanged_too=False)
        rows = in_one_block(
            map_series(one_of_each, described, (len(SUMMARY),), float, kinds, which)
        )
        counts, of_chosen = rows[..., 0] + 0 * counts, _of_rows(record, rows, which)
        if kind is not None:
            # Tests that another kind of change explains are no evidence of these.
            least = np.fmin(rows[..., 1], np.where(least <= layout.alpha, 1, least))
    least = np.minimum(least * layout.families, 1)
    in_field = map_whole(partial(_discoveries, fdr), least, bool)
    what = "change" if kind is None else f"change of {' or '.join(kinds)}"
    described_as = {
        "n_changes": (counts, "number of changes"),
        "change_time": of_chosen.pop("change_time"),
        "pvalue": (least, f"p-value of any {what}"),
        "field_significant": (in_field, f"false discovery rate {fdr:g}"),
    }
    described_as |= {free_name(k, {*pvalue.coords, *dims}): item for k, item in of_chosen.items()}
    variables = {
        name: (dims, values, {"long_name": meaning})
        for name, (values, meaning) in described_as.items()
    }
    used |= {"fdr": fdr, "kinds": None if kind is None else kinds, "which": which}
    summary = xr.Dataset(
        variables,
        fresh_coords(pvalue.drop_vars(["detector", "width"]), time, None),
        {**cube.attrs, "xcp_result": "summary", "xcp_options": json.dumps(used)},
    )
    return with_projection(summary, pvalue)


def _of_cells(
    pvalue: AnyArray,
    layout: CubeLayout,
    kinds: tuple[str, ...],
    which: Which,
    evidence: AnyArray | None,
) -> AnyArray:
    """Return what `summarize_series` does, from the detectors that see some kinds."""
    if len(own := seeing(kinds, layout.design, layout.detectors)) < len(layout.detectors):
        layout = replace(layout, detectors=tuple(layout.detectors[k] for k in own))
        pvalue, evidence = pvalue[..., own, :, :], None
    if evidence is None and layout.design.length <= LONGEST_WHOLE:
        found = map_series(summarize_series, pvalue, (3,), float, layout, which, core_ndim=3)
    else:
        evidence = evidence_by_chunk(pvalue, layout) if evidence is None else evidence
        found = map_series(summarize_parts, evidence, (3,), float, which)
    return in_one_block(found)


def _of_rows(record: Record, rows: AnyArray, which: Which) -> dict[str, tuple[AnyArray, str]]:
    own = {name: rows[..., k] for k, name in enumerate(SUMMARY)}
    unit, per_unit = record.unit_of_time, record.samples_per_unit
    return {
        "change_time": (record.labels_or_missing(own["time"]), f"time of the {which} change"),
        "kind": (map_whole(_kind_names, own["kind"], object), "kind of that change"),
        "step": (own["step"], "its jump in the mean"),
        "slope_change": (own["slope_change"] * per_unit, f"its change of slope per {unit}"),
        "step_se": (own["step_se"], "standard error of the jump"),
        "slope_change_se": (own["slope_change_se"] * abs(per_unit), "that of the slope"),
        "sd_ratio": (own["sd_ratio"], "SD of the noise after the change over that before"),
    }


def _kind_names(codes: Floats) -> NDArray[Any]:
    return np.array([*KINDS, ""], object)[np.nan_to_num(codes, nan=-1).astype(int), ...]


def _nearest_label(labels: NDArray[Any], cell_times: Ints, times: Floats) -> NDArray[Any]:
    order = np.argsort(cell_times, kind="stable")
    cells = order[((cell_times[order[1:]] + cell_times[order[:-1]]) / 2).searchsorted(times)]
    return np.asarray(labels[np.where(np.isnan(times), -1, cells)], labels.dtype)


def _discoveries(fdr: float, pvalue: Floats) -> Bools:
    return (benjamini_hochberg(np.ravel(pvalue)) <= fdr).reshape(np.shape(pvalue))
