"""What each method of segmentation does to one series before it searches."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri
from scipy.stats import rankdata

from xcp.core.model import autoregression
from xcp.core.model.joint import without_cycles
from xcp.core.model.priors import USUAL, Rules
from xcp.core.model.robust import are_noiseless
from xcp.core.prepare.channels import near_unit_size
from xcp.core.prepare.pipeline import prepare
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.segmentation import costs, crops, icss
from xcp.core.segmentation.normality import as_normal_scores, has_heavy_tails
from xcp.core.segmentation.pelt import MEAN, MEAN_AND_VARIANCE, VARIANCE, Cost, pelt
from xcp.core.stationarity.blocks import Scales
from xcp.core.transforms import lsw

METHODS = ("nple", "mlvar", "css", "nonparametric", "mean", "meanvar", "wavelet_icss", "slope")
# In units of log n, for independent values.
_PENALTIES = {"nple": 3.1, "mlvar": 3.0, "nonparametric": 6.0, "mean": 3.0, "meanvar": 4.0}
_GAUSSIAN = {"mlvar": VARIANCE, "mean": MEAN, "meanvar": MEAN_AND_VARIANCE}
_TRUST_NORMALITY = (*_GAUSSIAN, "css")
# In typical deviations. An outlier beyond this would swamp every sum that it enters.
_FARTHEST = 1e5
_SPIKE, _SPIKE_WINDOW = 20, 11
# In SDs of the noise.
_PLAIN_JUMP = 4
_LADDER_FACTOR = 4.0


@dataclass(frozen=True)
class Segmenter:
    """A method and its options. With no ``penalty`` or ``n_changes``, it chooses for itself."""

    method: str
    penalty: float | Literal["elbow"] | None
    n_changes: int | None
    max_changes: int | None
    min_size: int
    n_quantiles: int
    published: bool
    periods: tuple[float, ...]
    scales: Scales | None
    alpha: float

    @property
    def automatic(self) -> bool:
        """Whether the values are adjusted, and the penalty chosen, to keep false changes rare."""
        return self.penalty is None and self.n_changes is None and not self.published

    @property
    def n_elbow_costs(self) -> int:
        """How many costs are reported for the elbow's diagnostic plot."""
        return (self.max_changes or 0) + 1 if self.penalty == "elbow" else 0


class Problem(NamedTuple):
    """The values that are searched, their sample numbers, and how much memory inflates noise.

    ``levels`` are the values before they were ranked.
    """

    values: Floats
    samples: Ints
    inflation: float = 1.0
    levels: Floats | None = None


class Found(NamedTuple):
    """The changes of one series."""

    changes: Ints
    exact: bool = True
    elbow_costs: Floats = np.zeros(0)


def segment_series(series: Floats, segmenter: Segmenter) -> Floats:
    """Return (series, [n_changes, exact, the elbow's costs, a label for each time])."""
    head = 2 + segmenter.n_elbow_costs
    out = np.full((len(series), head + series.shape[1]), np.nan)
    out[:, 1], out[:, head:] = True, -1
    for values, row in zip(series, out, strict=True):
        if (found := _segment(np.asarray(values, np.float64), segmenter)) is not None:
            row[:2] = len(found.changes), found.exact
            row[2 : 2 + len(found.elbow_costs)] = found.elbow_costs
            row[head:] = found.changes.searchsorted(np.arange(len(values)), side="right")
    return out


def _segment(series: Floats, segmenter: Segmenter) -> Found | None:
    present, min_size = series[np.isfinite(series)], segmenter.min_size
    if len(present) < min_size * max(2, 1 + (segmenter.n_changes or 0)):
        return None
    if np.ptp(present) == 0:
        return Found(np.zeros(0, int))
    if segmenter.method == "slope":
        return _straight_segments(series, segmenter)
    if segmenter.scales is not None:
        values = series if segmenter.published else _without_spikes(series)
        values = without_cycles(values[None], segmenter.periods)[0]
        times = icss.wavelet_icss(values, segmenter.scales, segmenter.alpha, min_size)
        return None if times is None else Found(np.array(times, int))
    problem = pose(series, segmenter)
    if len(problem.values) < min_size * max(2, 1 + (segmenter.n_changes or 0)):
        return None
    found = _search(problem, segmenter)
    doubtful = segmenter.automatic and segmenter.method in _TRUST_NORMALITY and len(found.changes)
    if doubtful and has_heavy_tails(problem.values, found.changes):
        ranked = _search(pose(as_normal_scores(series), segmenter), segmenter)
        found = min(found, ranked, key=lambda one: len(one.changes))
    return found._replace(changes=problem.samples[found.changes])


def _straight_segments(series: Floats, segmenter: Segmenter) -> Found | None:
    penalty = segmenter.penalty if isinstance(segmenter.penalty, float) else USUAL.penalty
    rules = Rules(penalty, segmenter.n_changes, segmenter.min_size)
    prepared = prepare(series[None], segmenter.periods, 0, rules)
    if np.isnan(prepared.report).all():
        return None
    return Found(prepared.channels.fits.changes.time)


