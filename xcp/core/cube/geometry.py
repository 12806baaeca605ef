"""Which widths are scanned, where their tests stand, and which test a cell shows."""

from functools import lru_cache

import numpy as np

from xcp.core.runtime.arrays import Ints

MIN_DEFAULT_LENGTH = 20
# A record this short gets these widths, which may be cut short at both ends.
_SHORT, _SHORT_WIDTHS = 60, (5, 10, 15, 20)
_SHORTEST_WINDOW = 3
SHIFTS_PER_WIDTH = 5
_DEFAULT_WIDTH_COUNT = 11
_WIDEST_DEFAULT = 100_000
# A default scan of a long enough record adds these, for abrupt shifts alone.
NARROW_WIDTHS = (10, 20)
# The FFT is fastest at even widths; short records need the odd ones too.
_FAST_WIDTHS = np.array(
    [15, 25, 45] + [10 * 2**a * 3**b * 5**c for a in range(14) for b in range(9) for c in range(6)]
)


def shift_of(width: int) -> int:
    """Return the distance between consecutive tests of one width."""
    return max(1, round(width / SHIFTS_PER_WIDTH))


def tests_aside(width: int, step: int) -> int:
    """Return how many tests on each side of a cell's own it takes for cells to cover them all."""
    return -(-step // shift_of(width)) // 2


def tested_times(length: int, width: int, to_the_ends: bool = False) -> range:
    """Return the multiples of the shift that have a whole window, or a few steps, on each side."""
    shift, room = shift_of(width), _SHORTEST_WINDOW if to_the_ends else width
    return range(-(-room // shift) * shift, length - room + 1, shift)


def nearest_multiple(positions: Ints, width: int) -> Ints:
    """Return the time of the test nearest to each position; a tie goes to the later test."""
    shift = shift_of(width)
    return (positions + shift // 2) // shift * shift


def fast_width(target: float, at_most: float = np.inf) -> int:
    """Return the multiple of 5 nearest to a target that has no prime factor above 5."""
    allowed = _FAST_WIDTHS[at_most >= _FAST_WIDTHS]
    return int(allowed[np.abs(np.log(allowed / target)).argmin()])


@lru_cache(maxsize=64)
def default_widths(length: int) -> tuple[int, ...]:
    """Return geometrically spaced widths at which the FFT is fast."""
    if length < _SHORT:
        return _SHORT_WIDTHS
    widest = min(length // 3, _WIDEST_DEFAULT)
    targets = np.geomspace(min(50, length // 6), widest, _DEFAULT_WIDTH_COUNT)
    return tuple(sorted({fast_width(target, widest) for target in targets}))
