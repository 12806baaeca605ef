"""Estimate sums of a regression's coefficients, averaged over the noise models.

Each model gives a generalised least-squares estimate, and counts by its restricted likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.model.family import ALLOWED, FAMILIES, by_model
from xcp.core.model.filtering import NARROW_GROUPS, cross
from xcp.core.model.filters import FIRST_GROUPS, filters_of, geometry_of
from xcp.core.model.least_squares import COLLINEAR
from xcp.core.model.priors import AVERAGING_PENALTIES, NOISE_CHOICES, NoiseChoice
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.lanes import LANES, double, larger, load, store
from xcp.core.runtime.loops import copy_into, filled
from xcp.core.sizes.shape import Blocked


def _priors(noise: NoiseChoice) -> Floats:
    """Return each lane's further penalty. Those that only repeat a model are ruled out."""
    family = FAMILIES[noise]
    out = np.full(family.penalties.size, np.inf)
    out[family.places] = by_model(AVERAGING_PENALTIES)[ALLOWED[noise]]
    return out


_PRIORS = np.concatenate([_priors(noise) for noise in NOISE_CHOICES])


class Estimates(NamedTuple):
    """Values, their standard errors, and the degrees of freedom of Student's law."""

    value: Floats
    error: Floats
    degrees: int


@routine
def averaged(
    series: Blocked, columns: Floats, contrasts: Floats, noise: int, memo: Floats
) -> Estimates:
    """Regress on (column, block) regressors, and return (contrast, column) sums of those.

    ``noise`` and ``memo`` are for `filters_of`.
    """
    blocks, _, unit, waves, spent = series
    size, count, geometry = len(waves) + len(columns), len(blocks.values), geometry_of(blocks, 0)
    rows, sums = np.empty((size + 1, count)), filled(len(contrasts) * size, 0.0)
    for k in range(size):
        copy_into(waves[k] if k < len(waves) else columns[k - len(waves)], rows[k])
    copy_into(blocks.values, rows[size])
    for c in range(len(contrasts)):
        copy_into(contrasts[c], sums[c * size + len(waves) :])
    filters, penalties = filters_of(geometry, noise, memo)
    white, products = np.empty((size + 1, count, LANES)), np.empty((2 * count, LANES))
    factor = np.empty((size + 2, size + 1, LANES))
    found = np.empty((2 * len(contrasts) + size + 1, len(penalties)))
    deviances = np.empty(len(penalties))
    _by_model(rows, sums, geometry, filters, _Room(white, products, factor), found)
    for m in range(len(deviances)):
        deviances[m] = penalties[m] + _PRIORS[FIRST_GROUPS[noise] * LANES + m]
    out, degrees = np.empty((2, len(contrasts))), max(count - size - spent, 1)
    _average(found, count - size, degrees, deviances, out)
    for c in range(len(contrasts)):
        out[0, c], out[1, c] = unit * out[0, c], unit * out[1, c]
    return Estimates(out[0], out[1], degrees)


@helper
def _average(found: Floats, free: int, degrees: int, deviances: Floats, out: Floats) -> None:
    """Fill in values and errors from `_by_model`. ``deviances`` come with the penalties."""
    n_contrasts, squares, least, weights, total = out.shape[1], found[-1], np.inf, deviances, 0.0
    for m in range(len(deviances)):
        deviances[m] += free * math.log(squares[m])
        for k in range(2 * n_contrasts, len(found) - 1):
            deviances[m] += math.log(found[k, m])
        least = min(least, deviances[m])
    for m in range(len(weights)):
        weights[m] = math.exp((least - deviances[m]) / 2)
        total += weights[m]
    for c in range(n_contrasts):
        value = logs = between = 0.0
        for m in range(len(weights)):
            value += weights[m] / total * found[c, m]
            # A plain mean of the variances would be ruled by an unlikely random walk.
            logs += weights[m] / total * math.log(found[n_contrasts + c, m] * squares[m] + 1e-300)
        for m in range(len(weights)):
            between += weights[m] / total * (found[c, m] - value) ** 2
        out[0, c], out[1, c] = value, math.sqrt(math.exp(logs) / degrees + between)


class _Room(NamedTuple):
    white: Floats
    products: Floats
    factor: Floats


@helper
def _by_model(
    columns: Floats, contrasts: Floats, geometry: Floats, filters: Floats, room: _Room, out: Floats
) -> None:
    """Fill in each contrast's estimate, its variance in unit noise, and what each column leaves.

    This is the Gram-Schmidt process on the filtered columns, of which the series is the last.
    The contrasts come end to end.
    """
    (size, count), groups, (white, products, factor) = columns.shape, len(filters), room
    n_contrasts, last, solved = len(contrasts) // (size - 1), size - 1, factor[size]
    for g in range(groups):
        for k in range(size):
            own, wide = white[k], g >= NARROW_GROUPS
            left = whole = cross(columns[k], geometry, filters[g], wide, white[:0], own, products)
            for j in range(k):
                overlap, left = double(0), double(0)
                for t in range(count):
                    overlap += load(white, j * count + t) * load(own, t)
                overlap /= load(factor, j * size + j)
                store(factor, k * size + j, overlap)
                for t in range(count):
                    store(own, t, load(own, t) - overlap * load(white, j * count + t))
                    left += load(own, t) * load(own, t)
            left = larger(left, COLLINEAR**2 * whole + 1e-300)
            store(factor, k * size + k, left)
            store(out, (2 * n_contrasts + k) * groups + g, left)
        for c in range(n_contrasts):
            estimate = variance = double(0)
            for k in range(last):
                part = double(contrasts[c * last + k])
                for j in range(k):
                    part -= load(factor, k * size + j) * load(solved, j)
                store(solved, k, part)
                estimate += part * load(factor, last * size + k)
                variance += part * part / load(factor, k * size + k)
            store(out, c * groups + g, estimate)
            store(out, (n_contrasts + c) * groups + g, variance)
