"""The tests of Pettitt, Alexandersson (SNHT), Buishand and von Neumann."""

from itertools import pairwise

import numpy as np
from scipy.special import betainc

from xcp.core.classical import laws
from xcp.core.classical.levels import within_levels
from xcp.core.classical.plausible import noises_beside_any_mean
from xcp.core.classical.ranks import block_means, by_length, ranks_of, scores_of
from xcp.core.classical.rare import least_pvalues, poisson_share, skewness_of
from xcp.core.classical.sampling import Sampling
from xcp.core.classical.sums import GAIN, PEAK, RANGE, SIZES, SQUARE, sums_of
from xcp.core.cube.rows import batches
from xcp.core.model.blocks import MOST_BLOCKS
from xcp.core.model.family import KINDS
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Floats, Ints

# The first four are in the order of the `sums` that they read.
TESTS = ("pettitt", "snht", "buishand_range", "buishand_u", "von_neumann")
STATISTIC, PVALUE, BREAK, COUNT, ROWS = range(5)
# An average over models is too cautious, since what makes a statistic large also speaks for more
# memory. These averages, found by simulation, stand for a p-value of 0.05 in a short series and in
# a long one.
_AT_5_PERCENT = {45: (0.13, 0.15, 0.186, 0.116), 256: (0.094, 0.082, 0.13, 0.078)}
# An average that is so much larger stands for 0.2, and this one for 0.5.
_TO_20_PERCENT, _AT_50_PERCENT = 0.125, 0.47
# It is most cautious under the AR(1) models, so their small p-values are scaled first.
_SCALES = np.array([[{"white": 0.64, "weak": 0.42, "red": 0.15}.get(kind, 1.0)] for kind in KINDS])


def homogeneities(series: Floats, sampling: Sampling, published: bool) -> Floats:
    """Return (series, ROWS, TESTS). An untested series has only its count."""
    out = np.full((len(series), ROWS, len(TESTS)), np.nan)
    for batch in batches(*series.shape):
        rows, values, counts = sampling.testable(series[batch])
        out[batch, COUNT] = counts[:, None]
        if not len(rows):
            continue
        found = _tests(values, counts[rows], sampling, published)
        if not published:
            found[:, PVALUE] = found[:, PVALUE].clip(least_pvalues(series[batch][rows])[:, None])
        out[batch][rows, :COUNT] = found
    return out


def _tests(values: Floats, counts: Ints, sampling: Sampling, published: bool) -> Floats:
    out, ranks = np.full((len(values), COUNT, len(TESTS)), np.nan), ranks_of(values)
    # Squares of values in any units must stay finite.
    values = values / np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
    of_values, of_ranks = sums_of(values), sums_of(ranks)
    sizes = of_values.sizes / of_values.variance[:, None]
    pettitt = np.round(2 * np.sqrt(of_ranks.sizes[:, PEAK] * counts))
    ratio: Floats = of_values.roughness / of_values.variance / (counts - 1)
    out[:, STATISTIC] = np.column_stack(
        [pettitt, sizes[:, GAIN], np.sqrt(sizes[:, RANGE]), sizes[:, SQUARE], ratio]
    )
    breaks = of_values.breaks
    if published:
        out[:, PVALUE, :SIZES] = _as_published(pettitt, sizes, counts)
    else:
        scores = scores_of(ranks)
        of_scores = sums_of(scores)
        # In the units of the scores, whose noise is what is measured.
        ranks *= np.sqrt(of_scores.variance / of_ranks.variance)[:, None]
        both = sampling.without_cycles(ranks), sampling.without_cycles(scores)
        out[:, PVALUE, :SIZES] = pvalues_of_sums(*both, counts, sampling.noise)
        ratio = _as_if_normal(ratio, skewness_of(values))
        # An outlier would draw the date to itself. Rare events leave no levels but their scores.
        of_levels = sums_of(within_levels(values))
        breaks = np.where(of_levels.variance[:, None] > 0, of_levels.breaks, of_scores.breaks)
    out[:, PVALUE, SIZES] = _of_von_neumann(ratio, 1.0 * counts)
    out[:, BREAK, :SIZES] = np.column_stack(
        [of_ranks.breaks[:, PEAK], breaks[:, [GAIN, PEAK, PEAK]]]
    )
    return out


