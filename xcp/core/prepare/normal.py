"""Quantiles of the normal law, from a table: several times as fast as SciPy's."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel

# A cell is a small part of an octave of probability, told by the leading bits of the number.
_CELL_BITS, _OCTAVES = 6, 64
_REST_BITS = 52 - _CELL_BITS
_FIRST_CELL = (1022 - _OCTAVES) << _CELL_BITS


def normal_quantiles(shares: Floats) -> Floats:
    """Return them to within 1e-9, for shares from 1e-19 on. NaN stays."""
    out = np.empty(shares.shape)
    _look_up(np.ravel(shares), _cubics(), out.ravel())
    return out


@cache
def _cubics() -> Floats:
    """Return each cell's polynomial, which has the right value and slope at both its ends."""
    cells = _FIRST_CELL + np.arange((_OCTAVES << _CELL_BITS) + 2)
    edges = (cells << _REST_BITS).view(float)
    values, spans = ndtri(edges), np.diff(edges)
    slopes = np.sqrt(2 * np.pi) * np.exp(values**2 / 2)
    rise, early, late = np.diff(values), slopes[:-1] * spans, slopes[1:] * spans
    return np.column_stack(
        [values[:-1], early, 3 * rise - 2 * early - late, early + late - 2 * rise]
    )


@kernel
def _look_up(shares: Floats, cubics: Floats, out: Floats) -> None:
    for t in range(len(shares)):
        share = shares[t]
        bits = int(np.float64(min(share, 1 - share)).view(np.int64))
        cell = np.uint64(min(max((bits >> _REST_BITS) - _FIRST_CELL, 0), len(cubics) - 1))
        x = (bits & ((1 << _REST_BITS) - 1)) / (1 << _REST_BITS)
        low = cubics[cell, 0] + x * (cubics[cell, 1] + x * (cubics[cell, 2] + x * cubics[cell, 3]))
        out[t] = np.copysign(low, share - 0.5) + 0 * share