def _search(problem: Problem, segmenter: Segmenter) -> Found:
    penalty, count, min_size = segmenter.penalty, segmenter.n_changes, segmenter.min_size
    if segmenter.method == "css":
        threshold = penalty if isinstance(penalty, float) else icss.CSS_THRESHOLD * (count is None)
        most = count if count is not None else segmenter.max_changes or len(problem.values)
        values = near_unit_size(problem.values)
        return Found(np.array(icss.sums_of_squares(values, threshold, most, min_size), int))
    cost = cost_of(problem, segmenter)
    if count is not None:
        return Found(*crops.with_count(cost, count, min_size))
    if penalty == "elbow":
        changes, path = crops.elbow(cost, min_size, segmenter.n_elbow_costs - 1)
        return Found(changes, elbow_costs=path)
    if penalty is None:
        penalty = _PENALTIES[segmenter.method] * np.log(cost.length) * problem.inflation
    changes = pelt(cost, penalty, min_size)
    if segmenter.method == "nonparametric" and problem.levels is not None:
        changes = _onto_jumps(problem.levels, changes, min_size)
    return Found(changes)


def _onto_jumps(values: Floats, changes: Ints, min_size: int) -> Ints:
    """Move each change onto a plain jump beside it, which a few quantiles place only roughly."""
    edges = [0, *changes, len(values)]
    for k in range(1, len(edges) - 1):
        start = edges[k - 1]
        part = values[start : edges[k + 1]] - values[start : edges[k + 1]].mean()
        before = np.arange(min_size, len(part) - min_size + 1)
        sums = part.cumsum()[before - 1]
        gains = sums**2 * len(part) / (before * (len(part) - before))
        best = gains.argmax()
        jump = sums[best] * len(part) / (before[best] * (len(part) - before[best]))
        if jump**2 * len(part) > _PLAIN_JUMP**2 * (part @ part - gains[best]):
            edges[k] = start + before[best]
    return np.array(edges[1:-1], np.int64)


def cost_of(problem: Problem, segmenter: Segmenter) -> Cost:
    """Return the method's cost."""
    if segmenter.method in _GAUSSIAN:
        return costs.gaussian(problem.values, _GAUSSIAN[segmenter.method], segmenter.automatic)
    central = segmenter.method == "nple" and not segmenter.published
    return costs.empirical(problem.values, segmenter.n_quantiles, central)


def pose(series: Floats, segmenter: Segmenter) -> Problem:
    """Return what the method searches, with gaps closed up."""
    if segmenter.method == "nple" and not segmenter.published:
        noise = prepare(series[None], segmenter.periods, seed=0).channels.noise[0]
        samples = np.flatnonzero(np.isfinite(series + noise))
        return Problem(noise[samples] ** 2, samples)
    samples = np.flatnonzero(np.isfinite(series))
    if segmenter.method == "nple":
        scales = len(samples).bit_length() - 1
        values = near_unit_size(series[None, samples])
        return Problem(lsw.spectrum(values, "haar", scales, "periodic", False)[0].sum(0), samples)
    if not segmenter.automatic:
        centre = (
            series[samples].mean() if segmenter.method == "css" and not segmenter.published else 0
        )
        return Problem(series[samples] - centre, samples)

    values = _without_spikes(series) if segmenter.method == "mean" else series
    periods = () if are_noiseless(series[None])[0] else segmenter.periods
    values = without_cycles(_tamed(values)[None], periods, any_step=True)
    if segmenter.method in ("mlvar", "css"):
        values = values - np.nanmean(values)
        errors = autoregression.innovations(values, autoregression.fit(values))[0]
        return Problem(errors[0, samples], samples)
    values = levels = values[0, samples]
    if segmenter.method == "nonparametric":
        values = ndtri((rankdata(values) - 0.5) / len(values))
    variance, long_run_variance = _noise_about_steps(values, segmenter.min_size)
    inflation = long_run_variance if segmenter.method == "mean" else long_run_variance / variance
    return Problem(values, samples, max(inflation, segmenter.method != "mean"), levels)


def _without_spikes(series: Floats) -> Floats:
    """Clip values far from their neighbours' median, which would pass for the size of the noise."""
    present, out = np.isfinite(series), series.copy()
    local = median_filter(series[present], _SPIKE_WINDOW, mode="mirror")
    sizes = np.abs(series[present] - local)
    if sizes.any():
        limit = _SPIKE * np.median(sizes[sizes > 0])
        out[present] = np.clip(series[present], local - limit, local + limit)
    return out


def _tamed(series: Floats) -> Floats:
    deviations = np.where(np.isfinite(series), series, np.nan)
    deviations -= np.nanmedian(deviations)
    typical = np.nanmedian(np.abs(deviations[deviations != 0]))
    return np.asarray(np.clip(deviations / typical, -_FARTHEST, _FARTHEST))


def _noise_about_steps(values: Floats, min_size: int) -> tuple[float, float]:
    """Return the variance and the long-run variance of noise that has steps in it.

    Steps look like memory and memory like steps. Of the segmentations along a ladder of
    penalties, the one whose residuals have the best autoregressive BIC settles it.
    """
    cost, length = costs.gaussian(values, MEAN), len(values)
    penalty = np.log(length) * max(np.median(np.diff(values) ** 2), 1e-6 * values.var())
    best = (np.inf, 1.0, 1.0)
    for solution in crops.ladder(cost, penalty, _LADDER_FACTOR, min_size):
        changes = solution.changes
        sizes = np.diff(changes, prepend=0, append=length)
        means = np.add.reduceat(values, np.append(0, changes)) / sizes
        residual = (values - np.repeat(means, sizes))[None]
        reflections = autoregression.fit(residual)
        criterion = autoregression.innovations(residual, reflections)[2][0]
        criterion += len(changes) * _PENALTIES["mean"] * np.log(length)
        variance = max(residual.var(), 1e-12 * values.var(), 1e-300)
        # Rounding errors have a memory of their own.
        gain = np.prod((1 + reflections) / (1 - reflections)) if residual.var() >= variance else 1.0
        best = min(best, (criterion, variance, variance * gain))
    return best[1], best[2]
