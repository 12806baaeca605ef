"""What a shared step, bend or change of cycle gains, summed over white components."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from xcp.core.model.priors import POOL_SIZE_PENALTY
from xcp.core.model.seasons.harmonics import waves_of
from xcp.core.model.spread import split_spread
from xcp.core.runtime.arrays import Floats

# A size is measured by about so many values, and at least so many times.
_SIZE_VALUES, _SHORTEST_SIZE = 300, 25


def level_gains(white: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Return what a step and a bend at each time gain over a line, for each row of noise.

    The weights are inverse variances; by default those that the rows share.
    """
    weights = _shared_weights(white) if weights is None else weights
    roots = np.sqrt(weights)
    time = (np.arange(len(weights)) - np.average(range(len(weights)), weights=weights)) / len(roots)
    units = np.array([roots, roots * time])
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    white = np.nan_to_num(white) * roots
    rows = np.vstack([white - white @ units.T @ units, units]) * roots
    counts, firsts, seconds = (_after(weights * time**power) for power in range(3))
    steps, bends = _after(rows), _after(rows * time) - time * _after(rows)
    sizes = counts, seconds - time * (2 * firsts - time * counts)
    step, bend = (
        sums[:-2] ** 2 / np.maximum(size - (sums[-2:] ** 2).sum(axis=0), 1e-6)
        for sums, size in zip((steps, bends), sizes, strict=True)
    )
    return step, bend


def season_gains(white: Floats, periods: tuple[float, ...], stretch: slice = slice(None)) -> Floats:
    """Return the same for a step in each wave of the first harmonics, within a stretch."""
    waves = np.vstack([waves_of(white.shape[1], period)[:2] for period in periods])[:, stretch]
    present = np.isfinite(white[0, stretch])
    # On the phases that are present, the waves may be alike or may vanish.
    variances, directions = np.linalg.eigh(np.cov(waves[:, present]))
    seen = variances > 0.05
    waves = (directions[:, seen] / np.sqrt(variances[seen])).T @ (
        waves - waves[:, present].mean(1)[:, None]
    )
    if not seen.any():
        return np.zeros((1, len(present)))
    products = (white[:, None, stretch] * waves).reshape(-1, len(present))
    return level_gains(products, _shared_weights(white)[stretch])[0]


def _shared_weights(white: Floats) -> Floats:
    """Measure the joint variance, which may jump, and otherwise changes slowly. Gaps get 0."""
    present, weights = np.isfinite(white[0]), np.zeros(white.shape[1])
    squares = (white[:, present].astype(float) ** 2).mean(axis=0)
    sums = np.cumulative_sum(squares, include_initial=True)
    lasting = split_spread(sums, POOL_SIZE_PENALTY / len(white)) ** 2 + 1e-12
    slow = uniform_filter1d(squares / lasting, max(_SIZE_VALUES // len(white), _SHORTEST_SIZE) | 1)
    weights[present] = 1 / (lasting * slow + 1e-12)
    return weights


def _after(values: Floats) -> Floats:
    return np.asarray(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1])
