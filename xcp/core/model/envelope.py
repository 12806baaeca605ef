"""How the size of differences between means varies smoothly, with time and with the seasons.

Memory may grow, fade or follow the seasons. Single values hardly show that, but means do.
"""

import math

import numpy as np

from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import dot, filled

_HARMONICS = 2
# Differences are clipped at so many SDs, so that a true shift does not excuse itself.
_CLIP = 2.5
_REFITS, _RIDGE = 3, 1e-3


@routine
def waves_beyond(times: Floats, periods: Floats, span: float, powers: int) -> Floats:
    """Return so many powers of a line from -1 to 1, and then the first harmonics of each cycle.

    Those that a mean over a span removes are left out.
    """
    out, count = np.empty((powers + 2 * _HARMONICS * len(periods), len(times))), powers
    for t in range(len(times)):
        for power in range(powers):
            out[power, t] = (2 * t / (len(times) - 1) - 1) ** power
    for k in range(_HARMONICS * len(periods)):
        length = periods[k // _HARMONICS] / (k % _HARMONICS + 1)
        if length > span:
            for t in range(len(times)):
                angle = 2 * math.pi * times[t] / length
                out[count, t], out[count + 1, t] = math.cos(angle), math.sin(angle)
            count += 2
    return out[:count]


@routine
def log_sd_coefficients(sizes: Floats, basis: Floats) -> Floats:
    """Regress the log SD of absolute differences on a (term, place) basis.

    The sizes are in robust SDs, or NaN. The first term is a constant. This is Fisher's scoring for
    a regression with a logarithmic link.
    """
    terms, places = basis.shape
    known, room, count = np.empty(places), np.empty(places), 1e-300
    for t in range(places):
        known[t] = sizes[t] >= 0
        count += known[t]
    gram, found, scores = np.empty((terms, terms)), filled(terms, 0.0), np.empty(terms)
    for j in range(terms):
        for t in range(places):
            room[t] = known[t] * basis[j, t]
        for k in range(terms):
            gram[j, k] = dot(room, basis[k]) + _RIDGE * count * (j == k)
    _invert(gram)
    for _ in range(_REFITS):
        fill_sds(found, basis, room)
        for t in range(places):
            room[t] = min(sizes[t] / room[t], _CLIP) if known[t] else 0.0
        inverse = 1 / (dot(room, known) / count + 1e-30)
        for t in range(places):
            room[t] = room[t] * inverse - known[t]
        for j in range(terms):
            scores[j] = dot(room, basis[j])
        for j in range(terms):
            found[j] += dot(gram[j], scores)
    return found


@helper
def fill_sds(coefficients: Floats, basis: Floats, out: Floats) -> None:
    """Fill in the SDs that some `log_sd_coefficients` give."""
    for k in range(len(basis)):
        for t in range(len(out)):
            out[t] = (out[t] if k else 0.0) + coefficients[k] * basis[k, t]
    for t in range(len(out)):
        out[t] = math.exp(out[t]) if out[t] else 1.0


@helper
def _invert(matrix: Floats) -> None:
    """Invert a positive definite matrix in place, by Gauss and Jordan's elimination."""
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                share, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= share * matrix[k, j]
