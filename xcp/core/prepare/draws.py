"""Random numbers that belong to a series, not to its place in a grid or a chunk."""

from enum import IntEnum

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel


class Stream(IntEnum):
    """What the numbers are for. Each use has its own."""

    RANKS = 0
    TIES = 1
    GAPS = 2
    BLUR = 3
    HELD_LEVELS = 4
    HELD_SIZES = 5
    MIXTURES = 6
    BOUNDS = 7
    EVENING = 8


class Draws:
    """Uniform numbers for a batch of series, keyed by the seed and each series' ups and downs.

    Cells of a grid thus get independent numbers, and a series gets the same ones in any units.
    """

    def __init__(self, series: Floats, seed: int) -> None:
        self._length = series.shape[1]
        self._keys = np.empty(len(series), np.uint64)
        _hash_ups_and_downs(series, np.uint64(seed), self._keys)

    def uniform(self, stream: Stream, count: int | None = None) -> Floats:
        """Return numbers strictly between 0 and 1: for each series, one a time, or so many."""
        out = np.empty((len(self._keys), count or self._length))
        _fill(self._keys, np.uint64(stream), out)
        return out


@helper
def _mix(state: np.uint64) -> np.uint64:
    # The output function of SplitMix64.
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _hash_ups_and_downs(series: Floats, seed: np.uint64, keys: Ints) -> None:
    for i in range(len(series)):
        key = _mix(seed + np.uint64(1))
        for t in range(1, series.shape[1]):
            key += _mix(np.uint64(2 * t + (series[i, t] > series[i, t - 1])))
        keys[i] = key


@kernel
def _fill(keys: Ints, stream: np.uint64, out: Floats) -> None:
    for i in range(len(keys)):
        start = _mix(_mix(keys[i]) + stream)
        for t in range(out.shape[1]):
            bits = _mix(start + np.uint64(t) * np.uint64(0x9E3779B97F4A7C15))
            out[i, t] = (np.int64(bits >> np.uint64(32)) + 0.5) / 2.0**32
