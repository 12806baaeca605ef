"""Let the noise depart from a stationary normal process in the two ways that look like changes.

In red noise, one huge shock and its decay pass for a step. So does a swing where the memory is
stronger than elsewhere in the record.
"""

import math

import numpy as np

from xcp.core.model.least_squares import EXACT_FIT
from xcp.core.model.priors import FEWEST_DEGREES, MEMORY_DRIFT_DECAY, MEMORY_DRIFT_PENALTY
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel


def allowances(innovations: Floats, n_free: int) -> Floats:
    """Return how much deviance those departures save each row of (hypothesis, block) innovations.

    The tails are judged under the first hypothesis, so that a step does not excuse itself.
    """
    count, mean_squares = innovations.shape[1], np.mean(innovations**2, axis=1)
    # Without noise the first hypothesis leaves only rounding error, which is no scale.
    floor = EXACT_FIT * mean_squares.max() + 1e-300
    shocks = innovations / math.sqrt(mean_squares[0] + floor)
    least = count * floor / (mean_squares[0] + floor)
    squares = shocks * shocks
    degrees = degrees_of(innovations[0])
    tamed = np.minimum(squares, (degrees + 1) * np.log1p(squares / (degrees - 2)))
    of_tails = np.log((squares.sum(axis=1) + least) / (tamed.sum(axis=1) + least))
    explained = np.array(
        [_share_of_drifting_memory(row) for row in np.copysign(np.sqrt(tamed), shocks)]
    )
    return np.asarray(
        n_free * of_tails + np.maximum(-n_free * np.log1p(-explained) - MEMORY_DRIFT_PENALTY, 0)
    )


def degrees_of(innovations: Floats) -> float:
    """Return those of the Student's law with this kurtosis, plus half its standard error."""
    squares, count = innovations * innovations, len(innovations)
    kurtosis = count * (squares @ squares) / (squares.sum() ** 2 + 1e-300)
    # That law has an excess kurtosis of 6 / (degrees - 4).
    return float(FEWEST_DEGREES + 6 / (max(kurtosis - 3, 0) + math.sqrt(6 / count)))


@kernel
def _share_of_drifting_memory(shocks: Floats) -> float:
    """Return the share of squares that a linear drift in the weight of the past explains."""
    past = squares = steady = mixed = drifting = with_steady = with_drifting = 0.0
    for t in range(len(shocks)):
        steady, mixed, drifting = (
            steady + past * past,
            mixed + past * past * t,
            drifting + (past * t) ** 2,
        )
        with_steady, with_drifting = (
            with_steady + past * shocks[t],
            with_drifting + past * t * shocks[t],
        )
        past, squares = MEMORY_DRIFT_DECAY * past + shocks[t], squares + shocks[t] * shocks[t]
    centre = mixed / (steady + 1e-300)
    share = (with_drifting - centre * with_steady) ** 2 / (
        (drifting - centre * mixed) * squares + 1e-300
    )
    return min(max(share, 0.0), 1 - 1e-9)