def _as_if_normal(ratio: Floats, skewness: Floats) -> Floats:
    """Discount von Neumann's ratio, since products of neighbours have the skewness squared."""
    correlation = 1 - ratio / 2
    shares = [poisson_share(excess) for excess in skewness**2 * correlation]
    return np.asarray(2 - 2 * correlation * np.sqrt(shares))


def _of_von_neumann(ratio: Floats, counts: Floats) -> Floats:
    """Return the lower tail of a beta law on 0 to 4 with the ratio's exact mean and variance."""
    shape = ((counts**2 - 1) / (counts - 2) - 1) / 2
    return np.asarray(betainc(shape, shape, (ratio / 4).clip(0, 1)))


def _as_published(pettitt: Floats, sizes: Floats, counts: Ints) -> Floats:
    out = np.empty(sizes.shape)
    for count in np.unique(counts):
        out[counts == count] = np.exp(
            laws.log_pvalues(sizes[counts == count], laws.of_white(count))
        )
    out[:, PEAK] = np.minimum(2 * np.exp(-6 * (pettitt / counts) ** 2 / (counts + 1)), 1)
    return out


def pvalues_of_sums(ranks: Floats, scores: Floats, counts: Ints, noise: NoiseChoice) -> Floats:
    """Judge the partial sums of normal scores, or for Pettitt of ranks, under each noise model."""
    out, if_independent = np.empty((2, len(counts), SIZES))
    # The finer the blocks, the better a sharp break is told from memory.
    for rows, length in by_length(counts, MOST_BLOCKS):
        blocks = block_means(scores[rows], length)
        of_scores = sums_of(blocks, skewness_of(blocks))
        of_ranks = sums_of(block_means(ranks[rows], length))
        is_peak = np.arange(SIZES) == PEAK
        sizes = np.where(is_peak, of_ranks.sizes, of_scores.sizes)
        whole = np.where(is_peak, of_ranks.variance[:, None], of_scores.variance[:, None])
        if_independent[rows] = laws.log_pvalues(sizes / (whole + 1e-300), laws.of_white(length))
        weights, variances = noises_beside_any_mean(blocks, noise)
        scaled = (sizes[:, None, None] / variances[..., None]).reshape(-1, weights.shape[2], SIZES)
        each = np.exp(laws.log_pvalues(scaled, laws.of_noises(length), length - 2.0))
        each *= _SCALES + (1 - _SCALES) * each if noise == "any" else 1
        out[rows] = (weights.reshape(len(rows), 1, -1) @ each.reshape(len(rows), -1, SIZES))[:, 0]
    if noise == "white":
        return np.asarray(np.exp(if_independent))
    # A step can hold all of a few events, and then leaves no noise to judge it by.
    averages = np.maximum(out, np.exp(if_independent))
    calibrated = _calibrated(averages, counts)
    # An average over AR(1) models alone is about half as cautious, by simulation.
    return calibrated if noise == "any" else np.sqrt(averages * calibrated)


def _calibrated(averages: Floats, counts: Ints) -> Floats:
    """Interpolate p-values between the averages that are known to stand for some."""
    by_test = zip(*_AT_5_PERCENT.values(), strict=True)
    known = np.log(list(_AT_5_PERCENT))
    first = np.array([np.interp(np.log(counts), known, own) for own in by_test]).T
    knots: list[float | Floats] = [0.0, first, first + _TO_20_PERCENT, _AT_50_PERCENT, 1.0]
    rises = np.diff([0, 0.05, 0.2, 0.5, 1])
    shares = [((averages - low) / (high - low)).clip(0, 1) for low, high in pairwise(knots)]
    return np.asarray(np.tensordot(rises, shares, 1)).clip(max=1)
