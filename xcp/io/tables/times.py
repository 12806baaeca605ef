"""Choose the columns that give a table's times.

Dates may be `spelled`, `counted` in several columns, `compact` or `formatted`, and `clock` adds
the time of day. `order` checks each guess against the rows.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import clock, counted, names, numbers, order
from xcp.io.tables.cells import is_date
from xcp.io.tables.columns import Columns, Times
from xcp.io.tables.compact import compact_dates
from xcp.io.tables.formatted import formatted_times
from xcp.io.tables.spelled import may_start_with_year, spelled_dates
from xcp.labelled.shared.calendars import counts_back

_SPREADSHEET_DAYS = (3000, 80_000)
# A number that never changes is more likely a station's than a year outside these.
_RECENT_YEARS = (1800, 2100)
_DATE_NAME = re.compile("date|datum|fecha", re.IGNORECASE)


def find_times(
    columns: Columns, given: list[str] | None, dayfirst: bool | None, date_format: str | None
) -> Times | None:
    """Read the given columns, or else the ones that hold the time. None if there is none."""
    among = given or [name for name, cells in columns.table.columns.items() if any(cells)]
    times: Times | None
    if date_format is not None:
        times = formatted_times(columns, given, date_format)
    elif given and len(given) > 1 and not columns.mostly(is_date, given[0]):
        return counted.from_given(columns, given)
    elif (times := _Search(columns, among, bool(given), dayfirst).dates()) is None:
        return None
    times = clock.in_utc(columns, clock.with_clock(columns, times, among, bool(given)), among)
    if given or date_format:
        return times._replace(doubt="")
    return _by_year_of_events(columns, times, among)


def _by_year_of_events(columns: Columns, times: Times, among: list[str]) -> Times:
    """A row for each year, with the date of its peak or the like, is a yearly series."""
    name = next((name for name in among if names.is_called("year", name)), None)
    if name is None or name in times.used or times.labels.dtype.kind != "M":
        return times
    if not columns.fits("year", name):
        return times
    years = columns.numbers(name)
    if np.isnan(years).any() or len(np.unique(years)) < max(len(years), 3):
        return times
    days = (times.labels - times.labels.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    if np.ptp(days) <= 1:
        return times
    columns.notes.append(f"rows were dated by {name!r}; time={times.used[:1]} gives their days")
    return Times(years.astype(np.int64), [name, *times.used], "year")


@dataclass(frozen=True)
class _Search:
    """The columns among which the dates are, and whether the user gave them."""

    columns: Columns
    among: list[str]
    is_given: bool
    dayfirst: bool | None

    def dates(self) -> Times | None:
        """Try the kinds of date in turn, the plainest first."""
        columns, among = self.columns, self.among
        if spelled := [name for name in among if columns.mostly(is_date, name)]:
            return self._spelled(spelled[0])
        parts = counted.named_parts(columns, among)
        if "year" in parts and len(parts) > 1:
            return counted.from_parts(columns, parts, among)
        called = [name for name in among if self.is_given or names.is_time(name)]
        if called or "year" in parts:
            return self._from_called([*called, *parts.values()])
        for name in among if "month" in parts else among[:3]:
            if times := self._from_numbers(name, is_called_time=False):
                return times
        if ages := [name for name in among if names.is_age_unit(name)]:
            return self._from_numbers(ages[0], is_called_time=True)
        return next(filter(None, map(self._within_one_year, among[:3])), None)

    def _spelled(self, name: str) -> Times:
        table = self.columns.table
        found = spelled_dates(table.columns[name], table.lines, self.dayfirst, self.columns.notes)
        is_unclear = self.dayfirst is None and may_start_with_year(table.columns[name])
        if not is_unclear or order.runs_one_way(found):
            return Times(found, [name])
        doubt = (
            f"the dates in {name!r} are in no order, so it is unclear which part of "
            f"{table.columns[name][0]!r} is the year. Give date_format=, such as '%d.%m.%y'"
        )
        return Times(found, [name], doubt=doubt)

    def _from_called(self, called: list[str]) -> Times | None:
        """Read the first, unless it is the time of day of dates in a later one."""
        if names.is_time_of_day(called[0]):
            for name in filter(self.columns.counts, called[1:]):
                days = dates.from_digits(self.columns.numbers(name))
                if days is not None and order.count_distinct(days) < len(days):
                    return Times(days, [name])
        return self._from_numbers(called[0], is_called_time=True)

    def _from_numbers(self, name: str, is_called_time: bool) -> Times | None:
        columns, cells = self.columns, self.columns.table.columns[name]
        if not numbers.holds_numbers(cells):
            if is_called_time:
                raise ValueError(
                    f"cannot read {cells[0]!r} in {name!r} as a time. Give date_format=, name "
                    "other columns with time=, or give time=False for rows at even steps."
                )
            return None
        found = compact_dates(name, cells, self.dayfirst, is_called_time, columns.notes)
        if found is not None:
            return Times(found, [name])
        values = columns.numbers(name, strictly=True)
        if (digits := dates.from_digits(values)) is not None:
            times = Times(digits, [name])
            if is_called_time or (order.runs_one_way(values) and np.ptp(values) > 0):
                return times
            if values[0] > 1e7 and np.ptp(values) == 0 and self._has_clock(times):
                return times
        is_age = counts_back(name, columns.table.units.get(name, ""))
        if is_age and is_called_time and np.nanmax(values) > 0:
            columns.notes.append(f"{name!r} counts back in time, so 'before' means younger")
        may_be_years = not re.search(r"(?<![a-z])age", names.bare_name(name))
        if names.is_called("year", name) or (may_be_years and self._holds_years(name, values)):
            counts_rows = not is_called_time and values[0] in (0, 1)
            return None if counts_rows else self._from_years(name, values)
        return self._plain(name, values) if is_called_time else None

    def _has_clock(self, day: Times) -> bool:
        """Return whether a later column gives each row of one day a time of its own."""
        later = self.among[self.among.index(day.used[0]) + 1 :][:1]
        found = clock.with_clock(replace(self.columns, notes=[]), day, later, is_given=False)
        are_years = later and self.columns.counts(later[0]) and self._count_years(later[0])
        return order.count_distinct(found.labels) == len(day.labels) > 1 and not are_years

    def _count_years(self, name: str) -> bool:
        return self.columns.fits("year", name) and (np.diff(self.columns.numbers(name)) == 1).all()

    def _plain(self, name: str, values: Floats) -> Times:
        is_date_name = _DATE_NAME.search(name)
        low, high = _SPREADSHEET_DAYS
        if is_date_name and low < values.min() and values.max() < high:
            self.columns.notes.append(f"{name!r} was read as a spreadsheet's days since 1899-12-30")
            return Times(dates.from_parts(1899, 12, 30, np.round(values * 86400)), [name])
        times = Times(values if (values % 1).any() else values.astype(np.int64), [name])
        are_years = dates.YEARS[0] <= values.min() and values.max() <= dates.YEARS[1]
        if not is_date_name or are_years or not order.count_reversals(values):
            return times
        return times._replace(
            doubt=f"as numbers, the dates in {name!r} are out of order. Say how they are written "
            f"with date_format=, such as '%m.%Y'; or give time={[name]} to sort the numbers"
        )

    def _holds_years(self, name: str, values: Floats) -> bool:
        """Years may be out of order by a slip, or start again with each station."""
        if dates.look_like_years(values):
            return True
        if not self.columns.fits("year", name) or len(values) < 10 or np.ptp(values) == 0:
            return False
        steps = np.diff(values)
        return any(np.isin(steps, (0, way)).mean() > order.MOST for way in (1, -1))

    def _from_years(self, name: str, years: Floats) -> Times:
        """Where years repeat, other columns may say the month, the day and so on."""
        if np.isnan(years).any():
            return Times(years, [name])
        plain = Times(dates.from_decimal_years(years), [name], "year")
        if (years % 1).any():
            return plain
        return counted.from_parts(self.columns, {"year": name}, self.among) or plain

    def _within_one_year(self, name: str) -> Times | None:
        """A number that never changes is the year if other columns then date every row."""
        cells = set(self.columns.table.columns[name])
        if len(cells) > 1 or not (year := cells.pop()).isdecimal() or names.labels_series(name):
            return None
        if not _RECENT_YEARS[0] <= int(year) <= _RECENT_YEARS[1]:
            return None
        trial = replace(self.columns, notes=[])
        times = counted.from_parts(trial, {"year": name}, self.among)
        if times is None or (times.labels < dates.from_parts(int(year))).any():
            return None
        clocked = clock.with_clock(replace(trial, notes=[]), times, self.among, is_given=False)
        if order.count_distinct(clocked.labels) <= order.MOST * len(times.labels):
            return None
        said = f"{times.used} were taken for the date; time= overrides that"
        self.columns.notes.extend([*trial.notes, said])
        return times
