"""The table of changes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcp.chunked.blocks import computed
from xcp.core.changes.table import Row
from xcp.labelled.scan import result_or_scan
from xcp.labelled.shared.changes import described_in, evidence_in_cube
from xcp.labelled.shared.foreign import in_zone
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.provenance import kind_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.results import free_name, place_columns
from xcp.labelled.shared.untested import count_untested, warn_untested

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
_OF_BASELINE = ("step", "slope_before", "slope_after")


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
        ``pvalue``; ``kind`` (mean, slope, variance or spectrum); the ``detectors`` that saw it,
        from ``width_min`` to ``width_max``; ``mean_before``, ``mean_after``, ``sd_before`` and
        ``sd_after``, of the input between this change and its neighbours; and the ``step``,
        ``slope_before`` and ``slope_after`` of `xcp.baseline`. Slopes are per year for dates,
        otherwise per unit of the coordinate. A segmentation gives no p-values or widths. After a
        gap, ``time`` is the first value observed, and the interval spans the gap.

    Warns
    -----
    UserWarning
        If series that have values, or much of them, could not be tested.
    """
    record, result = match_data(da, result_or_scan(da, result, scan_options))
    for dim in record.other_dims:
        if dim in (*_TIMES, *_COLUMNS):
            raise ValueError(f"The table needs the column {dim!r}. Rename that dimension first.")
    evidence = evidence_in_cube(record, result) if kind_of(result) == "cube" else None
    described, counts = computed(
        described_in(record, result, False, evidence), count_untested(record, result, evidence)
    )
    warn_untested(counts, result)
    found = [
        (index, row)
        for index, own in np.ndenumerate(described[..., 0])
        if own is not None
        for row in own.rows()
    ]
    return _table(record, found)


def _table(record: Record, found: list[tuple[tuple[int, ...], Row]]) -> pd.DataFrame:
    places = np.array([index for index, _ in found], int).reshape(len(found), record.data.ndim - 1)
    columns = place_columns(
        record.coords(None), dict(zip(record.other_dims, places.T, strict=True))
    )
    for name in _TIMES:
        samples = np.array([row[name] for _, row in found], int)
        columns[name] = in_zone(record.labels_at(samples), record.zone)
    for name, dtype in _COLUMNS.items():
        columns[name] = np.array([row[name] for _, row in found], None if found else dtype)
    for name in _OF_BASELINE:
        sizes = np.array([row[name] for _, row in found], float)
        scale = 1 if name == "step" else record.samples_per_unit
        columns[free_name(name, columns)] = sizes * scale
    return pd.DataFrame(columns)
