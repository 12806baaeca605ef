"""The scalogram test of Choi, Ombao and Ray (section 3.2): an F test at each Haar scale.

The statistic is -log of the least p-value after Benjamini and Hochberg's adjustment.
"""

import math
from functools import lru_cache, partial

import numpy as np
from scipy.special import betainc, betaln

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import (
    LANES,
    double,
    larger,
    load,
    local,
    log,
    single,
    smaller,
    sqrt,
    store,
    where_less,
)
from xcp.core.transforms.pyramid import RUN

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
    pyramid = windows.stretches.pyramid("haar")
    for scale, sums in enumerate(energy, 1):
        _sum_squares(*pyramid[scale], windows.starts, windows.width - 2**scale + 1, sums)
    out, room = lanes.empty(len(windows.noise), len(windows.times)), np.empty((len(dof), LANES))
    _least_adjusted(energy, *windows.sides, dof, table, room, out)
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
def _sum_squares(coefficients: Floats, runs: Floats, starts: Ints, count: int, out: Floats) -> None:
    for g in range(len(out)):
        values, sums = coefficients[g], runs[g]
        for k in range(len(starts)):
            total, t, stop = double(0), starts[k], starts[k] + count
            while t < stop:
                if t & (RUN - 1) or t + RUN > stop:
                    total, t = total + load(values, t) * load(values, t), t + 1
                else:
                    total, t = total + load(sums, t // RUN), t + RUN
            store(out[g], k, total)


@kernel
def _least_adjusted(
    energy: Floats, before: Ints, after: Ints, dof: Floats, table: Floats, room: Floats, out: Floats
) -> None:
    n_scales, places = len(dof), local(1)
    for g in range(len(out)):
        for k in range(len(before)):
            untested = best = double(0)
            for j in range(n_scales):
                old, new = load(energy[j, g], before[k]), load(energy[j, g], after[k])
                untested += 0 * (old + new) + where_less(0, smaller(old, new), 0, math.nan)
                ratio = larger(smaller(old, new) / larger(old, new), 1e-300)
                # The eighth root of 1 / q fits single precision, whose rounding is then made good.
                root = sqrt(sqrt((1 + ratio) / (2 * sqrt(ratio))))
                leading = larger(4 * dof[j] * (log(root) + (root - single(root)) / root), 0)
                z = sqrt(2 * leading)
                store(places, 0, z / (4 + z) * (_TABLE_SIZE + 1e-3))
                for lane in range(LANES):
                    cell = min(int(places[0, lane]), _TABLE_SIZE - 1)
                    rise = table[j, cell + 1] - table[j, cell]
                    room[j, lane] = table[j, cell] + (places[0, lane] - cell) * rise
                store(room, j, load(room, j) + leading)
            for j in range(n_scales):
                rank = double(0)
                for other in range(n_scales):
                    rank += where_less(load(room, other), load(room, j), 0, 1)
                best = larger(best, load(room, j) + log(rank / n_scales))
            store(out[g], k, best + untested)


def _surprise(statistic: Floats, width: int) -> Floats:
    return statistic


DETECTOR = Detector("scalogram", partial(_statistic, False), _surprise, min_width=16)
PUBLISHED = Detector("scalogram", partial(_statistic, True), _surprise, min_width=16)
