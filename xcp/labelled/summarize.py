"""Maps of a cube."""

import json
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcp.chunked.blocks import in_one_block, map_series, map_whole
from xcp.core.calibration.corrections import benjamini_hochberg
from xcp.core.changes.evidence import summarize_parts, summarize_series
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.labelled.shared.long import evidence_by_chunk
from xcp.labelled.shared.options import check_alpha
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import fresh_coords
from xcp.labelled.shared.results import read_cube


def summarize(cube: xr.Dataset, *, fdr: float | None = None) -> xr.Dataset:
    """Reduce a cube to one set of values for each series.

    Parameters
    ----------
    cube : xarray.Dataset
        From `xcp.scan`, or a selection from it.
    fdr : float, optional
        The false discovery rate across series. By default the cube's ``alpha``.

    Returns
    -------
    xarray.Dataset
        Lazy if the cube is. ``n_changes`` is the fewest changes that explain every significant
        test. ``change_time`` is the time of the strongest test, if that is significant.
        ``pvalue`` is for any change in the series; a cube with a correction other than
        ``"series"`` gets Bonferroni's on top. ``field_significant`` marks the series that pass
        Benjamini and Hochberg's rule. Untested series have NaN ``n_changes`` and ``pvalue``.
    """
    pvalue, layout = read_cube(cube)
    used = options_of(cube, "cube")
    fdr = layout.alpha if fdr is None else check_alpha(fdr)
    dims, time = pvalue.dims[:-3], pvalue.dims[-1]
    if layout.design.length > LONGEST_WHOLE:
        found = map_series(summarize_parts, evidence_by_chunk(pvalue.data, layout), (3,), float)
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
    labels = _with_missing(cube[time].values if time in cube.coords else layout.cell_times)
    strongest = map_whole(
        partial(_nearest_label, labels, layout.cell_times), found[..., 1], labels.dtype
    )
    in_field = map_whole(partial(_discoveries, fdr), least, bool)
    return xr.Dataset(
        {
            "n_changes": (dims, found[..., 0], {"long_name": "number of changes"}),
            "change_time": (dims, strongest, {"long_name": "time of the strongest change"}),
            "pvalue": (dims, least, {"long_name": "p-value of any change"}),
            "field_significant": (dims, in_field, {"long_name": f"false discovery rate {fdr:g}"}),
        },
        fresh_coords(pvalue.drop_vars(["detector", "width"]), time, None),
        {**cube.attrs, "xcp_result": "summary", "xcp_options": json.dumps({**used, "fdr": fdr})},
    )


def _with_missing(labels: NDArray[Any]) -> NDArray[Any]:
    """Append the label that means no time."""
    missing = np.array(["NaT"], labels.dtype) if labels.dtype.kind in "mM" else [np.nan]
    return np.append(labels, missing)


def _nearest_label(labels: NDArray[Any], cell_times: Ints, times: Floats) -> NDArray[Any]:
    order = np.argsort(cell_times, kind="stable")
    cells = order[((cell_times[order[1:]] + cell_times[order[:-1]]) / 2).searchsorted(times)]
    return np.asarray(labels[np.where(np.isnan(times), -1, cells)], labels.dtype)


def _discoveries(fdr: float, pvalue: Floats) -> Bools:
    return (benjamini_hochberg(np.ravel(pvalue)) <= fdr).reshape(np.shape(pvalue))
