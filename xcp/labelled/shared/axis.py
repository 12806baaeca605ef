"""Find the time dimension, and read its spacing, gaps and cycles."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared import calendars
from xcp.labelled.shared.calendars import DAY, FIXED_UNITS, YEAR_UNITS, holds_dates
from xcp.labelled.shared.spacing import spacing_of

_TIME_NAMES = {"time", "t", "valid_time", "time_counter", "date", "datetime", "year", "years"}
_PLAIN_YEARS = (500, 2500)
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
    restart
        The days in a step, if the steps start again each 1 January.
    is_even
        False only for the methods that take any times. The stamps are then just counted.
    """

    dim: Hashable
    length: int
    positions: Ints | None = None
    step: float | None = None
    year: float | None = None
    has_seasons: bool = False
    restart: int | None = None
    is_even: bool = True

    @property
    def periods(self) -> tuple[float, ...]:
        """The lengths in samples of the day and the year, where they span at least two."""
        if self.step is None or self.year is None or not self.has_seasons:
            return ()
        periods = (round(span / self.step, 6) for span in (DAY, self.year))
        return tuple(period for period in periods if period >= 2)

    def samples_in(self, duration: str, option: str) -> float:
        """Convert a duration such as ``"10Y"`` or ``"30D"``."""
        count, unit = calendars.read_duration(duration, option)
        if self.step is None or self.year is None:
            raise ValueError(
                f"{option}: {duration!r} is a duration, but {self.dim!r} has no dates. "
                "Give a number of samples."
            )
        return count * {"Y": self.year, "M": self.year / 12, **FIXED_UNITS}[unit] / self.step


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
    positions, step, restart = spacing_of(labels)
    length, year = int(positions[-1]) + 1, calendars.year_of(labels)
    if holds_dates(labels):
        # Pentads and dekads vary in length, but a whole number of them makes a year.
        per_year = year / step if step < 1.5 * year else 1 / round(step / year)
        whole = round(per_year) if per_year > 0.6 else per_year
        if step > 0.9 * year or (step > 2 * DAY and not _steps_are_even(labels, positions)):
            step = year / whole if abs(per_year / whole - 1) < 0.01 else step
    elif calendars.counts_years(labels) or _are_decimal_years(labels, step):
        # Decimal years are rounded, but a whole number of steps may make a year.
        near = round(1 / step)
        drift = abs(step * near - 1) * length
        step = year / near if near > 1 and drift < min(0.3, 1e-3 * length) else step * year
    elif labels.dtype.kind != "m":
        return TimeAxis(dim, length, _if_gapped(positions))
    has_seasons = labels.dtype.kind != "m"
    return TimeAxis(dim, length, _if_gapped(positions), step, year, has_seasons, restart)


def even_axis_over(labels: xr.DataArray, step: float, length: int) -> TimeAxis:
    """Return an even axis for uneven labels. The step is in years, or in their own numbers."""
    in_years = calendars.counts_years(labels) or _are_decimal_years(labels, step)
    if labels.dtype.kind in "iuf" and not in_years:
        return TimeAxis(labels.name, length)
    year = calendars.year_of(labels)
    return TimeAxis(labels.name, length, None, step * year, year, labels.dtype.kind != "m")


def _steps_are_even(labels: xr.DataArray, positions: Ints) -> bool:
    steps = np.diff(calendars.seconds_since(labels.values, labels.values[0])) / np.diff(positions)
    return bool(np.ptp(steps) <= 1e-6 * steps[0])


def _are_decimal_years(labels: xr.DataArray, step: float) -> bool:
    """Without units, only parts of a year in the range of years say so, or twelfths anywhere."""
    if labels.dtype.kind != "f" or labels.attrs.get("units") or not 1 / 400 < step < 0.6:
        return False
    in_range = _PLAIN_YEARS[0] <= labels[0] < labels[-1] <= _PLAIN_YEARS[1]
    return bool(in_range or abs(12 * step - 1) < 1e-3)


def on_regular_axis(data: xr.DataArray, axis: TimeAxis) -> xr.DataArray:
    """Insert absent stamps, with missing values."""
    if axis.positions is None:
        return data
    labels = data[axis.dim]
    filled = data.assign_coords({axis.dim: axis.positions}).reindex(
        {axis.dim: np.arange(axis.length)}
    )
    return filled.assign_coords({axis.dim: (axis.dim, all_labels(labels, axis), labels.attrs)})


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
        return units in YEAR_UNITS
    steps = np.diff(labels.values)
    in_range = _PLAIN_YEARS[0] <= labels[0] < labels[-1] <= _PLAIN_YEARS[1]
    return bool(((steps > 0) & (steps <= 1)).all() and in_range)


def all_labels(labels: xr.DataArray, axis: TimeAxis) -> NDArray[Any]:
    """Return the stamps with the absent ones made up from the last one present."""
    assert axis.positions is not None
    samples = np.arange(axis.length)
    previous = axis.positions.searchsorted(samples, side="right") - 1
    out = labels.values[previous]
    absent = np.flatnonzero(axis.positions[previous] != samples)
    before = previous[absent]
    ahead = absent - axis.positions[before]
    if axis.restart:
        out[absent] = _restarting_later(labels[before], ahead, axis)
        return out
    months = 12 * axis.step / axis.year if holds_dates(labels) and axis.step and axis.year else 0.5
    if abs(months - round(months)) < 1e-9 and round(months):
        out[absent] = [
            calendars.months_later(stamp, int(count) * round(months))
            for stamp, count in zip(out[absent], ahead, strict=True)
        ]
        return out
    span = labels.values[before + 1] - labels.values[before]
    steps = np.diff(axis.positions)[before]
    whole_steps = span / steps if labels.dtype.kind == "f" else span // steps
    out[absent] = out[absent] + whole_steps * ahead
    return out


def _restarting_later(labels: xr.DataArray, steps: Ints, axis: TimeAxis) -> Any:
    """Count steps that start again each 1 January."""
    assert axis.restart and axis.step and axis.year
    own, stamps = (labels.dt.dayofyear.values - 1) // axis.restart, labels.values
    years, index = np.divmod(own + steps, round(axis.year / axis.step))
    january = calendars.months_of(labels) // 12 * 12
    since_january = stamps - calendars.from_months(january, stamps[0])
    days = ((index - own) * axis.restart).astype("timedelta64[D]")
    days = days.astype(object) if stamps.dtype.kind == "O" else days
    return calendars.from_months(january + 12 * years, stamps[0]) + since_january + days
