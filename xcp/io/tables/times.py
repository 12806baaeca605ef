"""Find the columns that give a table's times, and check each guess against their order."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import numbers, parts
from xcp.io.tables.block import Table, bare_name
from xcp.io.tables.cells import is_clock, is_date, month_of
from xcp.io.tables.spelled import clock_seconds, spelled_dates

_TIME_NAME = re.compile(
    r"(.*[ _./-])?(date|datum|time|datetime|timestamp|zeit|fecha|age|yyyymm\w*)([ _./-].*)?"
)
_SPREADSHEET_DAYS = (3000, 80_000)
_MOST = 0.9


class Times(NamedTuple):
    """A label for each row, the columns that gave them, and their unit if they are numbers."""

    labels: NDArray[Any]
    used: list[str]
    units: str = ""


@dataclass(frozen=True)
class TimeReader:
    """A table, and the choices that reading its times may need."""

    table: Table
    decimal: str
    dayfirst: bool | None
    notes: list[str]

    def find(self, named: list[str] | None) -> Times | None:
        """Read the given columns, or else the ones that hold the time. None if there is none."""
        names = named or list(self.table.columns)
        if named and len(named) > 1 and not self._mostly(is_date, named[0]):
            return self._from_named(named)
        spelled = [name for name in names if self._mostly(is_date, name)]
        if spelled:
            cells = self.table.columns[spelled[0]]
            found = spelled_dates(cells, self.table.lines, self.dayfirst, self.notes)
            return self._with_clock(Times(found, spelled[:1]), names)
        columns = self._named_parts(names)
        if "year" in columns and len(columns) > 1:
            self._check_start_of_year(columns)
            return self._with_clock(self._from_parts(columns, self.notes), names)
        called = named or [name for name in names if _TIME_NAME.fullmatch(bare_name(name))]
        for name in [*called, *columns.values()][:1] if called or "year" in columns else names[:3]:
            is_called = name in called or name == columns.get("year")
            if found_times := self._from_numbers(name, is_called):
                return self._with_clock(found_times, names)
        return None

    def numbers(self, name: str) -> Floats:
        """Return a column as numbers, with those of the months for their names."""
        cells = [str(month_of(cell) or cell) for cell in self.table.columns[name]]
        values = numbers.parse(cells, self.table.lines, name, self.decimal)
        return np.where(np.isinf(values), np.nan, values)

    def fits(self, part: str, name: str) -> bool:
        """Return whether nearly all of a column could be this part of a date."""
        if not (numbers.holds_numbers(self.table.columns[name]) or self._mostly(month_of, name)):
            return False
        values = self.numbers(name)
        low, high = dates.YEARS if part == "year" else (0, parts.LARGEST.get(part, 2))
        return bool(np.mean((values % 1 == 0) & (values >= low) & (values <= high)) > _MOST)

    def _mostly(self, test: Any, name: str) -> bool:
        sample = self.table.columns[name][:: 1 + len(self.table.lines) // 100]
        return sum(bool(test(cell)) for cell in sample) > len(sample) / 2

    def _named_parts(self, names: list[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        for name in names:
            for part in parts.NAMES:
                # "mm" is the month, then the minute, or else millimetres.
                again = (
                    part == "minute"
                    and "hour" in found
                    and re.fullmatch(r"mm(_\d+)?|min", bare_name(name))
                )
                matches = parts.is_called(part, name) or again
                if matches and part not in found and (part == "year" or self.fits(part, name)):
                    found[part] = name
                    break
        spelled = [name for name in names if self._mostly(month_of, name)]
        return {"month": spelled[0], **found} if spelled and "year" in found else found

    def _from_named(self, names: list[str]) -> Times:
        """Read the columns of ``time=``: by their names, or else from the year downwards."""
        columns = self._named_parts(names)
        if (days := dates.from_digits(self.numbers(names[0]))) is not None:
            return self._plus_clock(Times(days, names[:1]), dict(zip(names[1:], (3600, 60, 1))))  # noqa: B905
        if len(columns) < len(names) or "year" not in columns:
            columns = {"year": names[0]}
            for name in names[1:]:
                if part := self._part_after(columns, name):
                    columns[part] = name
        return self._from_parts(columns, self.notes)

    def _part_after(self, columns: dict[str, str], name: str) -> str | None:
        known = {part: self.numbers(column) for part, column in columns.items()}
        return parts.part_after(known, self.numbers(name))

    def _from_parts(self, columns: dict[str, str], notes: list[str]) -> Times:
        found = {part: self.numbers(name) for part, name in columns.items()}
        return Times(parts.dates_of(found, columns["year"], notes), list(columns.values()))

    def _check_start_of_year(self, columns: dict[str, str]) -> None:
        name = columns["year"]
        if "month" not in columns or re.fullmatch(parts.WATER_YEAR, bare_name(name)):
            return
        if first := parts.first_month(self.numbers(name), self.numbers(columns["month"])):
            raise ValueError(
                f"each {name!r} begins in month {first} and runs past December, so its dates are "
                "unclear. If it is the year in which that period ends, name the column water_year. "
                f"If it is the calendar year, give time={list(columns.values())}."
            )

    def _from_numbers(self, name: str, is_called_time: bool) -> Times | None:
        cells = self.table.columns[name]
        if not numbers.holds_numbers(cells):
            if is_called_time:
                raise ValueError(
                    f"cannot read {cells[0]!r} in {name!r} as a time. Write dates as YYYY-MM-DD, "
                    "name other columns with time=, or give time=False for rows at even steps."
                )
            return None
        values = self.numbers(name)
        digits = dates.from_digits(values)
        if digits is not None and (
            is_called_time or (_runs_one_way(values) and np.ptp(values) > 0)
        ):
            return Times(digits, [name])
        is_age = re.search(r"(?<![a-z])age", bare_name(name))
        counts_rows = not is_called_time and values[0] in (0, 1)
        if parts.is_called("year", name) or (not is_age and self._holds_years(name, values)):
            return None if counts_rows else self._from_years(name, values)
        if not is_called_time:
            return None
        low, high = _SPREADSHEET_DAYS
        if re.search("date|datum", name.lower()) and low < values.min() and values.max() < high:
            self.notes.append(f"{name!r} was read as a spreadsheet's days since 1899-12-30")
            return Times(dates.from_parts(1899, 12, 30, np.round(values * 86400)), [name])
        if is_age and not re.search(r"(?<![a-z])(ce|ad)(?![a-z])", name.lower()):
            self.notes.append(f"{name!r} counts back in time, so 'before' means younger")
        return Times(values if (values % 1).any() else values.astype(np.int64), [name])

    def _holds_years(self, name: str, values: Floats) -> bool:
        """Years may be out of order by a slip, or start again with each station."""
        if dates.look_like_years(values):
            return True
        if not self.fits("year", name) or len(values) < 10 or np.ptp(values) == 0:
            return False
        steps = np.diff(values)
        return any(np.isin(steps, (0, way)).mean() > _MOST for way in (1, -1))

    def _from_years(self, name: str, years: Floats) -> Times:
        """Where years repeat, the next columns may say the month, the day and so on."""
        if np.isnan(years).any():
            return Times(years, [name])
        names, columns = list(self.table.columns), {"year": name}
        times = plain = Times(dates.from_decimal_years(years), [name], "year")
        for column in names[names.index(name) + 1 :]:
            if len(set(times.labels.tolist())) > _MOST * len(years) or not self.fits("doy", column):
                break
            part = self._part_after(columns, column)
            if part is None or not self.fits(part, column):
                break
            finer = self._from_parts({**columns, part: column}, [])
            if not _runs_one_way(finer.labels[~dates.invalid(finer.labels)]):
                break
            columns[part], times = column, finer
        if times is plain:
            return plain
        self._check_start_of_year(columns)
        if "month" in columns and np.ptp(years) > 0 and self.numbers(columns["month"]).max() == 4:
            self.notes.append(f"{columns['month']!r} was taken for January to April, not quarters")
        return self._from_parts(columns, self.notes)

    def _with_clock(self, times: Times, names: list[str]) -> Times:
        """Add a column with the time of day, if the dates repeat."""
        if times.labels.dtype.kind not in "MO" or len(set(times.labels)) == len(times.labels):
            return times
        others = [name for name in names if name not in times.used]
        if clocks := [name for name in others if self._mostly(is_clock, name)]:
            return self._plus_clock(times, {clocks[0]: 1})
        found = self._named_parts(others)
        sizes = {found[k]: size for k, size in (("hour", 3600), ("minute", 60)) if k in found}
        return self._plus_clock(times, sizes)

    def _plus_clock(self, times: Times, sizes: dict[str, int]) -> Times:
        """Add columns, each with the seconds that its numbers count."""
        seconds = np.zeros(len(times.labels))
        for name, size in sizes.items():
            is_text = self._mostly(is_clock, name)
            seconds += (
                clock_seconds(self.table.columns[name]) if is_text else self.numbers(name) * size
            )
        labels, valid = times.labels.copy(), np.isfinite(seconds) & ~dates.invalid(times.labels)
        labels[valid] += dates.as_duration(seconds[valid], labels)
        labels[~valid] = None
        return Times(labels, [*times.used, *sizes])


def _runs_one_way(labels: NDArray[Any]) -> bool:
    later, earlier = labels[1:] > labels[:-1], labels[1:] < labels[:-1]
    return bool(min(later.sum(), earlier.sum()) <= (1 - _MOST) * len(later))
