"""What a change of variance, or of an autoregression, gains at each time of some noise."""

import math

import numpy as np

from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.lanes import LANES, load, store
from xcp.core.runtime.loops import dot, filled

ORDERS = (0, 2, 6)
# A constant, the lags in turn, and the value itself.
_LAGS, _COLUMNS = ORDERS[-1], ORDERS[-1] + 2
# Fewer values than this on a side would fit any variance or spectrum.
_FEWEST_PER_PARAMETER = 4


@routine
def noise_gains(noise: Floats, penalty: float, first: int, stop: int) -> Floats:
    """Return the fall in BIC for each of the `ORDERS`, at the times from ``first`` to ``stop``."""
    length, columns, total = len(noise), np.empty((_COLUMNS, len(noise))), 0
    for t in range(length):
        is_there = abs(noise[t]) < math.inf
        columns[0, t] = is_there
        columns[-1, t] = noise[t] if is_there else 0.0
        total = total + is_there
        for lag in range(1, _LAGS + 1):
            columns[lag, t] = columns[-1, t - lag] if is_there and t >= lag else 0.0
    floor = 1e-9 * dot(columns[-1], columns[-1]) / (length + _LAGS) + 1e-300
    first = max(first, 0)
    stop = min(stop, length)
    left = np.empty((len(ORDERS), 3, (length + LANES - 1) // LANES * LANES))
    room = np.empty((3, _COLUMNS**2, LANES))
    _residual_squares(columns, first, stop, filled(2 * _COLUMNS**2, 0.0), room, left)
    out, before = np.empty((len(ORDERS), max(stop - first, 0))), 0
    for t in range(stop):
        for k in range(len(ORDERS) * (t >= first)):
            gain, after = -(ORDERS[k] + 1) * penalty, total - before
            if min(before, after) >= _FEWEST_PER_PARAMETER * (ORDERS[k] + 2):
                pooled = max(left[k, 2, t] / total, floor)
                gain += before * math.log(pooled / max(left[k, 0, t] / before, floor))
                gain += after * math.log(pooled / max(left[k, 1, t] / after, floor))
            out[k, t - first] = gain
        before += columns[0, t] > 0
    return out


@helper
def _residual_squares(
    columns: Floats, first: int, stop: int, sums: Floats, room: Floats, out: Floats
) -> None:
    """Fill in (order, [before, after, pooled], time) sums of squares, a time in each lane."""
    length, early, late, pooled = columns.shape[1], room[0], room[1], room[2]
    wholes, running = sums, sums[_COLUMNS**2 :]
    for j in range(_COLUMNS):
        for k in range(j + 1):
            wholes[j * _COLUMNS + k] = dot(columns[j], columns[k])
            running[j * _COLUMNS + k] = dot(columns[j, : first - first % LANES], columns[k])
    for row in range(first // LANES, (stop + LANES - 1) // LANES):
        for j in range(_COLUMNS):
            for k in range(j + 1):
                at, total = j * _COLUMNS + k, running[j * _COLUMNS + k]
                for lane in range(LANES):
                    t = row * LANES + lane
                    early[at, lane] = total
                    total += columns[j, t] * columns[k, t] if t < length else 0.0
                running[at] = total
                store(late, at, wholes[at] - load(early, at))
        # Each side keeps its own mean, so that a step does not count here.
        _eliminate(early, 0)
        _eliminate(late, 0)
        for at in range(len(pooled)):
            store(pooled, at, load(early, at) + load(late, at))
        for side in range(3):
            for chosen in range(len(ORDERS)):
                for lag in range(ORDERS[chosen - 1] if chosen else 0, ORDERS[chosen]):
                    _eliminate(room[side], lag + 1)
                store(out[chosen, side], row, load(room[side], len(pooled) - 1))


@helper
def _eliminate(products: Floats, column: int) -> None:
    """Regress a column out of the later ones, in the lower triangle of their sums of products."""
    inverse = 1 / (load(products, column * _COLUMNS + column) + 1e-9)
    for j in range(column + 1, _COLUMNS):
        share = load(products, j * _COLUMNS + column) * inverse
        for k in range(column + 1, j + 1):
            at = j * _COLUMNS + k
            store(products, at, load(products, at) - share * load(products, k * _COLUMNS + column))
