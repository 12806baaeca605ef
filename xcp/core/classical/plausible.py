"""How plausible each noise model is, so that a p-value can be averaged over them.

The penalties here are deviances added to the baseline's own, which favour strong memory and would
blunt a test. They are chosen by simulation: for few of the kinds of benchmarks/random_study.py to
be flagged too often, within the bounds of level and power on benchmarks/classical_study.py.
"""

import numpy as np

from xcp.core.classical.levels import without_steps
from xcp.core.model.averaging import explanations
from xcp.core.model.family import ALLOWED, KINDS, by_model
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Floats

# For no change, a step and a bend, and then for the noise models.
_BESIDE_A_LINE = np.add.outer(
    [0.0, 14.8, 18.0], by_model({"white": -1.5, "red": 3.8, "root": 4.6, "long": 1.5, "mixed": 1.0})
)
# Of the log variance of a slope. The restricted likelihood of a line has 1.
_RESTRICTION = 1.57
# For those three without a line, and with one; and for each of several steps.
_OF_MEANS, _OF_A_STEP = np.array([0.0, 12.0, 12.0, 4.3, 22.0, 22.0]), 14.0
_OF_NOISES = by_model({"white": 0.6, "red": 2.0, "root": 1.0, "long": 2.0})


def noises_beside_a_line(series: Floats, noise: NoiseChoice) -> tuple[Floats, Floats]:
    """Return the (series, mean function, model) weights, and variances, of noise without gaps."""
    found = explanations(series)
    variance = found.variance[:, 1]
    costs = found.deviance[:, 1] - _RESTRICTION * np.log(variance / found.precision)
    return _weights(costs + _BESIDE_A_LINE, noise), variance


def noises_beside_any_mean(series: Floats, noise: NoiseChoice) -> tuple[Floats, Floats]:
    """Return the same. The mean may also lack a line, or have several steps."""
    found, shape = explanations(series), (len(series), -1, len(KINDS))
    of_steps, variance = _beside_steps(series)
    costs = np.hstack([found.deviance.reshape(shape) + _OF_MEANS[:, None], of_steps])
    weights = _weights(costs + _OF_NOISES, noise)
    return weights, np.hstack([found.variance.reshape(shape), variance])


def _beside_steps(series: Floats) -> tuple[Floats, Floats]:
    """Fit all steps at once. Beside any one of them, the others would pass for memory."""
    costs, variance = np.full((2, len(series), 1, len(KINDS)), np.inf)
    left, steps = without_steps(series, _OF_A_STEP)
    if (several := steps > 1).any():
        found, degrees = explanations(left[several]), series.shape[1] - 1
        steps = steps[several, None, None]
        costs[several] = found.deviance[:, 0, :1] + _OF_A_STEP * steps
        variance[several] = found.variance[:, 0, :1] * degrees / (degrees - steps)
    return costs, variance


def _weights(costs: Floats, noise: NoiseChoice) -> Floats:
    costs = np.where(ALLOWED[noise], costs, np.inf)
    weights = np.exp((costs.min(axis=(1, 2), keepdims=True) - costs) / 2)
    return np.asarray(weights / weights.sum(axis=(1, 2), keepdims=True))
