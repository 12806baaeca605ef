"""Let the noise depart from a stationary normal process in the two ways that look like changes.

In red noise, one huge shock and its decay pass for a step. So does a swing where the noise has
more memory, or is larger, than elsewhere in the record.
"""

import math

import numpy as np

from xcp.core.model.least_squares import EXACT_FIT
from xcp.core.model.priors import (
    FEWEST_DEGREES,
    NOISE_DRIFT_DECAY,
    NOISE_DRIFT_PENALTY,
    SIZE_DRIFT_WEIGHT,
)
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
    of_drift = np.array([_gain_of_drift(row) for row in np.copysign(np.sqrt(tamed), shocks)])
    return np.asarray(n_free * of_tails + np.maximum(n_free * of_drift - NOISE_DRIFT_PENALTY, 0))


def degrees_of(innovations: Floats) -> float:
    """Return those of the Student's law with this kurtosis, plus half its standard error."""
    squares, count = innovations * innovations, len(innovations)
    kurtosis = count * (squares @ squares) / (squares.sum() ** 2 + 1e-300)
    # That law has an excess kurtosis of 6 / (degrees - 4).
    return float(FEWEST_DEGREES + 6 / (max(kurtosis - 3, 0) + math.sqrt(6 / count)))


@kernel
def _gain_of_drift(shocks: Floats) -> float:
    """Return the fall in deviance, a value, if the weight of the past and the log variance drift.

    Both drifts are linear. The first is fitted by least squares, and the second is Rao's score.
    """
    past = squares = moment = steady = mixed = drifting = with_steady = with_drifting = 0.0
    for k in range(len(shocks)):
        shock, t = shocks[k], (2 * k + 1) / len(shocks) - 1
        steady += past * past
        mixed += past * past * t
        drifting += past * past * t * t
        with_steady += past * shock
        with_drifting += past * t * shock
        squares += shock * shock
        moment += shock * shock * t
        past = NOISE_DRIFT_DECAY * past + shock
    centre = mixed / (steady + 1e-300)
    explained = (with_drifting - centre * with_steady) ** 2
    explained /= (drifting - centre * mixed) * squares + 1e-300
    of_size = 1.5 * (moment / (squares + 1e-300)) ** 2
    return SIZE_DRIFT_WEIGHT * of_size - math.log1p(-min(max(explained, 0.0), 1 - 1e-9))
