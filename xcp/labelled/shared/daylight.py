"""Recognise sunshine and its like, whose size at each hour no cycle of a few harmonics follows."""

from dataclasses import replace

import numpy as np

from xcp.chunked.blocks import AnyArray
from xcp.chunked.warning import warn_at_client
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.calendars import DAY
from xcp.labelled.shared.record import Record

_FEWEST_DAYS = 20
# The share of days on which some hour is at the least value, and some other hour is.
_NIGHT, _NOON = 0.9, 0.5
_MESSAGE = (
    "The values rest at their least during part of nearly every day, as sunshine does. Changes of "
    "variance, spectrum and season are then found far too often. Scan daily sums or means instead."
)


def checked_for_nights(record: Record) -> Record:
    """Return a record with the same values. Such series warn, once they are computed."""
    per_day = round(DAY / (record.axis.step or DAY))
    if per_day < 3:
        return record
    values: AnyArray = record.data.data
    if isinstance(values, np.ndarray):
        _warn_of_nights(values, per_day)
        return record
    # Chunk by chunk, since a long series may not fit in memory.
    values = values.map_blocks(
        _warn_of_nights, per_day, meta=np.empty((0,) * values.ndim, values.dtype)
    )
    return replace(record, data=record.data.copy(deep=False, data=values))


def _warn_of_nights(values: Floats, per_day: int) -> Floats:
    days = values.shape[-1] // per_day
    for index in np.ndindex(values.shape[:-1] if days >= _FEWEST_DAYS else 0):
        own = values[index][: days * per_day].reshape(days, per_day)
        counts = np.isfinite(own).sum(axis=0)
        at_least = (own == np.fmin.reduce(own, axis=None)).sum(axis=0)[counts > 0]
        shares = at_least / counts[counts > 0]
        if len(shares) and shares.max() >= _NIGHT and shares.min() <= _NOON:
            warn_at_client(_MESSAGE)
            break
    return values
