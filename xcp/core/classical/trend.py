"""Mann and Kendall's test, and Sen's slope with its interval."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xcp.core.classical.inflation import Inflation
from xcp.core.classical.ranks import ranks_of, scores_of
from xcp.core.classical.rare import least_pvalues
from xcp.core.classical.sampling import Sampling
from xcp.core.classical.slopes import Slopes
from xcp.core.cube.rows import batches
from xcp.core.runtime.arrays import Floats, Ints

COLUMNS = ("slope", "lower", "upper", "statistic", "tau", "pvalue", "intercept", "n_values")
# Where many pairs share one slope, an interval must hold it however it was rounded.
_ROUNDING = 1e-10


class _Kendall(NamedTuple):
    """For each series: S, its SD if the values are independent, and the S of a tau of 1."""

    statistic: Floats
    spread: Floats
    largest: Floats


def trends(series: Floats, sampling: Sampling, alpha: float, published: bool) -> Floats:
    """Return (series, COLUMNS). All but the last are NaN for a series that cannot be tested."""
    return _trends(series, np.ones(len(series)), sampling, alpha, published)


def trends_beyond(
    series: Floats, doubts: Floats, sampling: Sampling, alpha: float, published: bool
) -> Floats:
    """Do the same for (series, 1, time), given how much covariates add to each slope's variance."""
    return _trends(series[:, 0], doubts[:, 0, 0], sampling, alpha, published)


def _trends(
    series: Floats, doubts: Floats, sampling: Sampling, alpha: float, published: bool
) -> Floats:
    out = np.full((len(series), len(COLUMNS)), np.nan)
    for batch in batches(*series.shape):
        rows, values, counts = sampling.testable(series[batch])
        out[batch, -1] = counts
        if not len(rows):
            continue
        pairs = [
            Slopes(own[there], sampling.times[there])
            for own, there in zip(values, np.isfinite(values), strict=True)
        ]
        slopes = np.array([own.median() for own in pairs])
        kendall = _Kendall(*np.array([_kendall(own) for own in pairs]).T)
        biases: Floats = np.zeros(len(rows))
        pvalue: Floats
        critical: Floats
        if published:
            pvalue = 2 * ndtr(-(np.abs(kendall.statistic) - 1).clip(0) / kendall.spread)
            critical = -ndtri(alpha / 2) * kendall.spread
        else:
            residuals = values - slopes[:, None] * (sampling.times - sampling.times.mean())
            ranks = ranks_of(residuals)
            if sampling.periods:
                biases = _of_cycles(ranks, counts[rows], sampling)
                unbiased = (kendall.statistic - biases).clip(-kendall.largest, kendall.largest)
                biases, kendall = kendall.statistic - unbiased, kendall._replace(statistic=unbiased)
                slopes = np.array(
                    [own.median(bias) for own, bias in zip(pairs, biases, strict=True)]
                )
            scores = scores_of(ranks)
            assumed = np.nanvar(scores, axis=1, ddof=2) / counts[rows] / doubts[batch][rows]
            noise = Inflation(
                sampling.without_cycles(scores), counts[rows], assumed, {sampling.noise: 1}
            )
            pvalue, critical = _with_memory(kendall, counts[rows], noise, alpha)
            pvalue = pvalue.clip(least_pvalues(series[batch][rows]))
        ends = np.array([_interval(*each) for each in zip(pairs, biases, critical, strict=True)])
        ends *= 1 + (0 if published else _ROUNDING) * np.sign(ends) * (-1, 1)
        tau = kendall.statistic / kendall.largest
        intercepts = [own.intercept(slope) for own, slope in zip(pairs, slopes, strict=True)]
        found = slopes, ends, kendall.statistic, tau, pvalue, intercepts
        out[batch][rows, :-1] = np.column_stack(found)
    return out


def _kendall(pairs: Slopes) -> tuple[float, float, float]:
    def spread(counts: Ints) -> float:
        return float(np.sum(counts * (counts - 1.0) * (2 * counts + 5)) / 18)

    variance = spread(pairs.ties.sum(keepdims=True)) - spread(pairs.ties)
    untied = pairs.count - pairs.level
    return untied - 2 * pairs.falling, variance**0.5, (pairs.count * untied) ** 0.5


def _of_cycles(ranks: Floats, counts: Ints, sampling: Sampling) -> Floats:
    """Return the S that a cycle in the ranks gives by itself, as when early years lack a season.

    This is Hájek's projection of S, which is linear in the ranks. It is rounded to whole swaps.
    """
    present = np.isfinite(ranks)
    places = (2 * np.cumsum(present, axis=1) - counts[:, None] - 1) * present
    return np.asarray(2 * np.round((sampling.cycles(ranks) * places).sum(axis=1) / counts))


def _interval(pairs: Slopes, bias: float, critical: float) -> tuple[float, float]:
    """Return the slopes whose removal would leave S at the critical value from its bias."""
    return (
        pairs.at(round((pairs.count - bias - critical) / 2) - 1),
        pairs.at(round((pairs.count - bias + critical) / 2)),
    )


def _with_memory(
    kendall: _Kendall, counts: Ints, noise: Inflation, alpha: float
) -> tuple[Floats, Floats]:
    """Return p-values, and the critical values of S.

    S is bounded, so a wide law would put any trend within chance. Greiner's r = sin(angle)
    turns it into Student's ratio, which is not.
    """
    angle_of_one = np.pi / 2 / (kendall.largest + counts / 2)
    unit = kendall.spread * angle_of_one
    pvalue = noise.pvalues(np.tan(kendall.statistic * angle_of_one) / unit)
    return pvalue, np.arctan(noise.critical(alpha) * unit) / angle_of_one
