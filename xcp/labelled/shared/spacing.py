"""The ways in which time labels can be evenly spaced."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import maximum_filter1d

from xcp.core.runtime.arrays import Floats, Ints
from xcp.labelled.shared import calendars
from xcp.labelled.shared.calendars import DAY, holds_dates

# In steps. Months differ by a tenth, and pentads by a fifth in leap years.
_STEP_TOLERANCE, _DRIFT_TOLERANCE = 0.25, 0.4
_MOST_STEPS_PER_STAMP = 20
_MOST_STRAY_REPEATS, _MOST_MOVES = 0.2, 0.1
# So many short spacings in a row are a rate of sampling, and fewer are stray stamps.
_FEWEST_AT_A_RATE = 20
_SHORTEST_MONTH, _SHORTEST_COMPOSITE = 27 * DAY, 3 * DAY


class UnevenError(ValueError):
    """Labels that are in order, but on no even steps."""


class Spacing(NamedTuple):
    """The sample number of each stamp, and the step: in seconds, or in the labels' own numbers.

    ``restart`` is the days in a step of an axis that starts again each 1 January.
    """

    positions: Ints
    step: float
    restart: int | None = None


def spacing_of(labels: xr.DataArray) -> Spacing:
    """Return the spacing of two or more labels, or say why they have none."""
    offsets = _offsets(labels)
    gaps = np.diff(offsets)
    _check_order(offsets, labels)
    found = None
    if holds_dates(labels) and np.median(gaps) >= _SHORTEST_COMPOSITE:
        found = _in_months(labels, gaps) or _restarting(labels, gaps)
    found = found or _in_fewest_steps(labels, offsets, gaps)
    if found.positions[-1] > _MOST_STEPS_PER_STAMP * len(offsets):
        raise UnevenError(
            f"{labels.name!r} has {len(offsets)} labels over {found.positions[-1]} steps, so "
            "nearly all of it is gap. Select one stretch, or take longer steps with xcp.even_steps."
        )
    return found


def _offsets(labels: xr.DataArray) -> Floats:
    """Return the time since the first stamp: in seconds, or in the labels' own numbers."""
    values = labels.values
    if labels.dtype.kind not in "iufmM" and not holds_dates(labels):
        raise ValueError(
            f"The labels of {labels.name!r} are neither dates nor numbers. Convert them, for "
            f"example with pandas.to_datetime, or drop them with .drop_vars({labels.name!r})."
        )
    if pd.isna(values).any():
        raise ValueError(
            f"{labels.name!r} has missing labels. Remove those steps with "
            f".isel({labels.name}=da[{labels.name!r}].notnull())."
        )
    if values.dtype.kind in "mMO":
        return calendars.seconds_since(values, values[0])
    if values.dtype.kind == "f":
        return np.asarray(values.astype(float) - values[0])
    return np.asarray((values.astype(np.int64) - np.int64(values[0])).astype(float))


def _check_order(offsets: Floats, labels: xr.DataArray) -> None:
    name, gaps = labels.name, np.diff(offsets)
    if (gaps > 0).all():
        return
    if (repeats := pd.Index(offsets).duplicated()).any():
        remedy = (
            "So many repeat that these may be several stations or quantities: separate them."
            if repeats[1:].mean() > _MOST_STRAY_REPEATS
            else f"If they are the same measurement, keep one with .drop_duplicates({name!r})."
        )
        raise ValueError(
            f"{name!r} has duplicate labels, first {labels.values[repeats.argmax()]}. {remedy}"
        )
    raise ValueError(
        f"{name!r} is not in increasing order after {labels.values[(gaps < 0).argmax()]}. "
        f"Sort it with .sortby({name!r})."
    )


