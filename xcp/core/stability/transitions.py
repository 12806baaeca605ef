"""Tell whether a series holds a step, or a transition too quick for a curved mean to follow."""

from functools import cache

import numpy as np

from xcp.core.classical.ranks import block_means
from xcp.core.runtime.arrays import Floats, Ints

_BLOCKS = 40
# The lag-one correlations of the block means, and how many blocks a transition may take.
_MEMORIES, _DURATIONS = (0.0, 0.3, 0.6, 0.8, 0.95), (1, 2, 4)


def gains_of_transitions(series: Floats, counts: Ints) -> Floats:
    """Return the restricted deviance that the best ramp gains, beside a line and AR(1) noise."""
    gains, lengths = np.empty(len(series)), counts.clip(max=_BLOCKS)
    for length in np.unique(lengths).tolist():
        means, deviances = block_means(series[lengths == length], length), []
        for memory in _MEMORIES:
            whitening, ramps, determinant = _design(length, memory)
            errors = means @ whitening
            squares = (errors**2).sum(axis=1)
            left = np.array([squares, squares - ((errors @ ramps.T) ** 2).max(axis=1)])
            deviances.append((length - 2) * np.log(left.clip(1e-300)) + determinant)
        gains[lengths == length] = np.subtract(*np.min(deviances, axis=0))
    return gains


@cache
def _design(length: int, memory: float) -> tuple[Floats, Floats, float]:
    """Return what whitens a row and takes a line out of it; ramps after that; and its own cost."""
    whitening, time = np.eye(length) - memory * np.eye(length, k=1), np.arange(length)
    whitening[0, 0] = np.sqrt(1 - memory**2)
    basis, factor = np.linalg.qr(whitening.T @ np.vander(time, 2))
    whitening -= whitening @ basis @ basis.T
    # A step has two blocks or more on each side, so that it is no outlier.
    since = time - np.arange(1.5, length - 2.4, 0.5)[:, None]
    ramps = np.vstack([(since / duration).clip(-0.5, 0.5) for duration in _DURATIONS]) @ whitening
    determinant = np.log(np.diag(factor) ** 2).sum() - np.log(1 - memory**2)
    return whitening, ramps / np.linalg.norm(ramps, axis=1, keepdims=True), determinant
