"""Find the samples of times that the user names."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.labelled.shared.calendars import holds_dates
from xcp.labelled.shared.dates import written_span
from xcp.labelled.shared.record import Record

_YEAR_LAST = re.compile(r"\s*\d{1,2}[./-]\d{1,2}[./-]\d")


def listed(times: Any) -> list[Any]:
    """Return one label, several or none as a list."""
    if isinstance(times, xr.DataArray | np.ndarray):
        return list(np.ravel(times))
    if isinstance(times, Iterable) and not isinstance(times, str):
        return [one.values[()] if isinstance(one, xr.DataArray) else one for one in times]
    return [] if times is None else [times]


def sample_of(time: Any, record: Record, option: str) -> int:
    """Return the first sample at or after a time, which is written as for ``.sel``."""
    length, (sample, stop) = record.axis.length, samples_of(time, record, option)
    span = written_span(record, 0, length - 1)
    if sample == length or stop == 0:
        raise ValueError(f"{option}: {time} is outside the record, {span}. Give a time within it.")
    if min(sample, length - sample) < SHORTEST_LEVEL:
        raise ValueError(
            f"{option}: {time} is too near an end of the record, {span}. A change needs at least "
            f"{SHORTEST_LEVEL} steps on each side."
        )
    return int(sample)


def samples_of(time: Any, record: Record, option: str) -> tuple[int, int]:
    """Return the first sample at or after a time, and the first after it. A year has many."""
    dim, length = record.axis.dim, record.axis.length
    labels = record.coords(slice(None)).get(dim)
    index = pd.RangeIndex(length) if labels is None else labels.to_index()
    try:
        label = _as_label(time, labels is not None and holds_dates(labels), index)
        start = index.slice_indexer(label, None).indices(length)[0]
        return int(start), int(index.slice_indexer(None, label).indices(length)[1])
    except (KeyError, TypeError, ValueError, OverflowError):
        span = written_span(record, 0, length - 1)
        raise ValueError(
            f"{option}: {time!r} is not a time of {dim!r}, which runs from {span}. Write it so."
        ) from None


def _as_label(time: Any, has_dates: bool, index: "pd.Index[Any]") -> Any:
    if pd.isna(time) or isinstance(time, bool):
        raise ValueError
    if has_dates and isinstance(time, int | np.integer):
        return f"{time:04d}"
    # Whether 01/06/1981 is in January or in June would be a guess.
    if has_dates and (isinstance(time, float) or _YEAR_LAST.match(str(time))):
        raise ValueError
    if not has_dates and index.dtype.kind in "iuf":
        return float(time)
    if isinstance(index, pd.DatetimeIndex) and not isinstance(time, str):
        stamp = pd.Timestamp(time.isoformat() if hasattr(time, "isoformat") else time)
        return stamp.tz_localize(index.tz) if stamp.tz is None else stamp
    return time


def check_apart(named: list[tuple[int, str]]) -> None:
    """Refuse two different samples that leave too few between them. Each comes with its name."""
    for (early, first), (late, second) in pairwise(sorted(named)):
        if 0 < late - early < SHORTEST_LEVEL:
            raise ValueError(
                f"{first} and {second} are too near each other: they need {SHORTEST_LEVEL} steps "
                "between them. Leave one out, or give a step and a bend the same time."
            )
