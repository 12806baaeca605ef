"""The likelihood ratio of Chapman, Eckley and Killick (2020) between two windows.

It compares their empirical distributions of local variance, at quantiles of the whole series.
"""

from functools import lru_cache

import numpy as np
from scipy.special import expit, xlogy

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.prepare.channels import Channels
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES, larger, load, single, smaller, store
from xcp.core.transforms.lsw import inner_products

# Evenly spaced log-odds, as in the paper, but clear of the far tails that a window cannot fill.
SHARES = expit(np.arange(-2.5, 3))
# About the largest weight among the chi-squared terms of the null law.
_TAIL_SCALE = 5


def _grades(channels: Channels) -> Floats:
    """Return twice the number of quantiles below each local variance; a tie counts half."""
    weights = np.linalg.solve(inner_products("haar", 2), np.ones(2))
    variance = np.empty(channels.noise.shape)
    _local_variance(np.pad(channels.noise, ((0, 0), (2, 1)), "symmetric"), weights, variance)
    count = np.isfinite(variance).sum(axis=1, keepdims=True)
    quantiles = np.take_along_axis(np.sort(variance), ((count - 1) * SHARES).astype(int), 1)
    _grade(variance, quantiles)
    return variance


@kernel
def _local_variance(padded: Floats, weights: Floats, out: Floats) -> None:
    for i in range(len(out)):
        x = padded[i]
        for t in range(out.shape[1]):
            fine, coarse = x[t + 2] - x[t + 1], (x[t + 3] - x[t + 1]) + (x[t + 2] - x[t])
            out[i, t] = weights[0] * fine * fine / 2 + weights[1] * coarse * coarse / 4


@kernel
def _grade(variance: Floats, quantiles: Floats) -> None:
    for i in range(len(variance)):
        # Values that differ only by rounding are ties.
        low, high = quantiles[i] * (1 - 1e-9), quantiles[i] * (1 + 1e-9)
        varies = quantiles[i, -1] > 0
        for t in range(variance.shape[1]):
            value, grade = variance[i, t], 0
            for k in range(len(SHARES)):
                grade += (value >= low[k]) + (value > high[k])
            variance[i, t] = grade if varies and value < np.inf else np.nan


def _statistic(windows: Windows) -> Floats:
    stretches = windows.stretches
    grades = stretches.in_lanes(stretches.channels.derived(_grades))
    counts = lanes.empty(len(grades), len(windows.starts), len(SHARES))
    _count_halves_below(grades, windows.starts, windows.width, counts)
    out = lanes.empty(len(grades), len(windows.times))
    _ratios(counts, *windows.sides, *_likelihoods(windows.width), out)
    return out


@lru_cache(maxsize=16)
def _likelihoods(width: int) -> tuple[Floats, Floats]:
    """Tabulate the binomial log-likelihood of one window, and of both, by half counts."""

    def table(size: int) -> Floats:
        below = np.arange(2 * size + 1) / 2
        return np.asarray(xlogy(below, below / size) + xlogy(size - below, 1 - below / size))

    return table(width), table(2 * width)


@kernel
def _count_halves_below(grades: Floats, starts: Ints, width: int, out: Floats) -> None:
    for g in range(len(out)):
        values = grades[g]
        for w in range(len(starts)):
            for k in range(0, len(SHARES), 2):
                lower = upper = single(0)
                for t in range(starts[w], starts[w] + width):
                    room = 2 * k + 2 - single(load(values, t))
                    lower += smaller(2, larger(0, room))
                    upper += smaller(2, larger(0, room + 2))
                store(out[g, w], k, lower)
                store(out[g, w], k + 1, upper)


@kernel
def _ratios(
    counts: Floats, before: Ints, after: Ints, one: Floats, both: Floats, out: Floats
) -> None:
    for g in range(len(out)):
        for w in range(len(before)):
            old, new = counts[g, before[w]], counts[g, after[w]]
            for lane in range(LANES):
                total = np.nan
                if not np.isnan(old[0, lane] + new[0, lane]):
                    total = 0.0
                    for k in range(len(SHARES)):
                        first, second = np.uint32(old[k, lane]), np.uint32(new[k, lane])
                        total += max(one[first] + one[second] - both[first + second], 0.0)
                out[g, w, lane] = total


def _surprise(statistic: Floats, width: int) -> Floats:
    return statistic / _TAIL_SCALE


DETECTOR = Detector("local_variance", _statistic, _surprise, min_width=20)
