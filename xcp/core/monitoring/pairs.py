"""Make two blocks fit for a test that was derived for white Gaussian noise."""

from functools import lru_cache

import numpy as np

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel, routine

# In mean absolute errors: two standard deviations of a normal law.
_CLIP = 2.5
_FEWEST_ERRORS = 8


def usable_blocks(blocks: Floats, min_valid: float) -> Bools:
    """Return which (series, block) rows have enough values, and are not constant."""
    out = np.empty(blocks.shape[:2], bool)
    _usable(blocks, min_valid * blocks.shape[2], out)
    return out


def prepared_pairs(blocks: Floats, series: Ints, before: Ints, after: Ints) -> Floats:
    """Return (pair, both blocks) after one AR(2) filter and one clip for the two.

    A common filter leaves the ratio of the spectra as it is, but stops leakage from a peak.
    The clip stops heavy tails from passing for a change of variance.
    """
    out = np.empty((len(series), 2, blocks.shape[2]))
    _prepare(blocks, series, before, after, _filler(blocks.shape[2]), out)
    return out.reshape(len(series), 2 * blocks.shape[2])


@lru_cache(maxsize=8)
def _filler(block: int) -> Floats:
    """Noise for gaps, of mean size 1. It is fixed, so alarms cannot depend on how data arrive."""
    noise = np.random.default_rng(block).standard_normal((2, block))
    return np.asarray(noise / np.abs(noise).mean(axis=1, keepdims=True))


@kernel
def _usable(blocks: Floats, fewest: float, out: Bools) -> None:
    for i in range(blocks.shape[0]):
        for k in range(blocks.shape[1]):
            values = blocks[i, k]
            first = 0
            while first < len(values) - 1 and not abs(values[first]) < np.inf:
                first += 1
            present = different = 0
            for t in range(len(values)):
                finite = abs(values[t]) < np.inf
                present += finite
                different += finite & (values[t] != values[first])
            out[i, k] = present >= fewest and different > 0


@routine
def _prepare(
    blocks: Floats, series: Ints, before: Ints, after: Ints, filler: Floats, out: Floats
) -> None:
    size = blocks.shape[2]
    x = np.empty((2, size))
    for pair in range(len(series)):
        i = series[pair]
        spread = 0.0
        for side in range(2):
            k = after[pair] if side else before[pair]
            total = count = 0.0
            for t in range(size):
                finite = abs(blocks[i, k, t]) < np.inf
                total += blocks[i, k, t] if finite else 0.0
                count += 1.0 if finite else 0.0
            mean = total / count
            for t in range(size):
                deviation = blocks[i, k, t] - mean
                x[side, t] = deviation + 0 * deviation  # Infinity becomes NaN.
                spread += abs(deviation) if abs(deviation) < np.inf else 0.0

        # Two steps of Burg's recursion.
        unit = 1 / spread
        cross = power = 0.0
        for side in range(2):
            for t in range(size - 1):
                late, early = x[side, t + 1] * unit, x[side, t] * unit
                whole = not np.isnan(late + early)
                cross += late * early if whole else 0.0
                power += late * late + early * early if whole else 0.0
        first = 2 * cross / (power + 1e-300)
        cross = power = 0.0
        for side in range(2):
            for t in range(size - 2):
                late = (x[side, t + 2] - first * x[side, t + 1]) * unit
                early = (x[side, t] - first * x[side, t + 1]) * unit
                whole = not np.isnan(late + early)
                cross += late * early if whole else 0.0
                power += late * late + early * early if whole else 0.0
        second = 2 * cross / (power + 1e-300)

        shrink = np.sqrt(max(1 - second * second, 0.0))
        total = count = 0.0
        for side in range(2):
            out[pair, side, 0] = x[side, 0] * np.sqrt(max(1 - first * first, 0.0)) * shrink
            out[pair, side, 1] = (x[side, 1] - first * x[side, 0]) * shrink
            for t in range(size - 2):
                predicted = first * (1 - second) * x[side, t + 1] + second * x[side, t]
                out[pair, side, t + 2] = x[side, t + 2] - predicted
            for t in range(size):
                whole = not np.isnan(out[pair, side, t])
                total += abs(out[pair, side, t]) if whole else 0.0
                count += 1.0 if whole else 0.0
        unit = count / total if count >= _FEWEST_ERRORS and total * 1e9 > spread else np.nan
        for side in range(2):
            for t in range(size):
                error = (
                    filler[side, t] if np.isnan(out[pair, side, t]) else out[pair, side, t] * unit
                )
                error = _CLIP if error > _CLIP else -_CLIP if error < -_CLIP else error
                out[pair, side, t] = error + 0 * unit
