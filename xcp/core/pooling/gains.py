"""What a shared step, bend or change of cycle gains, summed over white components."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from xcp.core.runtime.arrays import Floats
from xcp.core.seasons.harmonics import waves_of

# A size is measured by about so many values, and at least so many times.
_SIZE_VALUES, _SHORTEST_SIZE = 300, 25


def evened(white: Floats) -> Floats:
    """Divide (component, time) values by their joint size, as that changes slowly."""
    present, out = np.isfinite(white[0]), white.copy()
    squares = (white[:, present] ** 2).mean(axis=0)
    size = uniform_filter1d(squares, max(_SIZE_VALUES // len(white), _SHORTEST_SIZE) | 1)
    out[:, present] /= np.sqrt(size + 1e-12)
    return out


def level_gains(white: Floats) -> tuple[Floats, Floats]:
    """Return what a step and a bend at each time gain over a line, for each row of unit noise."""
    present = np.isfinite(white[0])
    time = (np.arange(len(present)) - np.flatnonzero(present).mean()) / len(present)
    units = np.array([present, present * time])
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    white = np.nan_to_num(white)
    rows = np.vstack([white - white @ units.T @ units, units])
    counts, firsts, seconds = (_after(present * time**power) for power in range(3))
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
    return level_gains((white[:, None, stretch] * waves).reshape(-1, len(present)))[0]


def _after(values: Floats) -> Floats:
    return np.asarray(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1])
