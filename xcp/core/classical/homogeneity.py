"""The tests of Pettitt, Alexandersson (SNHT), Buishand and von Neumann."""

import numpy as np
from scipy.special import betainc

from xcp.core.classical import laws
from xcp.core.classical.plausible import Charges, plausible_noises
from xcp.core.classical.ranks import block_means, by_length, ranks_of, scores_of
from xcp.core.classical.sampling import Sampling
from xcp.core.classical.sums import GAIN, PEAK, RANGE, SIZES, SQUARE, Sums, sums_of
from xcp.core.cube.rows import batches
from xcp.core.model.family import KINDS
from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.core.runtime.arrays import Floats, Ints

# The first four are in the order of the `sums` that they read.
TESTS = ("pettitt", "snht", "buishand_range", "buishand_u", "von_neumann")
STATISTIC, PVALUE, BREAK, COUNT, ROWS = range(5)
_CHARGES = Charges(
    {"white": -1.5, "red": 2.5, "root": 4.0, "long": 4.2, "mixed": 1.0},
    [[0.0, 11.5, 11.5], [3.5, 19.5, 19.5]],
    0.7,
)
# An average over models is too cautious, since what makes a statistic large also speaks for more
# memory. These averages, found by simulation, stand for a p-value of 0.05 in a short series and in
# a long one; and these for the larger p-values.
_AT_5_PERCENT = {45: (0.113, 0.132, 0.171, 0.103), 150: (0.11, 0.122, 0.163, 0.095)}
_AVERAGES, _PVALUES = (0.31, 0.57, 1.0), (0.2, 0.5, 1.0)
# It is least cautious for white noise and most for red, so their small p-values are scaled first.
_SCALES = np.array([[{"white": 1.35, "red": 0.15}.get(kind, 1.0)] for kind in KINDS])


def homogeneities(series: Floats, sampling: Sampling, published: bool) -> Floats:
    """Return (series, ROWS, TESTS). An untested series has only its count."""
    out = np.full((len(series), ROWS, len(TESTS)), np.nan)
    for batch in batches(*series.shape):
        rows, values, counts = sampling.testable(series[batch])
        out[batch, COUNT] = counts[:, None]
        if len(rows):
            out[batch][rows, :COUNT] = _tests(values, counts[rows], sampling, published)
    return out


def _tests(values: Floats, counts: Ints, sampling: Sampling, published: bool) -> Floats:
    out, ranks = np.full((len(values), COUNT, len(TESTS)), np.nan), ranks_of(values)
    # Squares of values in any units must stay finite.
    values = values / np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
    of_values, of_ranks = sums_of(values), sums_of(ranks)
    sizes = of_values.sizes / of_values.variance[:, None]
    pettitt = np.round(2 * np.sqrt(of_ranks.sizes[:, PEAK] * counts))
    ratio = of_values.roughness / of_values.variance / (counts - 1)
    out[:, STATISTIC] = np.column_stack(
        [pettitt, sizes[:, GAIN], np.sqrt(sizes[:, RANGE]), sizes[:, SQUARE], ratio]
    )
    out[:, PVALUE, SIZES] = _of_von_neumann(ratio, 1.0 * counts)
    breaks = of_values.breaks
    if published:
        out[:, PVALUE, :SIZES] = _as_published(pettitt, sizes, counts)
    else:
        scores = scores_of(ranks)
        of_scores = sums_of(scores)
        # In the units of the scores, whose noise is what is measured.
        ranks *= np.sqrt(of_scores.variance / of_ranks.variance)[:, None]
        both = sampling.without_even_cycles(ranks), sampling.without_even_cycles(scores)
        out[:, PVALUE, :SIZES] = _with_memory(*both, counts)
        breaks = _unless_outliers(breaks, values, of_scores)
    out[:, BREAK, :SIZES] = np.column_stack(
        [of_ranks.breaks[:, PEAK], breaks[:, [GAIN, PEAK, PEAK]]]
    )
    return out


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


def _with_memory(ranks: Floats, scores: Floats, counts: Ints) -> Floats:
    """Judge the partial sums of normal scores, or for Pettitt of ranks, under each noise model."""
    out = np.empty((len(counts), SIZES))
    for rows, length in by_length(counts):
        blocks = block_means(scores[rows], length)
        sizes = sums_of(blocks).sizes
        sizes[:, PEAK] = sums_of(block_means(ranks[rows], length)).sizes[:, PEAK]
        weights, variances = plausible_noises(blocks, _CHARGES)
        scaled = (sizes[:, None, None] / variances[..., None]).reshape(-1, weights.shape[2], SIZES)
        each = np.exp(laws.log_pvalues(scaled, laws.of_noises(length), length - 2.0))
        each *= _SCALES + (1 - _SCALES) * each
        out[rows] = (weights.reshape(len(rows), 1, -1) @ each.reshape(len(rows), -1, SIZES))[:, 0]
    return _calibrated(out, counts)


def _calibrated(averages: Floats, counts: Ints) -> Floats:
    """Interpolate p-values between the averages that are known to stand for some."""
    by_test = zip(*_AT_5_PERCENT.values(), strict=True)
    first = np.array([np.interp(counts, list(_AT_5_PERCENT), own) for own in by_test]).T
    second = 0.05 + (_PVALUES[0] - 0.05) * (averages - first) / (_AVERAGES[0] - first)
    found: Floats = np.select(
        [averages < first, averages < _AVERAGES[0]],
        [0.05 * averages / first, second],
        np.interp(averages, _AVERAGES, _PVALUES),
    )
    return found


def _unless_outliers(breaks: Floats, values: Floats, of_scores: Sums) -> Floats:
    """An outlier near an end passes for a break. There, the normal scores decide."""
    present = np.isfinite(values)
    before = np.count_nonzero(
        present[:, None] & (np.arange(values.shape[1]) < breaks[..., None]), 2
    )
    near = np.minimum(before, of_scores.length[:, None] - before) < SHORTEST_LEVEL
    return np.where(near, of_scores.breaks, breaks)
