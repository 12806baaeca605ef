"""What the homogeneity tests read from a series' partial sums about its mean."""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.classical.rare import poisson_share
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import routine

# The sizes: the largest sum, the largest gain of a step, the range, and the mean square.
PEAK, GAIN, RANGE, SQUARE, SIZES = range(5)


class Sums(NamedTuple):
    """For each series, with its gaps closed.

    Attributes
    ----------
    sizes
        (series, SIZES), all in the units of a variance.
    breaks
        (series, [PEAK, GAIN]): the first sample after the place where each is reached.
    roughness
        The sum of the squared differences of neighbours.
    """

    sizes: Floats
    breaks: Floats
    variance: Floats
    roughness: Floats
    length: Floats


def sums_of(series: Floats, skewness: Floats | None = None) -> Sums:
    """Measure (series, time) values that have at least two present.

    Given their ``skewness``, the gain of a step is Poisson's deviance and not the normal one.
    """
    skewness = np.zeros(len(series)) if skewness is None else skewness
    out = np.empty((len(series), SIZES + 5))
    _measure(np.ascontiguousarray(series, np.float64), skewness, out)
    return Sums(out[:, :SIZES], out[:, SIZES : SIZES + 2], *out[:, SIZES + 2 :].T)


@routine
def _measure(series: Floats, skewness: Floats, out: Floats) -> None:
    values, times = np.empty(series.shape[1]), np.empty(series.shape[1], np.int64)
    for i in range(len(series)):
        count, total = 0, 0.0
        for t in range(series.shape[1]):
            if not np.isnan(series[i, t]):
                values[count], times[count] = series[i, t], t
                count, total = count + 1, total + series[i, t]
        mean, peak_at, gain_at = total / count, 1, 1
        running = peak = gain = low = high = squares = roughness = spread = 0.0
        for k in range(count):
            spread += (values[k] - mean) ** 2
        per_unit = skewness[i] / math.sqrt(spread / count + 1e-300)
        for k in range(1, count):
            running += values[k - 1] - mean
            roughness += (values[k] - values[k - 1]) ** 2
            square, weight = running * running, k * float(count - k)
            squares, low, high = squares + square, min(low, running), max(high, running)
            if square > peak:
                peak, peak_at = square, k
            if square > gain * weight:
                # A partial sum is as skewed as its shorter side, and symmetric in the middle.
                share = poisson_share(per_unit * abs(running * (count - 2 * k)) / weight)
                if share * square > gain * weight:
                    gain, gain_at = share * square / weight, k
        out[i, PEAK], out[i, GAIN] = peak / count, gain * count
        out[i, RANGE], out[i, SQUARE] = (high - low) ** 2 / count, squares / count / (count + 1)
        out[i, SIZES], out[i, SIZES + 1] = times[peak_at], times[gain_at]
        out[i, SIZES + 2], out[i, SIZES + 3] = spread / (count - 1), roughness
        out[i, SIZES + 4] = count
