"""Dates in a format that the user gives."""

import re
from datetime import UTC, datetime

import numpy as np

from xcp.io import dates
from xcp.io.tables.columns import Columns, Times
from xcp.io.tables.spelled import with_century


def formatted_times(columns: Columns, given: list[str] | None, date_format: str) -> Times:
    """Read the given columns, joined by blanks, or else the first ones that have this format."""
    if not re.search("%[YyG]", date_format):
        raise ValueError(f"date_format= needs a year, as in '%d.%m.%Y'; not {date_format!r}.")
    cells, most = columns.table.columns, len(date_format.split())
    names = given or list(cells)
    starts = range(1 if given else len(names))
    for used in (names[k : k + count] for k in starts for count in range(1, most + 1)):
        texts = [" ".join(own) for own in zip(*(cells[name] for name in used), strict=True)]
        sample = texts[:: 1 + len(texts) // 100]
        if sum(_parsed(text, date_format) is not None for text in sample) > len(sample) / 2:
            break
    else:
        first = [cells[name][0] for name in names]
        raise ValueError(
            f"no column has dates such as {date_format!r}: line {columns.table.lines[0]} has "
            f"{first[:8]}. Check date_format= and time=."
        )
    known = {text: _parsed(text, date_format) for text in set(texts)}
    labels = np.array([known[text] for text in texts], "datetime64[us]")
    if "%y" in date_format and not dates.invalid(labels).any():
        # strptime would put 68 in 2068.
        months = labels.astype("datetime64[M]")
        years = 1970.0 + months.astype(int) // 12
        shift = (12 * (with_century(years, columns.notes) - years)).astype("timedelta64[M]")
        labels = (months + shift) + (labels - months)
    return Times(labels, used)


def _parsed(text: str, date_format: str) -> datetime | None:
    try:
        found = datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return None
    return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found
