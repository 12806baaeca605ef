"""Dates that are written with separators or month names."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io.dates import from_parts, in_any_calendar, invalid
from xcp.io.tables import order
from xcp.io.tables.cells import CLOCK, DATE, MONTHS

_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_SHORT_DATE = re.compile(r"\d\d[-/.](\d\d?|[^\W\d]{3})[-/.]([012]?\d|3[01])(?!\d)")


def spelled_dates(
    cells: list[str], lines: Sequence[int], dayfirst: bool | None, notes: list[str]
) -> NDArray[Any]:
    """Return the dates of a column. Times with an offset become UTC."""
    parts, seconds, unordered = np.empty((len(cells), 3)), np.empty(len(cells)), []
    for k, cell in enumerate(cells):
        if not (match := DATE.fullmatch(cell)):
            raise ValueError(f"line {lines[k]} has {cell!r}, which is no date. Mend that line.")
        *parts[k], needs_order = _year_month_day(match["day"].lower())
        seconds[k] = _seconds(match)
        unordered.append(needs_order)
    if not dayfirst and may_start_with_year(cells):
        found = _with_year_first(cells, parts, seconds, unordered[0], dayfirst is None, notes)
        if found is not None:
            return found
    doubtful = np.flatnonzero(unordered)
    if len(doubtful):
        month, day = parts[doubtful, 1:].T
        if dayfirst is None and month.max() <= 12 and day.max() <= 12 and (month != day).any():
            example = doubtful[(month != day).argmax()]
            raise ValueError(
                f"in {cells[example]!r} (line {lines[example]}) and every other date, the day or "
                "the month may come first. Give dayfirst=True or dayfirst=False"
                + ("; or date_format=, if the year does." if may_start_with_year(cells) else ".")
            )
        if month.max() > 12 if dayfirst is None else dayfirst:
            parts[doubtful, 1:] = np.column_stack([day, month])
    if (is_short := parts[:, 0] < 0).any():
        parts[is_short, 0] = with_century(parts[:, 0], notes)[is_short]
    return in_any_calendar(parts[:, 0], parts[:, 1], parts[:, 2], seconds)


def may_start_with_year(cells: list[str]) -> bool:
    """Return whether all dates are like 21.04.08, whose first part may be the year."""
    return all(_SHORT_DATE.match(cell) for cell in cells)


def _with_year_first(
    cells: list[str],
    parts: Floats,
    seconds: Floats,
    is_numeric: bool,
    may_ask: bool,
    notes: list[str],
) -> NDArray[Any] | None:
    """Return year-month-day, if that explains the rows better than a year at the end does."""
    last, middle, first = parts[:, 0] % 100, *parts[:, 1:].T
    first, middle = (middle, first) if is_numeric else (first, middle)
    found = from_parts(with_century(first, []), middle, last, seconds)
    if invalid(found).any() or not order.runs_one_way(found):
        return None
    year = with_century(last, [])
    rivals = [from_parts(year, *pair, seconds) for pair in ((middle, first), (first, middle))]
    for rival in (one for one in rivals[: 1 + is_numeric] if not invalid(one).any()):
        ours, theirs = (
            (order.count_reversals(one), -order.evenness(one)) for one in (found, rival)
        )
        if ours < theirs and (ours[0] < theirs[0] or np.ptp(found) < np.ptp(rival)):
            continue
        # Days of one month, or one day of many years. Yearly values are dated at a month's edge.
        is_tie = ours == theirs and np.ptp(found) < np.ptp(rival)
        if is_tie and may_ask and first[0] not in (1, 30, 31):
            raise ValueError(
                f"in {cells[0]!r} and every other date, the year may come first or last. "
                "Give date_format=, such as '%y.%m.%d' or '%d.%m.%y'."
            )
        return None
    notes.append("dates were read as year, month, day; date_format= overrides that")
    return from_parts(with_century(first, notes), middle, last, seconds)


def clock_seconds(cells: list[str]) -> Floats:
    """Return the seconds since midnight of times of day, and NaN for other text."""
    matches = (re.fullmatch(CLOCK, cell, re.IGNORECASE) for cell in cells)
    return np.array([_seconds(match) if match else np.nan for match in matches])


def _year_month_day(text: str) -> tuple[int, int, int, bool]:
    """A two-digit year y comes back as y - 100. The flag says if month and day may be swapped."""
    tokens = [digits or word for digits, word in _PARTS.findall(text)]
    numbers = [token for token in tokens if token.isdigit()]
    named = [MONTHS[token] for token in tokens if token in MONTHS]
    year_first = len(numbers[0]) > 2
    spelled_year = numbers.pop(0 if year_first else -1)
    year, rest = int(spelled_year) - 100 * (len(spelled_year) <= 2), [*named, *map(int, numbers)]
    if "q" in tokens:
        return year, 3 * rest[0] - 2, 1, False
    return year, rest[0], [*rest, 1][1], not named and not year_first and len(rest) == 2


def _seconds(match: re.Match[str]) -> float:
    if match["hour"] is None:
        return 0
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if hour > 24 or minute > 59:
        return np.nan
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    if zone := (match["zone"] or "").replace(":", ""):
        hour, minute = hour - int(zone[:3]), minute - int(zone[0] + (zone[3:] or "0"))
    return 3600 * hour + 60 * minute + float((match["second"] or "0").replace(",", "."))


def with_century(years: Floats, notes: list[str]) -> Floats:
    """Let years of two digits run on without a jump, and end in the last hundred."""
    running = np.round(np.unwrap(years % 100, period=100))
    full = running + (datetime.date.today().year - running.max()) // 100 * 100
    notes.append(
        f"years have two digits, and were taken to run from {full[0]:.0f} to {full[-1]:.0f}"
    )
    return np.asarray(full)
