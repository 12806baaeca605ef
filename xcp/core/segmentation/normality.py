"""Keep heavy tails, and runs of zeros, from passing for changes in a Gaussian cost."""

import numpy as np

from xcp.core.prepare import scores
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.runtime.arrays import Floats, Ints

_BLOCK = 10
# The kurtosis of ten normal values.
_MEAN, _SD = 2.4545, 0.755
_STANDARD_ERRORS = 2


def has_heavy_tails(values: Floats, changes: Ints) -> bool:
    """Judge by the kurtosis of short blocks between the changes, which no change can raise."""
    blocks = np.concatenate(
        [part[: len(part) // _BLOCK * _BLOCK] for part in np.split(values, changes)]
    ).reshape(-1, _BLOCK)
    blocks = blocks[np.ptp(blocks, axis=1) > 0]
    if len(blocks) == 0:
        return False
    squares = ((blocks - blocks.mean(axis=1, keepdims=True)) / np.ptp(blocks, axis=1)[:, None]) ** 2
    kurtosis = (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
    return bool(kurtosis.mean() > _MEAN + _STANDARD_ERRORS * _SD / np.sqrt(len(blocks)))


def as_normal_scores(series: Floats) -> Floats:
    """Return the normal scores of one series, with its ties broken at random."""
    values = np.where(np.isfinite(series), series, np.nan)[None]
    draws = Draws(values, seed=0)
    untied = scores.standardise(values, draws.uniform(Stream.TIES))[0]
    return np.asarray(scores.normal_scores(untied, draws.uniform(Stream.RANKS))[0])
