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
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import dot

# Squares up to this are no likelier under any of those laws, which spares most logarithms.
_NEVER_TAMED = 2.0


@routine
def allowances(innovations: Floats, n_free: int) -> Floats:
    """Return how much deviance those departures save each row of (hypothesis, block) innovations.

    The tails are judged under the first hypothesis, so that a step does not excuse itself.
    """
    count, out, largest = innovations.shape[1], np.empty(len(innovations)), 0.0
    for i in range(len(out)):
        largest = max(largest, dot(innovations[i], innovations[i]))
    # Without noise the first hypothesis leaves only rounding error, which is no scale.
    floor = EXACT_FIT * largest / count + 1e-300
    variance = dot(innovations[0], innovations[0]) / count + floor
    least, degrees, tamed = count * floor / variance, degrees_of(innovations[0]), np.empty(count)
    for i in range(len(out)):
        for t in range(count):
            tamed[t] = _tamed(innovations[i, t] / math.sqrt(variance), degrees)
        squares = dot(innovations[i], innovations[i]) / variance
        of_tails = n_free * math.log((squares + least) / (dot(tamed, tamed) + least))
        out[i] = of_tails + max(n_free * _gain_of_drift(tamed) - NOISE_DRIFT_PENALTY, 0.0)
    return out


@helper
def _tamed(shock: float, degrees: float) -> float:
    """Return the normal shock that is as unlikely as this is under Student's law, if smaller."""
    square = shock * shock
    if square > _NEVER_TAMED:
        square = min(square, (degrees + 1) * math.log1p(square / (degrees - 2)))
    return math.copysign(math.sqrt(square), shock)


@helper
def degrees_of(innovations: Floats) -> float:
    """Return those of the Student's law with this kurtosis, plus half its standard error."""
    count, fourths = len(innovations), 0.0
    for t in range(count):
        fourths += (innovations[t] * innovations[t]) ** 2
    kurtosis = count * fourths / (dot(innovations, innovations) ** 2 + 1e-300)
    # That law has an excess kurtosis of 6 / (degrees - 4).
    return float(FEWEST_DEGREES + 6 / (max(kurtosis - 3, 0) + math.sqrt(6 / count)))


@helper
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
