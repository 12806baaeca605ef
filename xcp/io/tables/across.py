"""Tables with a column for each month, and a row for each year or for each day of the month."""

from dataclasses import replace

import numpy as np

from xcp.io import dates
from xcp.io.tables import numbers, parts
from xcp.io.tables.cells import is_missing, month_of
from xcp.io.tables.columns import Columns, Times
from xcp.io.tables.names import bare_name, is_called, is_water_year
from xcp.io.tables.table import Table

_MONTHS = list(range(1, 13))


def unfold_months(
    columns: Columns, given: list[str] | None, column: str | None, name: str
) -> tuple[Table, Times] | None:
    """Return a table with a row for each date and its value under ``name``, if it has this layout.

    ``given`` are the columns of ``time=``, and ``column`` is the one that was asked for.
    """
    table = columns.table
    if (layout := _layout(columns, given)) is None:
        return None
    year, day, months = layout
    if column is not None and (day is None or column not in months):
        # One month of each year is a yearly series.
        return None
    if not table.named:
        columns.notes.append("no header, so 12 columns were taken for the months")
    if next(iter(months.values())) != 1 and not is_water_year(year):
        raise ValueError(
            f"the months of each {year!r} run past December, so their dates are unclear. If it is "
            "the year in which they end, name the column water_year."
        )
    chosen = list(months) if column is None else [column]
    rows = np.repeat(np.arange(len(table.lines)), len(chosen))
    found = {
        "year": columns.numbers(year)[rows],
        "month": np.resize([months[k] for k in chosen], len(rows)),
    }
    if day is not None:
        found["day"] = columns.numbers(day)[rows]
    labels = parts.dates_of(found, year, columns.notes)
    cells = [cell for row in zip(*(table.columns[k] for k in chosen), strict=True) for cell in row]
    # Such as 30 February. A row without any valid date is an error, and stays for that.
    absent = dates.invalid(labels) & np.isin(found.get("day", 0), (29, 30, 31))
    absent &= np.isfinite(found["year"])
    if lost := sum(
        not (is_missing(cells[k]) or numbers.is_code(cells[k])) for k in np.flatnonzero(absent)
    ):
        columns.notes.append(f"left out {lost} values on days that their months do not have")
    names = list(table.columns)
    labelling = {k: table.columns[k] for k in names[: names.index(next(iter(months)))]}
    long = replace(table, columns=labelling, units={}).rows(rows)
    long.columns[name] = cells
    kept = np.flatnonzero(~absent)
    if day is not None:
        kept = kept[np.argsort(labels[kept], kind="stable")]
    return long.rows(kept), Times(labels[kept], [year, *filter(None, [day])])


def _layout(
    columns: Columns, given: list[str] | None
) -> tuple[str, str | None, dict[str, int]] | None:
    """Return the column of years, that of days if there is one, and the month of twelve others."""
    table, names = columns.table, list(columns.table.columns)
    months = _named_months(names)
    if months is None and (table.named or not 13 <= len(names) <= 16):
        return None
    before = given or (names[: names.index(next(iter(months)))] if months else names[:-12])
    years = [name for name in before if is_called("year", name)]
    years = years or [name for name in before if columns.fits("year", name)]
    # Of a station's number and a year, it is the year that changes more often.
    year = max(years, key=lambda name: len(set(table.columns[name])), default=None)
    if year is None or (columns.numbers(year) % 1 > 0).any():
        return None
    after = before[before.index(year) + 1 :]
    days = [name for name in before if is_called("day", name)] or after[:1]
    by_day = days and columns.fits("day", days[0]) and _counts_days(columns, year, days[0])
    day = days[0] if by_day else None
    if months is None:
        rest = names[names.index(day or year) + 1 :]
        labels = list(zip(*(table.columns[k] for k in names if k not in rest), strict=True))
        if len(rest) not in (12, 13) or len(set(labels)) < 0.9 * len(labels):
            return None
        months = dict(zip(rest, _MONTHS, strict=False))
    return year, day, months


def _named_months(names: list[str]) -> dict[str, int] | None:
    found = [month_of(bare_name(name)) or (name.isdigit() and int(name)) for name in names]
    for start in range(1, len(names) - 11):
        twelve = found[start : start + 12]
        if 1 <= twelve[0] <= 12 and twelve == _MONTHS[twelve[0] - 1 :] + _MONTHS[: twelve[0] - 1]:
            # With a 13th after it, the numbers count something else.
            is_longer = found[start + 12 : start + 13] == [13]
            is_late = twelve[0] != 1 and found[start + 1 : start + 13] == _MONTHS
            if not (is_longer or is_late):
                return dict(zip(names[start : start + 12], twelve, strict=True))
    return None


def _counts_days(columns: Columns, year: str, name: str) -> bool:
    if is_called("day", name):
        return True
    days, years = columns.numbers(name), columns.numbers(year)
    return bool(
        days.max() >= 28 and np.mean((abs(np.diff(days)) == 1) & (np.diff(years) == 0)) > 0.8
    )
