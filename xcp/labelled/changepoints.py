"""The table of changes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcp.chunked.blocks import AnyArray, computed
from xcp.chunked.progress import is_shown
from xcp.core.changes.findings import Finding
from xcp.core.changes.table import MEASURES
from xcp.core.runtime.arrays import Objects
from xcp.labelled.scan import cube_of, labelled_cube, plan_scan, result_or_scan
from xcp.labelled.shared.calendars import DAY
from xcp.labelled.shared.changes import (
    described_in_cube,
    described_in_segments,
    evidence_in_cube,
    scanned_and_described,
)
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.foreign import in_zone
from xcp.labelled.shared.inputs import as_scanned
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.provenance import kind_of
from xcp.labelled.shared.record import Record, read_record
from xcp.labelled.shared.results import free_name, place_columns
from xcp.labelled.shared.untested import count_untested, warn_untested
from xcp.labelled.station_breaks import station_breaks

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
        A cube, a segmentation or a homogenization of ``da``. Either may be a selection of the
        other's series. A homogenization gives only the times, ``kind``, ``step`` and ``step_se``.
    **scan_options
        For `xcp.scan`, if there is no ``result``. A result that was made with ``covariates`` needs
        them again, and the series are then described without their effect. A pooled one gives the
        shared changes, with the sizes that they have in the mean of the series.

    Returns
    -------
    pandas.DataFrame
        A row per change, and none if nothing changed. It has the labels of the other dimensions,
        and these columns:

        - ``time``, the first value observed after the change; ``earliest`` and ``latest``, a 90%
          interval, which spans any gap;
        - ``pvalue``; ``kind`` (mean, slope, season, variance or spectrum); the ``detectors`` that
          saw it, from ``width_min`` to ``width_max``. A segmentation gives no p-values or widths;
        - ``mean_before``, ``mean_after``, ``sd_before`` and ``sd_after``, of the input between this
          change and its neighbours;
        - ``step``, ``slope_before`` and ``slope_after``, of `xcp.baseline`. Slopes are per year for
          dates, otherwise per unit of the coordinate;
        - where a cycle changes, ``amplitude_change`` and ``timing_change`` of its first harmonic:
          how many days later it comes, or samples if there are no dates;
        - ``step_se``, ``slope_before_se``, ``slope_after_se`` and ``slope_change_se``: standard
          errors, which allow for memory and for the doubt about the noise and the time. They are
          NaN for a step or a change of slope that the row does not have;
        - ``sd_ratio``, the SD of the noise after over that before, without cycles and baseline.

    Warns
    -----
    UserWarning
        If series that have values, or much of them, could not be tested.
    """
    if kind_of(result) == "homogenization" and result is not None and not scan_options:
        return station_breaks(da, result)
    if is_shown() and isinstance(da, xr.DataArray) and da.chunks is None:
        # A bar counts Dask's tasks.
        da = da.chunk()
    changes = changes_of(da, result, scan_options)
    for dim in changes.record.other_dims:
        if dim in (*_TIMES, *_COLUMNS):
            raise ValueError(f"The table needs the column {dim!r}. Rename that dimension first.")
    return table_of(*computed_changes(changes))


class Changes(NamedTuple):
    """Lazy if the input is: each series' description, and how much of it was tested.

    ``record`` is as it was scanned. ``result`` has its attributes, but perhaps no variables.
    """

    record: Record
    result: xr.Dataset
    described: AnyArray
    counts: Callable[[], AnyArray]


def changes_of(
    da: xr.DataArray,
    result: xr.Dataset | None,
    scan_options: dict[str, Any],
    unchanged_too: bool = False,
) -> Changes:
    """Describe the changes of a result, or else scan for them."""
    if result is None:
        planned = plan_scan(da, scan_options)
        (record, adjusted, *_), scan, alpha = planned
        if scan.design.prepare and len(scan.pieces) == 1 and record.components is None:
            evidence, described = scanned_and_described(record, scan, alpha, unchanged_too)
            result = labelled_cube(planned, {})
            given = read_record(da, record.axis.dim, (), None) if adjusted else record
            return Changes(
                record, result, described, partial(count_untested, given, result, evidence)
            )
        result = cube_of(planned)
    else:
        result = result_or_scan(da, result, scan_options)
    return changes_in(*match_data(da, result), scan_options.get("covariates"), unchanged_too)


def changes_in(
    given: Record, result: xr.Dataset, covariates: Covariates, unchanged_too: bool
) -> Changes:
    """Describe the changes of a result that matches a record."""
    record = as_scanned(given, result, covariates)
    if kind_of(result) == "cube":
        evidence = evidence_in_cube(record, result)
        described = described_in_cube(record, result, evidence, unchanged_too)
    else:
        evidence, described = None, described_in_segments(record, result, unchanged_too)
    counted = given if record.components is None else record
    return Changes(record, result, described, partial(count_untested, counted, result, evidence))


def computed_changes(changes: Changes) -> tuple[Record, Objects]:
    """Return the record and its computed changes, and warn of what is untested."""
    described, counts = computed(changes.described, changes.counts())
    warn_untested(counts, changes.result, stacklevel=4)
    return changes.record, described


def table_of(record: Record, described: Objects) -> pd.DataFrame:
    """Return the table of what `computed_changes` gave."""
    cells = described[..., 0].ravel()
    found = [own for own in cells if own is not None]
    changes = [change for own in found for change in own.changes]
    counts = [0 if own is None else len(own.changes) for own in cells]
    places = np.indices(described.shape[:-1]).reshape(described.ndim - 1, len(cells))
    places = places.repeat(counts, axis=1)
    measures = np.concatenate([np.zeros((0, len(MEASURES))), *(own.measures for own in found)])
    values = _columns_of(changes) | dict(zip(MEASURES, measures.T, strict=True))
    columns = place_columns(record.coords(None), dict(zip(record.other_dims, places, strict=True)))
    for name in _TIMES:
        samples = np.array(values[name], int)
        columns[name] = in_zone(record.labels_at(samples), record.zone)
    for name, dtype in _COLUMNS.items():
        columns[name] = np.array(values[name], None if changes else dtype)
    per_unit, days = record.samples_per_unit, (record.axis.step or DAY) / DAY
    scales = {"step": 1, "slope_before": per_unit, "slope_after": per_unit}
    scales |= {"amplitude_change": 1, "timing_change": days, "step_se": 1}
    scales |= {f"slope_{name}_se": abs(per_unit) for name in ("before", "after", "change")}
    for name, scale in (scales | {"sd_ratio": 1}).items():
        columns[free_name(name, columns)] = scale * np.array(values[name], float)
    return pd.DataFrame(columns)


def _columns_of(changes: list[Finding]) -> dict[str, Any]:
    columns = {name: [getattr(c, name) for c in changes] for name in (*_TIMES, "pvalue", "kind")}
    columns["detectors"] = [", ".join(change.detectors) for change in changes]
    for k, (width, of_cycle) in enumerate([("min", "amplitude"), ("max", "timing")]):
        columns[f"width_{width}"] = [change.widths[k] for change in changes]
        columns[f"{of_cycle}_change"] = [change.cycle[k] for change in changes]
    return columns
