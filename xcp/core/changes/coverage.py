"""How many of a series' values a method left untested."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from xcp.core.cube.pieces import Piece
from xcp.core.runtime.arrays import Bools, Floats

# What is counted for each series. The last is the number of values that differ from the one before.
VALUES, UNTESTED, MOVES, COUNTS = range(4)
# An outage leaves up to so many of a monitor's blocks partly filled.
OUTAGE_BLOCKS = 2


def _counts(series: Floats, untested: Bools) -> Floats:
    present = np.isfinite(series)
    counts = present, untested & present, series[:, 1:] != series[:, :-1]
    out = np.column_stack([np.count_nonzero(each, axis=1) for each in counts]).astype(float)
    for row in np.flatnonzero(out[:, VALUES] < series.shape[1]):
        there = series[row, present[row]]
        out[row, MOVES] = np.count_nonzero(there[1:] != there[:-1])
    return out


def of_cube(series: Floats, piece: Piece, step: int, gathered: NDArray[Any]) -> Floats:
    """Return (series, COUNTS, 1) for a piece, given what `gather_evidence` gave."""
    own = series[:, piece.start - piece.low : piece.stop - piece.low]
    cells = (np.arange(piece.start, piece.stop) + step // 2) // step * step
    untested = np.zeros(own.shape, bool)
    for row, parts in zip(untested, gathered, strict=True):
        if all(np.isnan(part.least) for part in parts):
            row[:] = True
        elif len(times := np.concatenate([part.untested for part in parts])):
            row[:] = np.isin(cells, times)
    return _counts(own, untested)[..., None]


def of_runs(series: Floats, _: Piece, shortest: int, tested: Bools) -> Floats:
    """Return the same for a method that needs runs without a gap, given the series it tested."""
    present, size = np.isfinite(series), shortest | 1
    in_runs = maximum_filter1d(minimum_filter1d(present, size, mode="constant"), size)
    return _counts(series, ~(in_runs & tested))[..., None]


def of_blocks(series: Floats, _: Piece, block: int, pvalue: Floats) -> Floats:
    """Return the same for a monitor, given each block's p-value. A constant block is no loss."""
    whole, untested = series[:, : block * pvalue.shape[1]], np.isnan(pvalue)
    shares = np.isfinite(whole).reshape(*pvalue.shape, block).mean(axis=2)
    none = untested.all(axis=1, keepdims=True)
    untested &= (shares > 0) & (shares < 1)
    untested &= untested.sum(axis=1, keepdims=True) > OUTAGE_BLOCKS
    return _counts(whole, np.repeat(untested | none, block, axis=1))[..., None]
