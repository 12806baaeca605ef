"""Choose between the values and their ranks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from xcp.core.model import autoregression
from xcp.core.model.cycles import Cycles
from xcp.core.model.robust import present_in, running_median
from xcp.core.model.spread import lasting_spread
from xcp.core.model.straight import detrend, without_gaps
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.scores import entropy, normal_scores
from xcp.core.prepare.stages import Untied
from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import filled, mean_of
from xcp.core.runtime.order import extremes, ranked_values

# The span from the 90% point to the 99% one, over that from 10% to 90%. A normal law has 0.41.
_LONG_TAIL = 0.55
# A single outlier counts as a tail if it reaches this many times as far.
_EXTREME = 2.5
_SLOW = 15
_SHARES = np.array([0, 0.01, 0.1, 0.9, 0.99, 1])
# In mean absolute differences.
_LARGE_STEP = 3.0
# Of Jarque and Bera's statistic.
_CLEARLY_NOT_NORMAL = 8.0


class Scaled(NamedTuple):
    """The values or their normal scores, their anomalies from the cycles, and which are scores."""

    values: Floats
    anomaly: Floats
    ranked: Bools


def choose_scale(untied: Untied, cycles: Cycles, draws: Draws) -> Scaled:
    """Take deseasoned ranks where the noise is far from normal and they suit a linear model better.

    Ranks straighten a skewed view of a linear process, but bend a trend and hide a collapse. They
    replace the untied values in place.
    """
    values, anomaly = untied.values, cycles.deseason(untied.values)
    ranked = ~untied.noiseless & _has_long_tail(values)
    for is_so in (_keeps_its_tail, _far_from_normal):
        if ranked.any():
            ranked[ranked] = is_so(anomaly[ranked])
    if len(rows := np.flatnonzero(ranked)):
        scores = normal_scores(values[rows], draws.uniform(Stream.RANKS)[rows])
        of_scores = cycles.deseason(scores)
        ranked[rows] = _ranks_suit_better(values[rows], anomaly[rows], scores, of_scores)
        anomaly[ranked] = of_scores[ranked[rows]]
        values[ranked] = scores[ranked[rows]]
    return Scaled(values, anomaly, ranked)


def _has_long_tail(anomaly: Floats) -> Bools:
    """Ranks tame a long tail. Values between two bounds, such as a cover of ice, have none."""
    return _tail(anomaly) > _LONG_TAIL


def _keeps_its_tail(anomaly: Floats) -> Bools:
    """The end of a long rise is no tail."""
    slow = uniform_filter1d(without_gaps(anomaly), max(anomaly.shape[1] // 8, _SLOW))
    return _has_long_tail(anomaly - slow)


def _tail(series: Floats) -> Floats:
    ranked = ranked_values(series, lambda count: np.round((count - 1) * _SHARES).astype(int))
    least, lower, low, high, higher, most = ranked.T
    extreme = np.maximum(low - least, most - high) / _EXTREME
    return np.asarray(np.max([low - lower, higher - high, extreme], axis=0) / (high - low + 1e-100))


def _far_from_normal(anomaly: Floats) -> Bools:
    """Judge by skewness about a running median, and by kurtosis of differences without steps."""
    statistics = np.empty(len(anomaly))
    _fill_jarque_bera(anomaly, statistics)
    return statistics > _CLEARLY_NOT_NORMAL


@routine
def _fill_jarque_bera(series: Floats, out: Floats) -> None:
    for i in range(len(series)):
        _, values = present_in(series[i])
        count, median, kept, total = len(values), running_median(values), 0, 0.0
        # A lasting change of variance is no tail.
        spread, steps = lasting_spread(values, filled(count, 1.0)), np.empty(count - 1)
        floor = 0.01 * extremes(spread)[1] + 1e-100
        for t in range(count - 1):
            steps[t] = (values[t + 1] - values[t]) / max(spread[t + 1], floor)
            total += abs(steps[t])
        for t in range(count - 1):
            lasts = abs(median[t + 1] - median[t]) / max(spread[t + 1], floor) > abs(steps[t]) / 2
            is_step = lasts and abs(steps[t]) > _LARGE_STEP * total / (count - 1)
            steps[kept], kept = steps[t], kept + (not is_step)
        for t in range(count):
            values[t] = (values[t] - median[t]) / max(spread[t], floor)
        skewness, excess = _shape(values)[0], max(_shape(steps[:kept])[1] - 3, 0.0)
        out[i] = count * (skewness * skewness / 6 + excess * excess / 24)


@helper
def _shape(values: Floats) -> tuple[float, float]:
    """Return the skewness and the kurtosis."""
    mean, squares, cubes, fourths = mean_of(values), 0.0, 0.0, 0.0
    for t in range(len(values)):
        squares += (values[t] - mean) * (values[t] - mean)
    inverse = 1 / (math.sqrt(squares / len(values)) + 1e-300)
    for t in range(len(values)):
        score = (values[t] - mean) * inverse
        cubes, fourths = cubes + score**3, fourths + score**4
    return cubes / len(values), fourths / len(values)


def _ranks_suit_better(
    values: Floats, anomaly: Floats, scores: Floats, anomaly_of_scores: Floats
) -> Bools:
    of_values, of_scores = _quick_innovations(anomaly), _quick_innovations(anomaly_of_scores)
    # Information gained per sample, in nats.
    gain_of_values = entropy(values) - entropy(of_values)
    gain_of_scores = np.log(np.nanstd(scores, axis=1) / (np.nanstd(of_scores, axis=1) + 1e-300))
    return np.asarray(gain_of_values < gain_of_scores)


def _quick_innovations(anomaly: Floats) -> Floats:
    residual = detrend(anomaly)
    return autoregression.innovations(residual, autoregression.fit(residual))[0]
