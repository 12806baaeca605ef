"""The calendar month of each step of a record, and how many steps a whole month has."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xcp.core.runtime.arrays import Floats, Ints
from xcp.labelled.shared import calendars
from xcp.labelled.shared.calendars import DAY
from xcp.labelled.shared.foreign import in_zone
from xcp.labelled.shared.record import Record

# In months. Decimal years are rounded, which may leave the first of a month in the one before.
_ROUNDING = 0.1
# In steps. Dekads and pentads at the end of a month are that much longer than the others.
_LONGER_STEP = 0.25


class Months(NamedTuple):
    """Months, counted from January of year 0. ``step`` is the record's, in months."""

    of_samples: Ints
    step: float
    steps_before: int
    steps_after: int

    def capacity(self, months: Ints) -> Ints:
        """Return how many steps some months have, within the record and beyond its ends."""
        first, last = self.of_samples[[0, -1]]
        inside = np.searchsorted(self.of_samples, [months, months + 1])
        counts = inside[1] - inside[0]
        counts += self.steps_before * (months == first) + self.steps_after * (months == last)
        beyond = np.maximum(first - months, months - last)
        return np.asarray(np.where(beyond > 0, beyond % max(round(self.step), 1) == 0, counts))


def months_of_record(record: Record) -> Months:
    """Place a record's steps in the calendar: by local time, if it has a zone."""
    axis = record.axis
    if not (axis.step and axis.year and axis.has_seasons):
        raise ValueError(
            f"{axis.dim!r} needs at least two dates, or years with the attribute units='year', "
            "to tell which year a value is in. Assign them."
        )
    labels, step = record.data[axis.dim], 12 * axis.step / axis.year
    has_parts = step < 1 - _ROUNDING
    if not calendars.holds_dates(labels):
        place = 12.0 * labels.values + _ROUNDING * min(step, 1)
        months = np.floor(place).astype(np.int64)
        into = (place - months)[[0, -1]] / step
        return Months(months, step, *_steps_beyond(into, np.full(2, 1 / step), has_parts))
    if record.zone is not None:
        labels = xr.DataArray(in_zone(labels.values, record.zone).tz_localize(None))
    ends = labels[[0, -1]].dt
    seconds = DAY * (ends.day - 1.0) + 3600.0 * ends.hour + 60.0 * ends.minute + ends.second
    into, whole = seconds.values / axis.step, DAY * ends.days_in_month.values / axis.step
    return Months(calendars.months_of(labels), step, *_steps_beyond(into, whole, has_parts))


def _steps_beyond(into: Floats, whole: Floats, has_parts: bool) -> tuple[int, int]:
    """Count the steps that the first and last months lack, given how far into them the ends lie."""
    before, after = into[0] + 1e-3, whole[1] - into[1] - _LONGER_STEP
    return (int(before), int(max(after, 0))) if has_parts else (0, 0)
