"""How well times explain the order of the rows: the test of every guess about dates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io.dates import invalid
from xcp.labelled.shared.calendars import DAY, seconds_since

# Nearly all: a table may have a slip, or start again with each station.
MOST = 0.9
# Readings at 7, 14 and 21 o'clock fill seven eighths of a day.
_FULL = 0.85


def count_distinct(labels: NDArray[Any]) -> int:
    """Return the number of different times."""
    return len(np.unique(_as_numbers(labels)))


def count_reversals(labels: NDArray[Any]) -> int:
    """Return how many steps go against the direction of the others."""
    steps = np.diff(_as_numbers(labels))
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def runs_one_way(labels: NDArray[Any]) -> bool:
    """Return whether nearly all rows are in order, forwards or backwards."""
    return count_reversals(labels) <= (1 - MOST) * max(len(labels) - 1, 0)


def repeats_in_a_row(labels: NDArray[Any]) -> bool:
    """Return whether rows often have the time of the row before."""
    return bool(np.sum(np.diff(_as_numbers(labels)) == 0) > (1 - MOST) * len(labels))


def evenness(labels: NDArray[Any]) -> float:
    """Return the share of the steps from row to row that have the usual size."""
    steps = np.diff(_as_numbers(labels))
    if not len(steps := steps[steps != 0]):
        return 0.0
    # Months differ by a tenth.
    return float(np.mean(np.abs(steps / np.quantile(steps, 0.5, method="lower") - 1) < 0.11))


def fills(finer: NDArray[Any], coarser: NDArray[Any], days: float) -> bool:
    """Return whether times are in order and leave little of the record, or of each period, empty.

    The periods are so many days long. Stations numbered from 1 do not fill them, as hours would.
    """
    times, periods = np.unique(_as_numbers(finer)), count_distinct(coarser)
    if len(times) < 1.5 * periods or not runs_one_way(finer):
        return False
    covered = len(times) * np.quantile(np.diff(times), 0.25, method="lower")
    return bool(covered >= _FULL * min(float(np.ptp(times)), periods * days * DAY))


def _as_numbers(labels: NDArray[Any]) -> Floats:
    valid = labels[~invalid(labels)]
    is_dates = valid.dtype.kind in "MO" and len(valid)
    return seconds_since(valid, valid[0]) if is_dates else valid.astype(float)
