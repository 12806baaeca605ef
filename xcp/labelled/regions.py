"""Regions whose cells change together."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import computed
from xcp.chunked.masks import masks
from xcp.core.changes.choosing import KINDS, rows_of
from xcp.core.changes.coverage import UNTESTED, VALUES
from xcp.core.space.regions import Regions, find_regions
from xcp.labelled.changepoints import changes_of
from xcp.labelled.shared.kinds import Kinds, choose_kinds
from xcp.labelled.shared.pairing import ends_of
from xcp.labelled.shared.places import geometry_of, weights_for
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.results import free_name, layout_of
from xcp.labelled.shared.untested import warn_untested

_TIMES = {
    "change_time": "median time of the cells' changes",
    "earliest": "start of the change, over the region",
    "latest": "end of the change, over the region",
}
_RESERVED = ("region", "member", *_TIMES, "n_cells", "confirmed", "tested")


def regions(
    da: xr.DataArray, result: xr.Dataset | None = None, *, kind: Kinds = None, **scan_options: Any
) -> xr.Dataset:
    """Find connected sets of cells whose changes agree in kind, direction and time.

    A cell can be in several, at different times. Neighbours are found from longitudes and
    latitudes, across the date line and the poles, and a region does not cross any other dimension.
    Without those coordinates, neighbours are those in the array.

    Parameters
    ----------
    da : xarray.DataArray
    result : xarray.Dataset, optional
        A cube of ``da``. Either may be a selection of the other's series.
    kind : str or list of str, optional
        Only changes of these kinds, as `xcp.changepoints` names them.
    **scan_options
        For `xcp.scan`, if there is no ``result``. A result that was made with ``covariates`` needs
        them again.

    Returns
    -------
    xarray.Dataset
        Over ``region``, numbered from 1, with the most confirmed cells first. Lazy input is
        computed chunk by chunk, since the number of regions is not known before.

        - ``member``, a mask over the cells, which is lazy if it is large; ``n_cells``; and
          ``area`` in km², which is NaN for stations and without coordinates;
        - ``confirmed``: at least so many of its cells truly changed. With a chance of
          1 - ``alpha`` that holds for all regions at once. **A region with 0 may be chance,
          however large it is.** A single cell is listed only if it is confirmed;
        - ``kind``; ``change_time``, the median of the cells'; and ``earliest`` and ``latest``,
          which span 90% of the cells' times and a typical cell's own interval;
        - ``step``, ``slope_change``, ``slope_before``, ``slope_after``, ``amplitude_change`` and
          ``sd_ratio``: the cells' mean, by area. Cells were chosen for a significant change, so
          weak ones are overstated.

        ``tested`` marks the cells that were tested. An input's own ``member`` becomes
        ``input_member``.
    """
    if result is not None:
        options_of(result, "cube")
    record, cube, described, counts = changes_of(da, result, scan_options)
    layout = layout_of(cube)
    kinds = choose_kinds(kind, layout.design, layout.detectors)
    record = _with_free_names(record)
    described, counts_of_values = computed(described, counts())
    warn_untested(counts_of_values, cube)
    tested = counts_of_values[..., UNTESTED] < counts_of_values[..., VALUES]
    rows = rows_of(described, kinds)
    rows["pvalue"] = np.minimum(rows["pvalue"] * layout.families, 1)
    touching, areas = geometry_of(record.data, record.axis.dim)
    weights = weights_for(areas.ravel())
    found = find_regions(rows, tested.ravel(), touching, weights, record.axis.length, layout.alpha)
    found.columns["area"] = np.bincount(found.regions, areas.flat[found.series]).astype(float)

    variables = _variables(record, found) | {"tested": (record.other_dims, tested)}
    used = options_of(cube) | {"kinds": None if kind is None else kinds, "ends": ends_of(record)}
    numbers = np.arange(1, len(found.columns["kind"]) + 1)
    labelled = record.result("regions", variables, used, None).assign_coords(region=numbers)
    return labelled.transpose("region", ..., *(dim for dim in da.dims if dim in labelled.dims))


def _with_free_names(record: Record) -> Record:
    if not record.other_dims:
        raise ValueError("Regions need many series. For one, use xcp.changepoints.")
    # An ensemble is too usual an input to refuse.
    if "member" in (*record.data.dims, *record.data.coords):
        record = replace(record, data=record.data.rename(member="input_member"))
    for name in _RESERVED:
        if name in (*record.data.dims, *record.coords(None)):
            raise ValueError(
                f"The result needs the name {name!r}, which the input already uses. "
                f"Rename it first: .rename({name}='input_{name}')."
            )
    return record


def _variables(record: Record, found: Regions) -> dict[str, Any]:
    own, count = found.columns, len(found.columns["kind"])
    member = masks(found.regions, found.series, (count, *record.data.shape[:-1]))
    variables = {"member": (("region", *record.other_dims), member, {"long_name": "in the region"})}
    units = {"units": record.data.attrs["units"]} if "units" in record.data.attrs else {}
    per, scale = f"per {record.unit_of_time}", record.samples_per_unit
    before, bend = own["slope_before"] * scale, own["slope_change"] * scale
    columns: dict[str, tuple[Any, str, dict[str, str]]] = {
        **{k: (record.labels_at(own[k].astype(int)), meaning, {}) for k, meaning in _TIMES.items()},
        "kind": (np.array(KINDS, object)[own["kind"].astype(int)], "kind of change", {}),
        "step": (own["step"], "mean jump", units),
        "slope_change": (bend, f"mean change of slope {per}", {}),
        "n_cells": (own["n_cells"], "number of cells", {}),
        "area": (own["area"], "area", {"units": "km2"}),
        "confirmed": (own["confirmed"], "least number of cells that truly changed", {}),
        "slope_before": (before, f"mean slope before, {per}", {}),
        "slope_after": (before + bend, f"mean slope after, {per}", {}),
        "amplitude_change": (own["amplitude_change"], "mean change of a cycle's amplitude", units),
        "sd_ratio": (own["sd_ratio"], "SD of the noise after the change over that before", {}),
    }
    taken = {*record.data.dims, *record.data.coords}
    for name, (values, meaning, attrs) in columns.items():
        variables[free_name(name, taken)] = (("region",), values, {"long_name": meaning, **attrs})
    return variables
