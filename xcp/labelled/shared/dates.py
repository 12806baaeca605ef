"""Write times for a reader: as finely as their axis' step, and no more."""

from typing import Any

import numpy as np
import pandas as pd

from xcp.labelled.shared.calendars import DAY
from xcp.labelled.shared.record import Record

# The shortest step in seconds that each pattern suits.
_PATTERNS = {
    359 * DAY: "{0.year:04d}",
    28 * DAY: "{0.year:04d}-{0.month:02d}",
    DAY: "{0.year:04d}-{0.month:02d}-{0.day:02d}",
    60: "{0.year:04d}-{0.month:02d}-{0.day:02d} {0.hour:02d}:{0.minute:02d}",
}


def written_time(time: Any, record: Record) -> str:
    """Return one of a record's time labels as text."""
    if isinstance(time, np.datetime64):
        time = pd.Timestamp(time)
    if hasattr(time, "year"):
        step = record.axis.step or DAY
        fitting = [pattern for least, pattern in _PATTERNS.items() if step >= least]
        return fitting[0].format(time) if fitting else str(time)
    if isinstance(time, np.timedelta64 | pd.Timedelta):
        return str(pd.Timedelta(time)).removesuffix(" 00:00:00")
    first, second = record.labels_at(np.arange(2)).astype(float)
    if float(time).is_integer() and (second - first).is_integer():
        return f"{time:.0f}"
    return f"{time:.{max(1, int(np.ceil(-np.log10(abs(second - first)) - 1e-6)))}f}"


def written_alone(time: Any) -> str:
    """Return a time label as text, where the step of its axis is not known."""
    if np.asarray(time).dtype.kind in "iuf":
        return f"{time:.10g}"
    return str(pd.Index([time])[0]).removesuffix(" 00:00:00")


def written_span(record: Record, first: int, last: int) -> str:
    """Return the times of two samples, as "1871 to 1970"."""
    ends = record.labels_at(np.array([first, last]))
    return " to ".join(written_time(time, record) for time in ends)
