"""How plausible each noise model is, so that a p-value can be averaged over them."""

from collections.abc import Iterable

import numpy as np

from xcp.core.classical.levels import without_steps
from xcp.core.model import priors
from xcp.core.model.averaging import explanations
from xcp.core.model.family import ALLOWED, KINDS, by_model
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Floats

_BESIDE_A_LINE = np.add.outer(priors.TREND_MEAN_PENALTIES, by_model(priors.TREND_NOISE_PENALTIES))
_ROUNDING = 1e-9
_OF_MEANS = np.array(priors.BREAK_MEAN_PENALTIES)
_OF_NOISES = by_model(priors.BREAK_NOISE_PENALTIES)


def noises_beside_a_line(series: Floats, choices: Iterable[NoiseChoice]) -> tuple[Floats, Floats]:
    """Return (series, mean function, model) weights for each choice, and variances. No gaps."""
    found = explanations(series)
    variance = found.variance[:, 1]
    costs = found.deviance[:, 1] - priors.TREND_RESTRICTION * np.log(variance / found.precision)
    return np.array([_weights(costs + _BESIDE_A_LINE, noise) for noise in choices]), variance


def noises_beside_any_mean(series: Floats, noise: NoiseChoice) -> tuple[Floats, Floats]:
    """Return the same for one choice. The mean may also lack a line, or have several steps."""
    found, shape = explanations(series), (len(series), -1, len(KINDS))
    of_steps, variance = _beside_steps(series)
    costs = np.hstack([found.deviance.reshape(shape) + _OF_MEANS[:, None], of_steps])
    weights = _weights(costs + _OF_NOISES, noise)
    return weights, np.hstack([found.variance.reshape(shape), variance])


def _beside_steps(series: Floats) -> tuple[Floats, Floats]:
    """Fit all steps at once. Beside any one of them, the others would pass for memory."""
    costs, variance = np.full((2, len(series), 1, len(KINDS)), np.inf)
    # A run at a bound shows no noise, so red noise that often rests there would pass for levels.
    penalties = priors.BREAK_STEP_PENALTY / _share_off_bounds(series)
    left, steps = without_steps(series, penalties)
    if (several := steps > 1).any():
        found, degrees = explanations(left[several]), series.shape[1] - 1
        steps = steps[several, None, None]
        costs[several] = found.deviance[:, 0, :1] + penalties[several, None, None] * steps
        variance[several] = found.variance[:, 0, :1] * degrees / (degrees - steps)
    return costs, variance


def _share_off_bounds(series: Floats) -> Floats:
    """Return the share of values that do not stay at the lowest or the highest. It is never 0."""
    low, high = series.min(axis=1, keepdims=True), series.max(axis=1, keepdims=True)
    rounding = _ROUNDING * (high - low)
    at_bound = np.minimum(series - low, high - series)[:, 1:] <= rounding
    stays = at_bound & (np.abs(np.diff(series)) <= rounding)
    return np.asarray(1 - stays.sum(axis=1) / series.shape[1])


def _weights(costs: Floats, noise: NoiseChoice) -> Floats:
    costs = np.where(ALLOWED[noise], costs, np.inf)
    weights = np.exp((costs.min(axis=(1, 2), keepdims=True) - costs) / 2)
    return np.asarray(weights / weights.sum(axis=(1, 2), keepdims=True))
