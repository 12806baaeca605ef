"""Find the columns that give a table's times."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import numbers
from xcp.io.tables.block import Table, bare_name
from xcp.io.tables.cells import MONTHS, is_clock, is_date
from xcp.io.tables.spelled import clock_seconds, spelled_dates

_PART_NAMES = {
    "year": r"y(ea)?rs?|yyyy|yy|jahr|ann[ée]e|a[nñ]n?o|(calendar|water)[ _]?year|year[ _]?(ad|ce)",
    "month": r"mo|mon|month|mth|mm|monat|mois|mes",
    "day": r"day|dd|dy|da|tag|jour|d[ií]a",
    "doy": r"doy|day[ _]?of[ _]?year|yday|julian[ _]?day",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute|mn|mi",
}
_LARGEST = {"month": 12, "day": 31, "doy": 366, "hour": 24, "minute": 59}
_TIME_NAME = re.compile(
    r"(.*[ _./-])?(date|datum|time|datetime|timestamp|zeit|fecha|age)([ _./-].*)?"
)
_SPREADSHEET_DAYS = (3000, 80_000)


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
            return self._from_parts(
                dict(zip(("year", "month", "day", "hour", "minute"), named, strict=False))
            )
        spelled = [name for name in names if self._mostly(is_date, name)]
        if spelled:
            cells = self.table.columns[spelled[0]]
            found = spelled_dates(cells, self.table.lines, self.dayfirst, self.notes)
            return self._with_clock(Times(found, spelled[:1]), names)
        parts = self._named_parts(names)
        if "year" in parts and len(parts) > 1:
            return self._with_clock(self._from_parts(parts), names)
        called = named or [name for name in names if _TIME_NAME.fullmatch(bare_name(name))]
        for name in [*called, *parts.values()][:1] if called or "year" in parts else names[:3]:
            is_called = name in called or name == parts.get("year")
            if found_times := self._from_numbers(name, is_called):
                return self._with_clock(found_times, names)
        return None

    def month_columns(self) -> list[str] | None:
        """Return the twelve columns of a layout with a row for each year."""
        names = list(self.table.columns)
        for start in range(1, len(names) - 11):
            twelve = names[start : start + 12]
            months = [MONTHS.get(bare_name(name).rstrip("."), name.lstrip("0")) for name in twelve]
            if list(map(str, months)) == list(map(str, range(1, 13))):
                return twelve
        if not self.table.named and len(names) in (13, 14):
            self.notes.append("no header, so the 12 columns after the year were taken for months")
            return names[1:13]
        return None

    def _mostly(self, test: Any, name: str) -> bool:
        sample = self.table.columns[name][:: 1 + len(self.table.lines) // 100]
        return bool(sum(map(test, sample)) > len(sample) / 2)

    def _numbers(self, name: str) -> Floats:
        cells = [str(MONTHS.get(c.lower().rstrip("."), c)) for c in self.table.columns[name]]
        return numbers.parse(cells, self.table.lines, name, self.decimal)

    def _fits(self, part: str, name: str) -> bool:
        if not (numbers.holds_numbers(self.table.columns[name]) or self._mostly(_is_month, name)):
            return False
        values = self._numbers(name)
        return bool(np.mean((values % 1 == 0) & (values >= 0) & (values <= _LARGEST[part])) > 0.9)

    def _named_parts(self, names: list[str]) -> dict[str, str]:
        parts: dict[str, str] = {}
        for name in names:
            for part, pattern in _PART_NAMES.items():
                # "mm" is the month, then the minute, or else millimetres.
                again = (
                    part == "minute"
                    and "hour" in parts
                    and re.fullmatch(r"mm(_\d+)?|min", bare_name(name))
                )
                matches = re.fullmatch(rf"({pattern})(_\d+)?", bare_name(name)) or again
                if matches and part not in parts and (part == "year" or self._fits(part, name)):
                    parts[part] = name
                    break
        return parts

    def _from_parts(self, parts: dict[str, str]) -> Times:
        found = {part: self._numbers(name) for part, name in parts.items()}
        seconds = 3600 * found.get("hour", 0) + 60 * found.get("minute", 0)
        if "doy" in found and not {"month", "day"} <= set(found):
            labels = dates.from_parts(found["year"], seconds=seconds + 86400 * (found["doy"] - 1))
        else:
            labels = dates.from_parts(
                found["year"], found.get("month", 1), found.get("day", 1), seconds
            )
        return Times(labels, list(parts.values()))

    def _from_numbers(self, name: str, is_called_time: bool) -> Times | None:
        cells = self.table.columns[name]
        if not numbers.holds_numbers(cells):
            if is_called_time:
                raise ValueError(
                    f"cannot read {cells[0]!r} in {name!r} as a time. Write dates as YYYY-MM-DD, "
                    "name other columns with time=, or give time=False for rows at even steps."
                )
            return None
        values = self._numbers(name)
        in_order = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
        digits = dates.from_digits(values)
        if digits is not None and (is_called_time or (in_order and np.ptp(values) > 0)):
            return Times(digits, [name])
        called_year = re.fullmatch(_PART_NAMES["year"], bare_name(name))
        counts_rows = not is_called_time and values[0] in (0, 1)
        if called_year or (dates.look_like_years(values) and "age" not in bare_name(name)):
            return None if counts_rows else self._from_years(name, values)
        if not is_called_time:
            return None
        low, high = _SPREADSHEET_DAYS
        if re.search("date|datum", name.lower()) and low < values.min() and values.max() < high:
            self.notes.append(f"{name!r} was read as a spreadsheet's days since 1899-12-30")
            return Times(dates.from_parts(1899, 12, 30, np.round(values * 86400)), [name])
        if "age" in bare_name(name):
            self.notes.append(f"{name!r} counts back in time, so 'before' means younger")
        return Times(values if (values % 1).any() else values.astype(np.int64), [name])

    def _from_years(self, name: str, years: Floats) -> Times:
        """Where years repeat, the next columns say the month, the day and so on."""
        names, parts = list(self.table.columns), {"year": name}
        if np.isnan(years).any():
            return Times(years, [name])
        times = Times(dates.from_decimal_years(years), [name], "year")
        following = names[names.index(name) + 1 :]
        for part, column in zip(("month", "day", "hour", "minute"), following, strict=False):
            if len(np.unique(times.labels)) > 0.9 * len(years) or not self._fits(part, column):
                break
            parts[part] = column
            times = self._from_parts(parts)
        return times

    def _with_clock(self, times: Times, names: list[str]) -> Times:
        """Add a column with the time of day, if the dates repeat."""
        if times.labels.dtype.kind != "M" or len(np.unique(times.labels)) == len(times.labels):
            return times
        others = [name for name in names if name not in times.used]
        clocks, parts = (
            [name for name in others if self._mostly(is_clock, name)],
            self._named_parts(others),
        )
        if clocks:
            used, seconds = clocks[:1], clock_seconds(self.table.columns[clocks[0]])
        else:
            sizes = {parts[k]: size for k, size in (("hour", 3600), ("minute", 60)) if k in parts}
            used = list(sizes)
            seconds = sum((self._numbers(k) * size for k, size in sizes.items()), np.zeros(1))
        since_midnight = dates.from_parts(1970, seconds=seconds) - np.datetime64(0, "us")
        return Times(times.labels + since_midnight, times.used + used)


def _is_month(cell: str) -> bool:
    return cell.lower().rstrip(".") in MONTHS
