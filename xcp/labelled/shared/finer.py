"""Average a covariate that has finer steps than the data."""

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.runtime.arrays import Floats, Ints
from xcp.labelled.shared import calendars
from xcp.labelled.shared.calendars import DAY, holds_dates
from xcp.labelled.shared.record import Record

# Of a step's usual number of values. The mean of fewer would hold part of the cycle.
_LEAST_SHARE = 0.8


def onto_steps_of(record: Record, covariate: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Return its means over the record's steps if most of those hold several of its values.

    Otherwise it stays as it is. Steps that it does not reach are left out.
    """
    time = record.axis.dim
    if not (record.axis.is_even and time in record.data.coords and dim in covariate.indexes):
        return covariate
    wanted, known = record.data[time], covariate[dim]
    if not covariate.indexes[dim].is_unique or (found := _steps(record, wanted, known)) is None:
        return covariate
    steps, span = found
    inside = np.flatnonzero((steps >= 0) & (steps < wanted.size))
    reached, steps, counts = np.unique(steps[inside], return_inverse=True, return_counts=True)
    if len(counts) == 0 or np.median(counts) < 2:
        return covariate
    warnings.warn(
        f"The covariate {covariate.name!r} has finer steps than the data, and was averaged {span}. "
        "If the data stand for other times, average or select it yourself.",
        stacklevel=2,
    )
    values = covariate.isel({dim: inside}).transpose(..., dim)
    least = _LEAST_SHARE * np.median(counts)
    means = map_series(_means, values.data, (len(reached),), float, steps, least)
    coords = values.coords.to_dataset().drop_dims([dim]).coords
    return xr.DataArray(means, coords.assign({dim: wanted.values[reached]}), values.dims)


def _steps(record: Record, wanted: xr.DataArray, known: xr.DataArray) -> tuple[Ints, str] | None:
    """Return the record's step for each known label, and in words what a step spans."""
    axis, first = record.axis, wanted.values[0]
    months = round(12 * axis.step / axis.year, 6) if axis.step and axis.year else None
    if holds_dates(wanted) and holds_dates(known):
        if months in (1, 12):
            ours, theirs = (calendars.months_of(one) // int(months) for one in (wanted, known))
            return theirs - ours[0], f"over each calendar {'month' if months == 1 else 'year'}"
        if type(first) is not type(known.values[0]):
            return None
        if axis.step == DAY:
            days = calendars.seconds_since(known.values, wanted[:1].dt.floor("D").values[0]) // DAY
            return days.astype(int), "over each day"
        starts, times = (calendars.seconds_since(one.values, first) for one in (wanted, known))
    elif wanted.dtype.kind in "iuf" and holds_dates(known) and months == 12:
        return known.dt.year.values - int(np.floor(first)), "over each calendar year"
    elif wanted.dtype.kind in "iuf" and known.dtype.kind in "iuf":
        starts, times = wanted.values.astype(float), known.values.astype(float)
        if months == 12:
            return (np.floor(times) - np.floor(first)).astype(int), "over each calendar year"
    else:
        return None
    # A label that is rounded just below a step's start belongs to that step.
    edges = np.append(starts, 2 * starts[-1] - starts[-2]) - 1e-6 * (starts[1] - starts[0])
    return edges.searchsorted(times, "right") - 1, "from each of their times up to the next"


def _means(series: Floats, steps: Ints, least: float) -> Floats:
    out = np.full((len(series), steps.max() + 1), np.nan)
    for means, values in zip(out, series, strict=True):
        present = np.isfinite(values)
        counts = np.bincount(steps, present)
        sums = np.bincount(steps, np.where(present, values, 0))
        np.divide(sums, counts, out=means, where=counts >= least)
    return out
