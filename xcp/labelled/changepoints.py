"""The table of changes."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcp.chunked.blocks import collect
from xcp.core.changes.table import Row, changes_in_cube, changes_in_segments
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.labelled.scan import scan
from xcp.labelled.shared.long import long_changes
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.results import match_data, place_columns, read_cube

_TIMES = ("time", "earliest", "latest")
_COLUMNS = {
    "pvalue": float,
    "kind": str,
    "detectors": str,
    "width_min": int,
    "width_max": int,
    "mean_before": float,
    "mean_after": float,
    "sd_before": float,
    "sd_after": float,
}


def changepoints(
    da: xr.DataArray, result: xr.Dataset | None = None, **scan_options: Any
) -> pd.DataFrame:
    """List the changes of every series, merged across widths and detectors.

    Parameters
    ----------
    da : xarray.DataArray
    result : xarray.Dataset, optional
        A cube or a segmentation of ``da``. Either may be a selection of the other's series.
    **scan_options
        For `xcp.scan`, if there is no ``result``.

    Returns
    -------
    pandas.DataFrame
        A row per change, and none if nothing changed. It has the labels of the other dimensions;
        ``time``, the first sample after the change; ``earliest`` and ``latest``, a 90% interval;
        ``pvalue``; ``kind`` (mean, variance or spectrum); the ``detectors`` that saw it, from
        ``width_min`` to ``width_max``; and ``mean_before``, ``mean_after``, ``sd_before`` and
        ``sd_after``, of the input between this change and its neighbours. A segmentation gives
        no p-values or widths.
    """
    if result is None:
        result = scan(da, **scan_options)
    elif scan_options:
        raise TypeError(
            f"The options {list(scan_options)} cannot change a result that is already computed. "
            "Pass a result or options, not both."
        )
    used = options_of(result, "cube", "segmentation")
    record, result = match_data(da, result)
    for dim in record.other_dims:
        if dim in (*_TIMES, *_COLUMNS):
            raise ValueError(f"The table needs the column {dim!r}. Rename that dimension first.")
    values, dims = record.data.data, record.other_dims
    if kind_of(result) == "cube":
        pvalue, layout = read_cube(result)
        find = (
            long_changes
            if record.axis.length > LONGEST_WHOLE
            else partial(collect, changes_in_cube)
        )
        found = find(values, pvalue.transpose(*dims, ...).data, layout)
    else:
        if result.sizes[record.axis.dim] != record.axis.length:
            raise ValueError("The segmentation has been cut in time. Pass the whole of it.")
        labels = result["segment"].transpose(*dims, ...).data
        found = collect(changes_in_segments, values, labels, used["method"], tuple(used["periods"]))
    return _table(record, found)


def _table(record: Record, found: list[tuple[tuple[int, ...], Row]]) -> pd.DataFrame:
    places = np.array([index for index, _ in found], int).reshape(len(found), record.data.ndim - 1)
    columns = place_columns(
        record.coords(None), dict(zip(record.other_dims, places.T, strict=True))
    )
    for name in _TIMES:
        columns[name] = record.labels_at(np.array([row[name] for _, row in found], int))
    for name, dtype in _COLUMNS.items():
        columns[name] = np.array([row[name] for _, row in found], None if found else dtype)
    return pd.DataFrame(columns)
