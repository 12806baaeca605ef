"""Find the time dimension, and read its spacing, gaps and cycles."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats, Ints

_DAY = 86400.0
_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365.25}
_GREGORIAN_YEAR_DAYS, _FIRST_GREGORIAN_DAY = 365.2425, (1582, 10, 15)
_TIME_NAMES = {"time", "t", "valid_time", "time_counter", "date", "datetime", "year", "years"}
_YEAR_UNITS = {"year", "years", "yr", "a"}
_FIXED_UNITS = {"W": 7 * _DAY, "D": _DAY, "h": 3600.0, "min": 60.0, "s": 1.0}
# In steps. Months differ by a tenth, and pentads by a fifth in leap years.
_STEP_TOLERANCE, _DRIFT_TOLERANCE = 0.25, 0.4
_MOST_STEPS_PER_STAMP = 20
_MOST_STRAY_REPEATS = 0.2
_LABELS_AT_ONCE = 2**21


@dataclass(frozen=True)
class TimeAxis:
    """An evenly spaced axis, of which some stamps may be absent.

    Attributes
    ----------
    positions
        The sample number of each stamp, or None if no stamp is absent.
    step, year
        In seconds; None where the labels do not say.
    """

    dim: Hashable
    length: int
    positions: Ints | None = None
    step: float | None = None
    year: float | None = None
    has_seasons: bool = False

    @property
    def periods(self) -> tuple[float, ...]:
        """The lengths in samples of the day and the year, where they span at least two."""
        if self.step is None or self.year is None or not self.has_seasons:
            return ()
        periods = (round(span / self.step, 6) for span in (_DAY, self.year))
        return tuple(period for period in periods if period >= 2)

    def samples_in(self, duration: str, option: str) -> float:
        """Convert a duration such as ``"10Y"`` or ``"30D"``."""
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(Y|M|W|D|h|min|s)\s*", duration)
        if not match:
            raise ValueError(
                f"{option}: cannot read {duration!r} as a duration. Give a number of samples, or a "
                "number followed by Y, M (months), W, D, h, min or s, as in '10Y'."
            )
        if self.step is None or self.year is None:
            raise ValueError(
                f"{option}: {duration!r} is a duration, but {self.dim!r} has no dates. "
                "Give a number of samples."
            )
        unit = {"Y": self.year, "M": self.year / 12, **_FIXED_UNITS}[match[2]]
        return float(match[1]) * unit / self.step


def find_time_dim(data: xr.DataArray | xr.Dataset, dim: Hashable | None) -> Hashable:
    """Return the dimension named, or else the one that is clearly time."""
    dims = list(data.dims)
    if dim is not None:
        if dim not in dims:
            raise ValueError(f"There is no dimension {dim!r}. Set dim= to one of {dims}.")
        return dim
    # A dimension without labels must not be asked for them: xarray would count out all its steps.
    labels = {name: data[name] if name in data.coords else xr.DataArray(name=name) for name in dims}
    found = [name for name in dims if holds_dates(labels[name])]
    found = found or [name for name in dims if _is_called_time(labels[name])]
    found = found or [name for name in dims if _holds_plain_years(labels[name])]
    if len(found) > 1:
        raise ValueError(f"The time dimension is ambiguous. Set dim= to one of {found}.")
    if not found and dims != ["dim_0"]:
        raise ValueError(
            f"No time dimension was found among {dims}. Name the one to scan along with dim=."
        )
    return (found or dims)[0]


def read_axis(data: xr.DataArray, dim: Hashable) -> TimeAxis:
    """Check that the stamps are evenly spaced, and measure the spacing."""
    length = data.sizes[dim]
    if dim not in data.coords or length < 2:
        return TimeAxis(dim, length)
    labels = data[dim]
    if length > _LABELS_AT_ONCE and _steps_are_equal(labels):
        return replace(read_axis(data.isel({dim: slice(1000)}), dim), length=length)
    has_dates = holds_dates(labels)
    offsets, year = _offsets(labels), _DAY * _days_in_year(labels)
    try:
        positions, step = _regular_positions(offsets, labels)
    except ValueError:
        if not 0 < _julian_share(labels) < 1:
            raise
        # October 1582 lacks ten days, but is a month like any other.
        months = np.array([12 * one.year + one.month + one.day / 31 for one in labels.values])
        offsets = (months - months[0]) * year / 12
        positions, step = _regular_positions(offsets, labels)
    if has_dates:
        # Months and pentads vary in length, but a whole number of them makes a year.
        per_year = year / step if step < 1.5 * year else 1 / round(step / year)
        whole = round(per_year) if per_year > 0.6 else per_year
        uneven = np.ptp(np.diff(offsets) / np.diff(positions)) > 1e-6 * step
        if (uneven and step > 2 * _DAY) or step > 0.9 * year:
            step = year / whole if abs(per_year / whole - 1) < 0.01 else step
    elif _counts_years(labels):
        # Decimal years are rounded, but a whole number of steps makes a year.
        near = round(1 / step)
        step = year / near if near > 1 and abs(step * near - 1) < 1e-3 else step * year
    elif labels.dtype.kind != "m":
        return TimeAxis(dim, int(positions[-1]) + 1, _if_gapped(positions))
    return TimeAxis(
        dim, int(positions[-1]) + 1, _if_gapped(positions), step, year, labels.dtype.kind != "m"
    )


def on_regular_axis(data: xr.DataArray, axis: TimeAxis) -> xr.DataArray:
    """Insert absent stamps, with missing values."""
    if axis.positions is None:
        return data
    labels = data[axis.dim]
    filled = data.assign_coords({axis.dim: axis.positions}).reindex(
        {axis.dim: np.arange(axis.length)}
    )
    return filled.assign_coords({axis.dim: (axis.dim, all_labels(labels, axis), labels.attrs)})


def _days_in_year(labels: xr.DataArray) -> float:
    if labels.dtype.kind != "O":
        return _GREGORIAN_YEAR_DAYS
    mixed = _GREGORIAN_YEAR_DAYS + _julian_share(labels) * (365.25 - _GREGORIAN_YEAR_DAYS)
    return _YEAR_DAYS.get(labels.values[0].calendar, mixed)


def _julian_share(labels: xr.DataArray) -> float:
    """Return how much of a record in the standard calendar lies before the Gregorian reform."""
    first, last = labels.variable[[0, -1]].values
    if getattr(first, "calendar", "") != "standard" or first >= last:
        return 0.0
    year, month, day = _FIRST_GREGORIAN_DAY
    reform = first.replace(year=year, month=month, day=day)
    return float(np.clip((reform - first) / (last - first), 0, 1))


def _steps_are_equal(labels: xr.DataArray) -> bool:
    """Check a long axis in little memory."""
    if labels.dtype.kind not in "iufmM":
        return False
    step, exact = np.diff(labels.variable[:2].values)[0], labels.dtype.kind != "f"
    for start in range(0, labels.size - 1, _LABELS_AT_ONCE):
        steps = np.diff(labels.variable[start : start + _LABELS_AT_ONCE + 1].values)
        if not (steps == step if exact else np.abs(steps - step) < 1e-3 * step).all():
            return False
    return True


def _if_gapped(positions: Ints) -> Ints | None:
    return positions if positions[-1] >= len(positions) else None


def holds_dates(labels: xr.DataArray) -> bool:
    """Return whether labels are dates, in any calendar."""
    if labels.dtype.kind == "O":
        return labels.size > 0 and isinstance(labels.variable[0].values[()], cftime.datetime)
    return bool(labels.dtype.kind == "M")


def _is_called_time(labels: xr.DataArray) -> bool:
    return (
        str(labels.name).lower() in _TIME_NAMES
        or labels.attrs.get("axis") == "T"
        or labels.attrs.get("standard_name") == "time"
        or " since " in str(labels.attrs.get("units", ""))
    )


def _holds_plain_years(labels: xr.DataArray) -> bool:
    if labels.dtype.kind not in "iuf" or not 1 < labels.size < 10**5:
        return False
    if units := str(labels.attrs.get("units", "")).lower():
        return units in _YEAR_UNITS
    steps = np.diff(labels.values)
    return bool(((steps > 0) & (steps <= 1)).all() and 500 <= labels[0] < labels[-1] <= 2500)


def _counts_years(labels: xr.DataArray) -> bool:
    if labels.dtype.kind == "m":
        return False
    units = str(labels.attrs.get("units", "")).lower()
    return units in _YEAR_UNITS or (not units and str(labels.name).lower() in _YEAR_UNITS)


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
    if values.dtype.kind == "O":
        return np.array([(stamp - values[0]).total_seconds() for stamp in values])
    if values.dtype.kind == "M" and values.dtype == "datetime64[ns]":
        # Differences in nanoseconds overflow after 292 years.
        values = values.astype("datetime64[us]") if _spans_centuries(values) else values
    if values.dtype.kind in "mM":
        return np.asarray((values - values[0]) / np.timedelta64(1, "s"))
    if values.dtype.kind == "f":
        return np.asarray(values.astype(float) - values[0])
    return np.asarray((values.astype(np.int64) - np.int64(values[0])).astype(float))


def _spans_centuries(stamps: NDArray[Any]) -> bool:
    return int(stamps.max().astype(np.int64)) - int(stamps.min().astype(np.int64)) > 2**62


def _regular_positions(offsets: Floats, labels: xr.DataArray) -> tuple[Ints, float]:
    name, gaps = labels.name, np.diff(offsets)
    if (gaps < 0).any():
        raise ValueError(
            f"{name!r} is not in increasing order after {labels.values[(gaps < 0).argmax()]}. "
            f"Sort it with .sortby({name!r})."
        )
    if (gaps == 0).any():
        remedy = (
            "So many repeat that these may be several stations or quantities: separate them."
            if (gaps == 0).mean() > _MOST_STRAY_REPEATS
            else f"If they are the same measurement, keep one with .drop_duplicates({name!r})."
        )
        raise ValueError(
            f"{name!r} has duplicate labels, first {labels.values[(gaps == 0).argmax()]}. {remedy}"
        )
    typical = np.quantile(gaps, 0.1, method="lower")
    step = gaps[np.abs(gaps / typical - 1) < 0.4].mean()
    steps = np.round(gaps / step)
    step = offsets[-1] / steps.sum()
    positions = np.cumulative_sum(steps, include_initial=True)
    uneven = (steps == 0) | (np.abs(gaps / step - steps) > _STEP_TOLERANCE)
    drifted = np.abs(offsets / step - positions)[1:] > _DRIFT_TOLERANCE
    if uneven.any() or drifted.any():
        where = labels.values[uneven.argmax() if uneven.any() else drifted.argmax()]
        raise ValueError(
            f"{name!r} is unevenly spaced, first near {where}, and the tests need even steps. "
            "Average it onto a regular axis with .resample() or .groupby_bins(), or select a "
            "stretch that is even. Do not interpolate: that changes the spectrum."
        )
    if positions[-1] > _MOST_STEPS_PER_STAMP * len(offsets):
        raise ValueError(
            f"{name!r} has {len(offsets)} labels over {positions[-1]:.0f} steps, so nearly all "
            "of it is gap. Select one stretch, or average onto a coarser axis with .resample()."
        )
    return positions.astype(np.int64), float(step)


def all_labels(labels: xr.DataArray, axis: TimeAxis) -> NDArray[Any]:
    """Return the stamps with the absent ones made up from the last one present."""
    assert axis.positions is not None
    samples = np.arange(axis.length)
    previous = axis.positions.searchsorted(samples, side="right") - 1
    out = labels.values[previous]
    absent = np.flatnonzero(axis.positions[previous] != samples)
    before = previous[absent]
    ahead = absent - axis.positions[before]
    months = 12 * axis.step / axis.year if holds_dates(labels) and axis.step and axis.year else 0.5
    if abs(months - round(months)) < 1e-9 and round(months):
        out[absent] = [
            _months_later(stamp, int(count) * round(months))
            for stamp, count in zip(out[absent], ahead, strict=True)
        ]
        return out
    span = labels.values[before + 1] - labels.values[before]
    steps = np.diff(axis.positions)[before]
    whole_steps = span / steps if labels.dtype.kind == "f" else span // steps
    out[absent] = out[absent] + whole_steps * ahead
    return out


def _months_later(stamp: Any, months: int) -> Any:
    if isinstance(stamp, np.datetime64):
        return (pd.Timestamp(stamp) + pd.DateOffset(months=months)).to_datetime64()
    years, month = divmod(stamp.month - 1 + months, 12)
    first = stamp.replace(year=stamp.year + years, month=month + 1, day=1)
    later = first + timedelta(days=min(stamp.day, first.daysinmonth) - 1)
    # October 1582 is too short for that.
    return later if later.month == first.month else first.replace(day=stamp.day)
