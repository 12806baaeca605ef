"""Uneven records on even steps."""

import contextlib
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp.chunked.blocks import map_series
from xcp.core.prepare.binning import equal_means
from xcp.core.runtime.arrays import Floats, Ints
from xcp.labelled.shared import calendars
from xcp.labelled.shared.axis import find_time_dim, on_regular_axis, read_axis
from xcp.labelled.shared.calendars import FIXED_UNITS, YEAR, holds_dates, read_duration
from xcp.labelled.shared.foreign import in_utc, without_pint
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.record import check_input, fresh_coords

# The default step is about so many typical spacings, which leaves a fifth of the steps empty.
_SPACINGS = 1.5
_ROUND_NUMBERS = np.array([1, 2, 2.5, 5, 10])
_ROUND_DURATIONS = (
    *(f"{count}{unit}" for unit in ("s", "min") for count in (1, 2, 5, 10, 15, 30)),
    *(f"{count}h" for count in (1, 2, 3, 6, 12)),
    *(f"{count}D" for count in (1, 2, 3, 5, 10, 15)),
    *(f"{count}M" for count in (1, 2, 3, 6)),
    *(f"{count}Y" for count in (1, 2, 5, 10, 20, 50, 100)),
)
_MOST_STEPS = 20_000_000


def even_steps(
    da: xr.DataArray, step: float | str | None = None, dim: Hashable | None = None
) -> xr.DataArray:
    """Put an uneven record, such as a core or satellite passes, on steps that are safe to scan.

    Each step gets the mean of equally many of its values, drawn at random but always the same.
    Plain means would vary less where sampling is dense, and that would show as a change.

    Parameters
    ----------
    da : xarray.DataArray
        Its times may be unsorted, and may repeat.
    step : float or str, optional
        A duration such as ``"16D"`` or ``"1M"``, or a number in the units of a numeric coordinate.
        By default a round one, near 1.5 times the usual spacing; even data stay as they are.
    dim : str, optional
        The time dimension, if its labels and name do not show it.

    Returns
    -------
    xarray.DataArray
        Lazy if ``da`` is. Dates are the starts of their steps, and numbers the middles. A step
        is NaN if it has no value, or is among the tenth with the fewest for their length.
    """
    check_input(da)
    dim = find_time_dim(da, dim)
    data = in_utc(without_pint(da))
    if step is None:
        with contextlib.suppress(ValueError):
            axis = read_axis(data, dim)
            if axis.positions is None:
                return da
            # Any dates lie on a lattice of days, but it is their step only if they mostly fill it.
            if np.median(np.diff(axis.positions)) <= 2:
                return on_regular_axis(data, axis)
    if dim not in data.coords:
        raise ValueError(f"{dim!r} has no labels, so its spacing is unknown. Assign its times.")
    labels = data[dim]
    known = ~pd.isna(labels.values)
    if len(np.unique(labels.values[known])) < 2:
        raise ValueError(f"{dim!r} has fewer than two different times. Check the selection.")
    steps = np.full(labels.size, -1)
    steps[known], even, step = _steps_of(labels[known], step)
    by_series = data.transpose(..., dim)
    capacities = _capacities(data, dim, steps, even)
    means = map_series(equal_means, by_series.data, (len(even),), float, steps, capacities)
    attrs = {key: item for key, item in labels.attrs.items() if key != "bounds"}
    coords = fresh_coords(data, dim, None).assign({dim: (dim, even, attrs)})
    found = xr.DataArray(means, coords, by_series.dims, data.name, {**data.attrs, "xcp_step": step})
    return with_projection(found, da).rename(data.name).transpose(*data.dims)


def _steps_of(labels: xr.DataArray, step: Any) -> tuple[Ints, NDArray[Any], Any]:
    """Return the step of each label, the labels of the steps, and the size that was used."""
    values = labels.values
    if not holds_dates(labels) and labels.dtype.kind != "m":
        size = _as_number(labels, step)
        steps, numbers = _counted(np.floor(values / size + 0.5))
        return steps, np.round(numbers * size, 10), size
    seconds = calendars.seconds_since(values, values.min())
    if step is None:
        sizes = np.array([_in_seconds(one) for one in _ROUND_DURATIONS])
        step = _ROUND_DURATIONS[np.abs(np.log(sizes / _usual_spacing(seconds))).argmin()]
    if not isinstance(step, str) or _in_seconds(step) <= 0:
        raise ValueError(f"{labels.name!r} holds times, so step is a duration such as '10D'.")
    count, unit = read_duration(step, "step")
    months = count * {"Y": 12, "M": 1}.get(unit, 0)
    if months and months.is_integer() and labels.dtype.kind != "m":
        steps, numbers = _counted(calendars.months_of(labels) // months)
        return steps, calendars.from_months(numbers * int(months), values[0]), step
    origin = values.min() if labels.dtype.kind == "m" else labels.dt.floor("D").values.min()
    steps, numbers = _counted(calendars.seconds_since(values, origin) // _in_seconds(step))
    return steps, calendars.later(origin, numbers * _in_seconds(step)), step


def _capacities(data: xr.DataArray, dim: Hashable, steps: Ints, even: NDArray[Any]) -> Ints:
    """Return how much each step can hold: its number of even stamps, or else its length."""
    with contextlib.suppress(ValueError):
        if read_axis(data, dim).positions is None:
            counts = np.bincount(steps).clip(1)
            # The record may start and end within a step.
            counts[[0, -1]] = counts.max()
            return counts
    if len(even) < 2 or not holds_dates(data[dim]):
        return np.ones(len(even), np.int64)
    days = np.diff(calendars.seconds_since(even, even[0])) / calendars.DAY
    return np.asarray(np.append(days, days.max()).round().clip(1), np.int64)


def _as_number(labels: xr.DataArray, step: Any) -> float:
    if labels.dtype.kind not in "iuf":
        raise ValueError(f"The labels of {labels.name!r} are neither dates nor numbers.")
    if step is None:
        wanted = _usual_spacing(labels.values.astype(float))
        sizes = _ROUND_NUMBERS * 10 ** np.floor(np.log10(wanted))
        return float(sizes[np.abs(np.log(sizes / wanted)).argmin()])
    if isinstance(step, str) and calendars.counts_years(labels):
        step = _in_seconds(step) / YEAR
    if not (isinstance(step, Real) and 0 < float(step) < np.inf):
        raise ValueError(f"{labels.name!r} holds numbers, so step is one above 0, not {step!r}.")
    return float(step)


def _in_seconds(duration: str) -> float:
    count, unit = read_duration(duration, "step")
    return count * {"Y": YEAR, "M": YEAR / 12, **FIXED_UNITS}[unit]


def _usual_spacing(times: Floats) -> float:
    """Return the step to aim for. A long gap counts no more than a wide spacing."""
    gaps = np.diff(np.unique(times))
    return float(_SPACINGS * np.minimum(gaps, np.quantile(gaps, 0.95)).mean())


def _counted(numbers: Floats) -> tuple[Ints, Ints]:
    """Count steps from the first. Return all steps' own numbers too."""
    if np.ptp(numbers) >= _MOST_STEPS:
        raise ValueError(f"That makes over {_MOST_STEPS:,} steps. Give a longer step.")
    first, last = int(numbers.min()), int(numbers.max())
    return (numbers - first).astype(np.int64), np.arange(first, last + 1)
