"""Choose between the values and their ranks."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from xcp.core.baseline import autoregression
from xcp.core.baseline.cycles import Cycles
from xcp.core.baseline.robust import lasting_spread, running_median
from xcp.core.baseline.straight import detrend
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.scores import entropy, normal_scores
from xcp.core.prepare.stages import Untied
from xcp.core.runtime.arrays import Bools, Floats

# The span from the 90% point to the 99% one, over that from 10% to 90%. A normal law has 0.41.
_LONG_TAIL = 0.55
# A single outlier counts as a tail if it reaches this many times as far.
_EXTREME = 2.5
_SLOW = 15
# In mean absolute differences.
_LARGE_STEP = 3.0
# Of Jarque and Bera's statistic.
_CLEARLY_NOT_NORMAL = 8.0


class Scaled(NamedTuple):
    """Anomalies from the cycles, and whether they are those of the normal scores."""

    anomaly: Floats
    ranked: Bools


def choose_scale(untied: Untied, cycles: Cycles, draws: Draws) -> Scaled:
    """Take deseasoned ranks where the noise is far from normal and they suit a linear model better.

    Ranks straighten a skewed view of a linear process, but bend a trend and hide a collapse.
    """
    anomaly = cycles.deseason(untied.values)
    ranked = _has_long_tail(anomaly) & _far_from_normal(anomaly) & ~untied.noiseless
    if len(rows := np.flatnonzero(ranked)):
        scores = normal_scores(untied.values[rows], draws.uniform(Stream.RANKS)[rows])
        of_scores = cycles.deseason(scores)
        ranked[rows] = _ranks_suit_better(untied.values[rows], anomaly[rows], scores, of_scores)
        anomaly[ranked] = of_scores[ranked[rows]]
    return Scaled(anomaly, ranked)


def _has_long_tail(anomaly: Floats) -> Bools:
    """Ranks tame a long tail. Values between two bounds, such as a cover of ice, have none."""
    # Nor is the end of a long rise a tail.
    slow = uniform_filter1d(np.nan_to_num(anomaly), max(anomaly.shape[1] // 8, _SLOW))
    return (_tail(anomaly) > _LONG_TAIL) & (_tail(anomaly - slow) > _LONG_TAIL)


def _tail(series: Floats) -> Floats:
    last = np.isfinite(series).sum(axis=1, keepdims=True) - 1
    ranks = np.round(last * np.array([0, 0.01, 0.1, 0.9, 0.99, 1])).astype(int)
    least, lower, low, high, higher, most = np.take_along_axis(np.sort(series), ranks, axis=1).T
    extreme = np.maximum(low - least, most - high) / _EXTREME
    return np.asarray(np.max([low - lower, higher - high, extreme], axis=0) / (high - low + 1e-100))


def _far_from_normal(anomaly: Floats) -> Bools:
    """Judge by skewness about a running median, and by kurtosis of differences without steps."""
    rest, steps, lasting = np.full((3, *anomaly.shape), np.nan)
    for i, values in enumerate(anomaly):
        values = values[np.isfinite(values)]
        median, last = running_median(values), len(values) - 1
        # A lasting change of variance is no tail.
        spread = lasting_spread(values, np.ones(last + 1))
        spread = np.maximum(spread, 0.01 * spread.max() + 1e-100)
        rest[i, : last + 1] = (values - median) / spread
        steps[i, :last], lasting[i, :last] = np.diff([values, median]) / spread[1:]
    sizes = np.abs(steps)
    large = sizes > _LARGE_STEP * np.nanmean(sizes, axis=1, keepdims=True)
    steps[large & (np.abs(lasting) > sizes / 2)] = np.nan
    skewness, kurtosis = _moments(rest)[0], (_moments(steps)[1] - 3).clip(0)
    count = np.isfinite(anomaly).sum(axis=1)
    return np.asarray(count * (skewness**2 / 6 + kurtosis**2 / 24) > _CLEARLY_NOT_NORMAL)


def _moments(series: Floats) -> tuple[Floats, Floats]:
    """Return the skewness and the kurtosis."""
    count = np.isfinite(series).sum(axis=1, keepdims=True)
    centred = np.nan_to_num(series - np.nansum(series, axis=1, keepdims=True) / count)
    centred /= np.sqrt((centred * centred).sum(axis=1, keepdims=True) / count) + 1e-300
    squares = centred * centred / count
    return (squares * centred).sum(axis=1), (squares * centred * centred).sum(axis=1)


def _ranks_suit_better(
    values: Floats, anomaly: Floats, scores: Floats, anomaly_of_scores: Floats
) -> Bools:
    of_values, of_scores = _quick_innovations(anomaly), _quick_innovations(anomaly_of_scores)
    # Information gained per sample, in nats.
    gain_of_values = entropy(values) - entropy(of_values)
    gain_of_scores = np.log(np.nanstd(scores, axis=1) / (np.nanstd(of_scores, axis=1) + 1e-300))
    # Ranks are exact for independent values of any law, so they win close calls where a model
    # explains little. Where it explains much, the values do.
    benefit_of_doubt = np.clip(20 * (0.5 - gain_of_scores), -10, 10)
    count = np.isfinite(values).sum(axis=1)
    return np.asarray(count * (gain_of_values - gain_of_scores) < benefit_of_doubt)


def _quick_innovations(anomaly: Floats) -> Floats:
    residual = detrend(anomaly)
    return autoregression.innovations(residual, autoregression.fit(residual))[0]
