"""Values that stand out from those of all neighbours."""

import numpy as np

from xcp.core.network.neighbours import FEWEST_NEIGHBOURS
from xcp.core.network.scatter import robust_mean_square, seasonal_spread
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

_COMPARED = 5
# In SDs: for monthly and yearly means; and for rain and single days, whose real tails are long.
LIMIT, LIMIT_WITH_LONG_TAILS = 5.0, 8.0


def excesses(anomalies: Floats, neighbours: Ints) -> Floats:
    """Return (station, 2, time): each value less its neighbours' median, and beyond their range."""
    out = np.full((len(anomalies), 2, anomalies.shape[1]), np.nan)
    _fill_excesses(np.ascontiguousarray(anomalies), neighbours, np.empty(_COMPARED), out)
    return out


@kernel
def _fill_excesses(values: Floats, neighbours: Ints, room: Floats, out: Floats) -> None:
    for i in range(len(values)):
        for t in range(values.shape[1]):
            count = 0
            for k in range(neighbours.shape[1]):
                if neighbours[i, k] < 0 or count == len(room):
                    break
                difference = values[i, t] - values[neighbours[i, k], t]
                if not np.isnan(difference):
                    place, count = count, count + 1
                    while place and room[place - 1] > difference:
                        room[place], place = room[place - 1], place - 1
                    room[place] = difference
            if count >= FEWEST_NEIGHBOURS:
                out[i, 0, t] = (room[count // 2] + room[(count - 1) // 2]) / 2
                out[i, 1, t] = min(max(0.0, room[0]), room[count - 1])


def outlying(excess: Floats, phases: Ints, limit: float) -> Bools:
    """Mark what lies so many SDs from the median, and half as far from the nearest neighbour."""
    present = np.isfinite(excess[:, 0])
    spread = seasonal_spread(excess[:, 0], present, phases)
    spread *= limit * np.sqrt(robust_mean_square(excess[:, 0] / spread, present))
    return np.asarray((np.abs(excess[:, 0]) > spread) & (np.abs(excess[:, 1]) > spread / 2))
