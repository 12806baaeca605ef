"""Plain loops for routines. NumPy's own functions take ten times as long to compile."""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine


@helper
def copy_into(values: Floats | Ints, out: Floats | Ints) -> None:
    """Copy values to the start of an array."""
    for t in range(len(values)):
        out[t] = values[t]


@helper
def fill(out: Floats | Ints, value: float) -> None:
    """Set all of an array to one value."""
    for t in range(len(out)):
        out[t] = value


@routine
def copy_of(values: Floats) -> Floats:
    """Return a copy."""
    out = np.empty(len(values))
    copy_into(values, out)
    return out


@routine
def filled(count: int, value: float) -> Floats:
    """Return so many of one value."""
    out = np.empty(count)
    fill(out, value)
    return out


@helper
def dot(first: Floats, second: Floats) -> float:
    """Return the sum of the products."""
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


@helper
def mean_of(values: Floats) -> float:
    """Return the mean."""
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total / len(values)


@helper
def place_of_least(values: Floats) -> int:
    """Return the first place of the least value."""
    place, least = 0, values[0]
    for t in range(len(values)):
        if values[t] < least:
            place, least = t, values[t]
    return place


@helper
def count_below(ordered: Ints | Floats, value: float) -> int:
    """Return how many of some ascending numbers are less than a value."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low


@helper
def place_in(ordered: Ints, value: int) -> int:
    """Return where a value is among ascending numbers, or -1."""
    place = count_below(ordered, value)
    return place if place < len(ordered) and ordered[place] == value else -1


@routine
def with_item(ordered: Ints, value: int) -> Ints:
    """Return ascending numbers with one more."""
    out, place = np.empty(len(ordered) + 1, np.int64), count_below(ordered, value)
    for k in range(len(out)):
        out[k] = value if k == place else ordered[k - (k > place)]
    return out


@routine
def without_item(items: Ints, place: int) -> Ints:
    """Return numbers without the one at a place."""
    out = np.empty(len(items) - 1, np.int64)
    for k in range(len(out)):
        out[k] = items[k + (k >= place)]
    return out
