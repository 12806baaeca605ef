"""The null laws of the `sums`, from a table at a ladder of lengths that `simulation` makes."""

import functools
from pathlib import Path

import numpy as np

from xcp.core.classical.sums import GAIN
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel

TABLE = Path(__file__).with_name("laws.npz")
# The chances of exceeding the quantiles that are kept.
_BODY = [0.999, 0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1]
LEVELS = np.array([*_BODY, 0.07, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001])
# The tail goes on as it runs over so many of the last quantiles.
_TAIL = 7
# As between the last rungs, but a little slower, since it falls towards 2.
_GROWTH = 3.0


@functools.cache
def _table() -> dict[str, Floats]:
    with np.load(TABLE) as stored:
        return {name: stored[name].astype(float) for name in stored}


def of_noises(length: int) -> Floats:
    """Return (model, size, level) quantiles, under each noise model with a variance of 1."""
    return _between_rungs("noises", length)


def of_white(length: int) -> Floats:
    """Return (size, level) quantiles over the sample's variance, for independent normal values."""
    quantiles, longest = _between_rungs("white", length), _table()["white_lengths"][-1]
    if length > longest:
        # The other laws have reached their limits. This one grows with ln ln n for ever.
        quantiles[GAIN] += _GROWTH * np.log(np.log(length) / np.log(longest))
    return quantiles


def _between_rungs(name: str, length: int) -> Floats:
    rungs, quantiles = np.log(_table()[f"{name}_lengths"]), _table()[name]
    place = np.interp(np.log(length), rungs, np.arange(len(rungs)))
    low = min(int(place), len(rungs) - 2)
    return np.asarray(quantiles[low] * (quantiles[low + 1] / quantiles[low]) ** (place - low))


def log_pvalues(sizes: Floats, quantiles: Floats, degrees: float = np.inf) -> Floats:
    """Look up (series, *laws) sizes. They may be over a variance that has so many ``degrees``."""
    out = np.empty((len(sizes), sizes[0].size))
    laws = np.ascontiguousarray(quantiles).reshape(-1, len(LEVELS))
    _look_up(np.ascontiguousarray(sizes).reshape(out.shape), laws, np.log(LEVELS), degrees, out)
    return out.reshape(sizes.shape)


@kernel
def _look_up(sizes: Floats, laws: Floats, levels: Floats, degrees: float, out: Floats) -> None:
    last = len(levels) - 1
    for j in range(len(laws)):
        law = laws[j]
        # The growth in size that makes a chance e times smaller.
        scale = (law[last] - law[last - _TAIL]) / (levels[last - _TAIL] - levels[last])
        for i in range(len(sizes)):
            size = sizes[i, j]
            if degrees < np.inf:
                # As a likelihood ratio, which hardly depends on the degrees.
                size = degrees * scale / 2 * np.log1p(2 * size / scale / degrees)
            k = 0
            for knot in range(last + 1):
                k += law[knot] <= size
            if k > last:
                out[i, j] = levels[last] - (size - law[last]) / scale
            elif k == 0:
                out[i, j] = levels[0] * size / law[0]
            else:
                share = (size - law[k - 1]) / (law[k] - law[k - 1])
                out[i, j] = levels[k - 1] + share * (levels[k] - levels[k - 1])