def _in_months(labels: xr.DataArray, gaps: Floats) -> Spacing | None:
    """Count calendar months, if the stamps keep their place in them. One may be October 1582."""
    if (gaps < _SHORTEST_MONTH).sum() > 2 or np.ptp(gaps) == 0:
        return None
    months = calendars.months_of(labels)
    place = (labels.dt.day.values - 0.5) / labels.dt.days_in_month.values
    if (np.abs(place - np.median(place)) > 0.1).sum() > 1 or not np.diff(months).all():
        return None
    size = int(np.gcd.reduce(np.diff(months)))
    return Spacing((months - months[0]) // size, size * calendars.year_of(labels) / 12)


def _restarting(labels: xr.DataArray, gaps: Floats) -> Spacing | None:
    """Count the steps within each year, if they start again in January, as MODIS's do."""
    years, days = labels.dt.year.values, labels.dt.dayofyear.values - 1
    size = int(np.gcd.reduce(days - days.min()))
    if not _SHORTEST_COMPOSITE <= size * DAY < _SHORTEST_MONTH or not (gaps % (size * DAY)).any():
        return None
    if (gaps % DAY).any():
        return None
    # The last few days make a step of their own, unless no year has one, as with 52 weeks.
    per_year = max(int(days.max()) // size + 1, round(calendars.year_of(labels) / DAY / size))
    steps = years * per_year + days // size
    return Spacing(steps - steps[0], calendars.year_of(labels) / per_year, size)


def _in_fewest_steps(labels: xr.DataArray, offsets: Floats, gaps: Floats) -> Spacing:
    """A stamp that moves to another hour makes the steps uneven, or seems to leave a gap."""
    moved = _with_moved_stamps(labels, gaps)
    try:
        even = _in_even_steps(labels, offsets, gaps)
    except UnevenError:
        if moved is None:
            raise
        return moved
    return moved if moved and moved.positions[-1] < even.positions[-1] else even


def _with_moved_stamps(labels: xr.DataArray, gaps: Floats) -> Spacing | None:
    """Count days or months, if the stamps' place within them moves now and then."""
    if not holds_dates(labels) or np.median(gaps) < DAY:
        return None
    if np.median(gaps) >= _SHORTEST_MONTH:
        counts, unit = calendars.months_of(labels), calendars.year_of(labels) / 12
        places, slack = (labels.dt.day.values - 0.5) / labels.dt.days_in_month.values, 0.1
    elif not (gaps % DAY).any():
        return None
    else:
        midnights = labels.dt.floor("D").values
        counts, unit = np.round(calendars.seconds_since(midnights, midnights[0]) / DAY), DAY
        places, slack = calendars.seconds_since(labels.values, midnights[0]) / DAY - counts, 0.01
    steps = np.diff(counts).astype(np.int64)
    size, moves = int(np.gcd.reduce(steps)), np.abs(np.diff(places)) > slack
    if not steps.all() or np.median(steps) != size or not 0 < moves.mean() <= _MOST_MOVES:
        return None
    return Spacing(np.cumulative_sum(steps // size, include_initial=True), size * unit)


def _in_even_steps(labels: xr.DataArray, offsets: Floats, gaps: Floats) -> Spacing:
    """Try the usual spacing, and then that of a short stretch with denser sampling."""
    densest = maximum_filter1d(gaps, _FEWEST_AT_A_RATE, mode="constant", cval=np.inf).min()
    usual, faults = np.quantile(gaps, 0.1, method="lower"), []
    for typical in (usual, min(densest, usual)):
        step = gaps[np.abs(gaps / typical - 1) < 0.4].mean()
        steps = np.round(gaps / step)
        step = offsets[-1] / steps.sum()
        positions = np.cumulative_sum(steps, include_initial=True)
        uneven = (steps == 0) | (np.abs(gaps / step - steps) > _STEP_TOLERANCE)
        drifted = np.abs(offsets / step - positions)[1:] > _DRIFT_TOLERANCE
        if not (uneven.any() or drifted.any()):
            return Spacing(positions.astype(np.int64), float(step))
        faults.append(uneven.argmax() if uneven.any() else drifted.argmax())
    raise UnevenError(
        f"{labels.name!r} is unevenly spaced, first near {labels.values[faults[0]]}, and the tests "
        "need even steps. Use xcp.even_steps. Do not resample or interpolate: the "
        "density of the sampling would then show as a change."
    )
