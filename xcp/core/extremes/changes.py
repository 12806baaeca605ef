"""Test series of maxima for a trend and for a step, and give their return levels."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from xcp.core.classical.homogeneity import pvalues_of_sums
from xcp.core.classical.inflation import Inflation
from xcp.core.classical.ranks import ranks_of, scores_of
from xcp.core.classical.sampling import FEWEST_VALUES
from xcp.core.classical.sums import GAIN, sums_of
from xcp.core.cube.rows import batches
from xcp.core.extremes import intervals
from xcp.core.extremes.fitting import LOG_SCALE, SHAPE, Fitted, Sample, cost_of, fit
from xcp.core.model import priors
from xcp.core.runtime.arrays import Floats, Ints

COLUMNS = (
    *("location", "scale", "shape", "log_likelihood", "slope", "lower", "upper", "pvalue"),
    *("step", "step_pvalue", "change_time", "first_time", "last_time", "n_values", "reason"),
)
# The law is continuous. More ties than this at an end are a pile, such as years without rain.
_MOST_TIED = 0.2
_VALUES_PER_REGRESSOR = 5
# In central ranges from the median: what no plausible law gives on its short side, and on its long.
_FAR_BELOW, _FAR_ABOVE = 6, 60
# Regressors whose correlations have a smaller eigenvalue cannot be told apart.
_COLLINEAR = 1e-8
REASONS = (
    "",
    "too few whole years",
    "constant",
    "over a fifth of the values are tied at the lowest or the highest",
    "a value lies far from all others, as a code for a missing one does",
    "a covariate is constant, or follows from the others",
    "the likelihood has no maximum",
)


class Settings(NamedTuple):
    """``sign`` is -1 for minima. ``period`` is the return period."""

    sign: int
    period: float
    alpha: float
    published: bool


def width_of(regressors: int, length: int) -> int:
    """Return how many numbers `changes_in_extremes` gives for a series."""
    return len(COLUMNS) + regressors + 3 * (2 + length)


def changes_in_extremes(stacked: Floats, settings: Settings) -> Floats:
    """Analyse (series, 1 + regressor, time): values, and what their location follows.

    A row of the result has the `COLUMNS`; a coefficient for each regressor; and the estimates,
    lower and upper bounds of `intervals.ratios_and_levels`. The first regressor is the tested one.
    """
    count, terms, length = stacked.shape
    out = np.full((count, width_of(terms - 1, length)), np.nan)
    for batch in batches(count, terms * length):
        own = np.where(np.isfinite(stacked[batch]), stacked[batch], np.nan).astype(float)
        own[:, 0] = np.where(np.isnan(own).any(axis=1), np.nan, settings.sign * own[:, 0])
        reasons = _reasons(own)
        if len(rows := np.flatnonzero(reasons == 0)):
            out[batch][rows] = _analyse(own[rows], settings)
            reasons[rows[np.isnan(out[batch][rows, 0])]] = len(REASONS) - 1
        out[batch, COLUMNS.index("n_values")] = np.isfinite(own[:, 0]).sum(axis=1)
        out[batch, COLUMNS.index("reason")] = reasons
    return out


def _reasons(stacked: Floats) -> Ints:
    """Return the place in `REASONS` of the first that holds for each series."""
    values, terms = stacked[:, 0], stacked.shape[1]
    counts = np.isfinite(values).sum(axis=1)
    ends = (extreme.reduce(values, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    tied = np.maximum(*((values == end).sum(axis=1) for end in ends))
    regressors = np.where(np.isnan(values[:, None]), 0, _standardised(stacked)[0][:, 1:])
    least = np.linalg.eigvalsh(regressors @ regressors.transpose(0, 2, 1))[:, 0]
    ordered = np.sort(values)
    places = np.outer((counts - 1).clip(0), (0, 0.1, 0.5, 0.9, 1)).round().astype(int)
    lowest, low, middle, high, highest = np.take_along_axis(ordered, places, axis=1).T
    holds = [
        counts < FEWEST_VALUES + _VALUES_PER_REGRESSOR * (terms - 2),
        tied == counts,
        tied > _MOST_TIED * counts,
        np.maximum((middle - lowest) / _FAR_BELOW, (highest - middle) / _FAR_ABOVE) > high - low,
        least < _COLLINEAR * counts,
    ]
    return np.select(holds, range(1, len(holds) + 1))


def _standardised(stacked: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the rows with mean 0 and SD 1 where there are values; and their own means and SDs."""
    present = np.isfinite(stacked[:, :1])
    weights = present / present.sum(axis=2, keepdims=True).clip(1)
    # From one of its own values, a constant row is exactly 0.
    first = np.take_along_axis(np.nan_to_num(stacked), present.argmax(axis=2)[..., None], axis=2)
    shifted = np.where(present, stacked - first, 0)
    means = (shifted * weights).sum(axis=2, keepdims=True)
    sizes = np.sqrt(((shifted - means) ** 2 * weights).sum(axis=2, keepdims=True))
    sizes[sizes == 0] = 1
    return (stacked - first - means) / sizes, (first + means)[..., 0], sizes[..., 0]


