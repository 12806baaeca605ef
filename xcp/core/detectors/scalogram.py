"""The scalogram test of Choi, Ombao and Ray (section 3.2): an F test at each Haar scale.

The statistic is -log of the least p-value after Benjamini and Hochberg's adjustment.
"""

from functools import lru_cache, partial

import numpy as np
from scipy.special import betainc, betaln

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES, double, load, store

_MOST_SCALES = 8
_TABLE_SIZE = 2048


def degrees_of_freedom(width: int, published: bool) -> Floats:
    """Return those of each scale's variance: the paper's rule, or the value for white noise."""
    n_scales = width.bit_length() - 1
    span = 2.0 ** np.arange(1, 1 + (n_scales if published else min(n_scales - 3, _MOST_SCALES)))
    per_degree = span if published else (span**2 + 5) / (3 * span)
    return np.asarray(np.maximum((width - span + 1) / per_degree, 1))


def _statistic(published: bool, windows: Windows) -> Floats:
    dof, table = _tail_table(windows.width, published)
    energy = lanes.empty(len(dof), len(windows.noise), len(windows.starts), dtype=np.float64)
    for scale in range(1, len(dof) + 1):
        coefficients = windows.stretches.wavelet_coefficients("haar", scale)
        _sum_squares(coefficients, windows.starts, windows.width - 2**scale + 1, energy[scale - 1])
    out = lanes.empty(len(windows.noise), len(windows.times))
    _least_adjusted(energy, *windows.sides, dof, table, out)
    return out


@lru_cache(maxsize=64)
def _tail_table(width: int, published: bool) -> tuple[Floats, Floats]:
    """Tabulate the slowly varying part of -log p, against z / (4 + z).

    For a ratio F with d degrees of freedom each side, the two-sided p is I_q(d/2, 1/2) with
    q = 4F / (1 + F)**2, and -log p is near z**2 / 2 = -(d/2) log q.
    """
    dof = degrees_of_freedom(width, published)
    half = dof[:, None] / 2
    position = np.arange(1, _TABLE_SIZE + 1) / (_TABLE_SIZE + 1e-3)
    leading = (4 * position / (1 - position)) ** 2 / 2
    exact = -np.log(np.maximum(betainc(half, 0.5, np.exp(-leading / half)), 1e-300)) - leading
    far = np.log(half) + betaln(half, 0.5) + np.log(-np.expm1(-leading / half)) / 2
    rest = np.where(leading < np.minimum(600, 600 * half), exact, far)
    return dof, np.pad(rest, ((0, 0), (1, 0)))


@kernel
def _sum_squares(coefficients: Floats, starts: Ints, count: int, out: Floats) -> None:
    for g in range(len(out)):
        values = coefficients[g]
        for k in range(len(starts)):
            total = double(0)
            for t in range(starts[k], starts[k] + count):
                total += load(values, t) * load(values, t)
            store(out[g], k, total)


@kernel
def _least_adjusted(
    energy: Floats, before: Ints, after: Ints, dof: Floats, table: Floats, out: Floats
) -> None:
    n_scales = len(dof)
    surprises, discounts = np.empty(n_scales), np.zeros(n_scales + 1)
    for rank in range(1, n_scales + 1):
        discounts[rank] = np.log(n_scales / rank)
    for g in range(len(out)):
        for k in range(len(before)):
            for lane in range(LANES):
                usable = True
                for j in range(n_scales):
                    old, new = energy[j, g, before[k], lane], energy[j, g, after[k], lane]
                    ratio = max(min(old / new, new / old), 1e-300)
                    usable &= 0 < old < np.inf and 0 < new < np.inf
                    if usable:
                        leading = dof[j] / 2 * np.log1p((1 - ratio) ** 2 / (4 * ratio))
                        z = np.sqrt(2 * leading)
                        position = z / (4 + z) * (_TABLE_SIZE + 1e-3)
                        cell = min(int(position), _TABLE_SIZE - 1)
                        rise = table[j, cell + 1] - table[j, cell]
                        surprises[j] = leading + table[j, cell] + (position - cell) * rise
                best = 0.0
                for j in range(n_scales):
                    rank = 0
                    for other in range(n_scales):
                        rank += surprises[other] >= surprises[j]
                    best = max(best, surprises[j] - discounts[rank])
                out[g, k, lane] = best if usable else np.nan


def _surprise(statistic: Floats, width: int) -> Floats:
    return statistic


DETECTOR = Detector("scalogram", partial(_statistic, False), _surprise, min_width=16)
PUBLISHED = Detector("scalogram", partial(_statistic, True), _surprise, min_width=16)
