"""The levels at which a series stays between breaks."""

import numpy as np

from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.core.model.robust import running_median
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import routine


def without_steps(series: Floats, penalties: Floats) -> tuple[Floats, Floats]:
    """Return what the best levels leave of values without gaps, and the number of steps.

    Each series' penalty of a step is in variances of white noise that is as rough as the series.
    """
    left, steps = np.array(series, order="C"), np.empty(len(series))
    _partition(left, penalties * np.mean(np.diff(series) ** 2, axis=1) / 2, steps)
    return left, steps


def within_levels(series: Floats) -> Floats:
    """Clip values to the range of their running median, which no outlier widens, from 0 up."""
    out = np.empty(series.shape)
    for values, clipped in zip(series, out, strict=True):
        # At the ends the window is mirrored, and would count an outlier twice.
        medians = running_median(values[np.isfinite(values)])[
            SHORTEST_LEVEL - 1 : 1 - SHORTEST_LEVEL
        ]
        clipped[:] = values.clip(medians.min(), medians.max()) - medians.min()
    return out


@routine
def _partition(series: Floats, penalties: Floats, steps: Floats) -> None:
    """Subtract the levels of least squares plus penalties (optimal partitioning)."""
    count = series.shape[1]
    sums, best, starts = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1, np.int64)
    gains = np.empty(count)
    for i in range(len(series)):
        for t in range(count):
            sums[t + 1], best[t + 1] = sums[t] + series[i, t], -np.inf
        for stop in range(SHORTEST_LEVEL, count + 1):
            # Apart from the search for the largest, so that this loop vectorises.
            for start in range(stop - SHORTEST_LEVEL + 1):
                total = sums[stop] - sums[start]
                gains[start] = best[start] + total * total / (stop - start)
            largest, chosen = gains[0], 0
            for start in range(SHORTEST_LEVEL, stop - SHORTEST_LEVEL + 1):
                if gains[start] > largest:
                    largest, chosen = gains[start], start
            best[stop], starts[stop] = largest - penalties[i], chosen
        stop, steps[i] = count, -1
        while stop:
            start = int(starts[stop])
            for t in range(start, stop):
                series[i, t] -= (sums[stop] - sums[start]) / (stop - start)
            stop, steps[i] = start, steps[i] + 1