def _analyse(stacked: Floats, settings: Settings) -> Floats:
    out = np.full((len(stacked), width_of(stacked.shape[1] - 1, stacked.shape[2])), np.nan)
    design, means, sizes = _standardised(stacked)
    values, design[:, 0] = design[:, 0].copy(), 1
    sample = Sample.of(values, design, with_prior=not settings.published)
    best, steady = fit(sample), fit(sample.given_slope(np.zeros(len(values))))
    if not len(rows := np.flatnonzero(np.isfinite(best.cost + steady.cost))):
        return out
    sample, best = sample.take(rows), Fitted(best.parameters[rows], best.cost[rows])
    means, sizes, counts = means[rows], sizes[rows], sample.present.sum(axis=1)
    pvalue, critical, deviance = _test_of_slope(
        sample, best, 2 * (steady.cost[rows] - best.cost).clip(0), settings
    )
    roots = intervals.spreads(sample, best)
    margins = intervals.slope_margins(sample, best, roots, deviance)
    step, step_pvalue, change_time = _test_of_step(sample, settings.published)

    first = sample.present.argmax(axis=1)
    last = values.shape[1] - 1 - sample.present[:, ::-1].argmax(axis=1)
    unit = settings.sign * sizes[:, :1]
    coefficients = best.parameters[:, 1:LOG_SCALE] * unit / sizes[:, 1:]
    origin = settings.sign * means[:, 0]
    without_prior = sample._replace(exponent=0.0)
    found = [
        origin + unit[:, 0] * best.parameters[:, 0] - (coefficients * means[:, 1:]).sum(axis=1),
        sizes[:, 0] * np.exp(best.parameters[:, LOG_SCALE]),
        best.parameters[:, SHAPE],
        -cost_of(without_prior, best.parameters) - counts * np.log(sizes[:, 0]),
        coefficients[:, 0],
        coefficients[:, :1] + np.sort(margins * unit / sizes[:, 1:2]),
        *(pvalue, step * unit[:, 0], step_pvalue, change_time, first, last),
    ]
    out[rows, : COLUMNS.index("n_values")] = np.column_stack(found)
    for k, row in enumerate(rows):
        laws = intervals.plausible_laws(
            best.parameters[k], roots[k], margins[k], critical[k], settings.alpha
        )
        # The likeliest scale is too small, as a variance is that is divided by n.
        laws[:, LOG_SCALE] += laws.shape[1] / (2 * counts[k])
        laws[:, SHAPE] = laws[:, SHAPE].clip(-sample.limits[k], sample.limits[k])
        change = design[row, :, last[k]] - design[row, :, first[k]]
        draws = intervals.ratios_and_levels(
            np.vstack([best.parameters[k], laws]), design[row], change, settings.period
        )
        draws[2:] = origin[k] + unit[k] * draws[2:]
        bounds = intervals.bounds_of(draws[:, 1:], settings.alpha)
        out[row, len(COLUMNS) :] = np.r_[coefficients[k], draws[:, 0], bounds.ravel()]
    return out


def _test_of_slope(
    sample: Sample, best: Fitted, gain: Floats, settings: Settings
) -> tuple[Floats, Floats, Floats]:
    """Return the p-value of a gain in deviance, and the critical value as a ratio and as a gain."""
    if settings.published:
        normal = np.full(len(gain), -ndtri(settings.alpha / 2))
        return np.asarray(chdtrc(1, gain), float), normal, normal**2
    counts, gaps = sample.present.sum(axis=1), np.where(sample.present, 0, np.nan)
    scores = scores_of(ranks_of(sample.residuals(best.parameters[:, :LOG_SCALE]) + gaps))
    assumed = np.nanvar(scores, axis=1, ddof=2) / counts
    tested = _beyond_the_others(sample.design) + gaps
    noise = Inflation(scores, counts, assumed, priors.EXTREME_NOISES, tested)
    # As in least squares, where the gain is n log(1 + t² / degrees) for Student's t.
    degrees = counts - sample.design.shape[1]
    critical = noise.critical(settings.alpha)
    with np.errstate(over="ignore"):
        pvalue = noise.pvalues(np.sqrt(degrees * np.expm1(gain / counts)))
    return pvalue, critical, counts * np.log1p(critical**2 / degrees)


def _beyond_the_others(design: Floats) -> Floats:
    """Return what the other terms leave of the tested one."""
    others = np.delete(design, 1, axis=1)
    shares = np.linalg.solve(others @ others.transpose(0, 2, 1), others @ design[:, 1, :, None])
    return np.asarray(design[:, 1] - (shares * others).sum(axis=1))


def _test_of_step(sample: Sample, published: bool) -> tuple[Floats, Floats, Floats]:
    """Return the size, p-value and first sample of the likeliest step in an otherwise steady law.

    It is found by SNHT on normal scores, whose law is free of the shape. The likelihood ratio's is
    not, since one huge value at an end would make a step.
    """
    scores = scores_of(ranks_of(np.where(sample.present, sample.values, np.nan)))
    counts = sample.present.sum(axis=1)
    pvalue = pvalues_of_sums(scores, scores, counts, "white" if published else "any")[:, GAIN]
    pvalue **= 1 if published else priors.EXTREME_STEP_EXPONENT
    first = sums_of(scores).breaks[:, GAIN]
    after = sample.present & (np.arange(scores.shape[1]) >= first[:, None])
    stepped = sample._replace(design=np.stack([sample.present, after], axis=1, dtype=float))
    return fit(stepped).parameters[:, 1], pvalue, first
