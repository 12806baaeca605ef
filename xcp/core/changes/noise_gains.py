"""What a change of variance, or of an autoregression, gains at each time of some noise."""

import numpy as np

from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.lanes import LANES, load, store

ORDERS = (0, 2, 6)
# A constant, the lags in turn, and the value itself.
_LAGS, _COLUMNS = ORDERS[-1], ORDERS[-1] + 2
# Fewer values than this on a side would fit any variance or spectrum.
_FEWEST_PER_PARAMETER = 4


def noise_gains(noise: Floats, penalty: float) -> list[Floats]:
    """Return the fall in BIC at each time, for each of the `ORDERS`."""
    length, present = len(noise), np.isfinite(noise)
    padded = np.append(np.zeros(_LAGS), np.where(present, noise, 0))
    shifts = [*range(1, _LAGS + 1), 0]
    columns = present * np.array([present, *(padded[_LAGS - k :][:length] for k in shifts)])
    left, room = lanes.doubles((len(ORDERS), 3, -(-length // LANES)), (3, _COLUMNS * _COLUMNS))
    _residual_squares(columns, np.zeros((2, _COLUMNS, _COLUMNS)), room, left)
    before, total = np.cumsum(present) - present, np.count_nonzero(present)
    counts = np.array([before, total - before, np.full(length, total)])
    variances = left.reshape(len(ORDERS), 3, -1)[..., :length] / np.maximum(counts, 1)
    deviances = counts * np.log(np.maximum(variances, 1e-9 * np.mean(padded**2) + 1e-300))
    fewest = np.minimum(before, total - before)
    return [
        np.where(fewest >= _FEWEST_PER_PARAMETER * (order + 2), pooled - (early + late), 0)
        - (order + 1) * penalty
        for order, (early, late, pooled) in zip(ORDERS, deviances, strict=True)
    ]


@kernel
def _residual_squares(columns: Floats, sums: Floats, room: Floats, out: Floats) -> None:
    """Fill in (order, [before, after, pooled], time) sums of squares, a time in each lane."""
    length, early, late, pooled = columns.shape[1], room[0], room[1], room[2]
    for j in range(_COLUMNS):
        for k in range(j + 1):
            for t in range(length):
                sums[0, j, k] += columns[j, t] * columns[k, t]
    for row in range(out.shape[2]):
        for j in range(_COLUMNS):
            for k in range(j + 1):
                at, total = j * _COLUMNS + k, sums[1, j, k]
                for lane in range(LANES):
                    t = row * LANES + lane
                    early[at, lane] = total
                    total += columns[j, t] * columns[k, t] if t < length else 0.0
                sums[1, j, k] = total
                store(late, at, sums[0, j, k] - load(early, at))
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
