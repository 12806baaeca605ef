"""Kalman filters for the noise models, a model in each lane.

A step or bend can stand at the start of any block. Its product with a filtered column is a
cumulative sum, so one pass gives those of all. Arrays are (group, block, row, lane).
"""

import math
from typing import Any

from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper
from xcp.core.runtime.lanes import LANES, double, load, local, sqrt, store

COMPONENTS = 4
# The models of so many groups have only the first two components.
NARROW_GROUPS = 2
# The rows of a filter for each block. The gains are those of the next block's prediction.
# After all blocks come the decays; see `_decays_at`.
GAIN, INVERSE_SD, FILTER_ROWS = 0, 4, 5
# The rows of a table of products: of a step with itself, a bend with itself, one with the other.
TABLE_ROWS = 3
# The rows of a geometry; see `Blocks`. Times and knots run from 0 to about 1.
DISTANCE, EXCESS, INVERSE_SCALE, TIME, KNOT = range(5)
# So many variances can be multiplied without overflow.
_RUN = 16
# A quadratic form has the components, and then these.
_LEVEL, _SLOPE, _FORM = 4, 5, 6


@helper
def filter_size(count: int) -> int:
    """Return how many rows one group's filter has for so many blocks."""
    return count * FILTER_ROWS + (count + 1) * COMPONENTS


@helper
def _decays_at(geometry: Floats, block: int) -> int:
    """Return the row of the decays up to the next block. Most blocks share one, which stays hot."""
    own = block + 1 if geometry[DISTANCE, block] != 1 else 0
    return int(geometry.shape[1] * FILTER_ROWS + own * COMPONENTS)


@helper
def fill_gains(
    shares: Floats, rates: Floats, geometry: Floats, out: Floats, log_det: Floats
) -> None:
    """Fill in one group's decays, gains and SDs. A thin block has more of the fastest noise."""
    count, covariance, links = geometry.shape[1], local(16), local(COMPONENTS)
    roughness, product = double(0), local(1)
    for j in range(COMPONENTS):
        for k in range(COMPONENTS):
            store(covariance, j * COMPONENTS + k, load(shares, j) * (j == k))
        roughness += load(shares, j) * (1 - load(rates, j))
    store(product, 0, double(1))
    for t in range(count):
        at, variance = _decays_at(geometry, t), roughness * geometry[EXCESS, t]
        for j in range(COMPONENTS):
            decay, power, distance = double(1), load(rates, j), int(geometry[DISTANCE, t])
            while distance:
                if distance & 1:
                    decay *= power
                power, distance = power * power, distance >> 1
            store(out, at + j, decay)
        for j in range(COMPONENTS):
            link = double(0)
            for k in range(COMPONENTS):
                link += load(covariance, j * COMPONENTS + k)
            store(links, j, link)
            variance += link
        inverse = 1 / variance
        store(out, t * FILTER_ROWS + INVERSE_SD, sqrt(inverse))
        for j in range(COMPONENTS):
            decay, gain = load(out, at + j), load(links, j) * inverse
            store(out, t * FILTER_ROWS + GAIN + j, gain * decay)
            for k in range(COMPONENTS):
                if k <= j:
                    left = load(covariance, j * COMPONENTS + k) - gain * load(links, k)
                    left *= decay * load(out, at + k)
                    if k == j:
                        left += load(shares, j) * (1 - decay * decay)
                    store(covariance, j * COMPONENTS + k, left)
                    store(covariance, k * COMPONENTS + j, left)
        store(product, 0, load(product, 0) * variance)
        if t % _RUN == _RUN - 1 or t == count - 1:
            for lane in range(LANES):
                log_det[lane] += math.log(product[0, lane])
            store(product, 0, double(1))


@helper
def fill_products(geometry: Floats, filters: Floats, wide: bool, table: Floats) -> None:
    """Carry back the sum of squared innovations, a quadratic form in state, level and slope.

    Only its lower triangle is kept. A group that is not ``wide`` skips two rows and columns.
    """
    form, pushed = local(36), local(_FORM)
    for j in range(_FORM * _FORM):
        store(form, j, double(0))
    for t in range(geometry.shape[1] - 1, -1, -1):
        row, at, knot = t * FILTER_ROWS, _decays_at(geometry, t), geometry[KNOT, t]
        level = geometry[INVERSE_SCALE, t]
        slope = level * geometry[TIME, t]
        weight = load(filters, row + INVERSE_SD) * load(filters, row + INVERSE_SD)
        for j in range(_FORM):
            if wide or j >> 1 != 1:
                total = double(0)
                for k in range(COMPONENTS):
                    if wide or k < 2:
                        entry = load(form, j * _FORM + k if k <= j else k * _FORM + j)
                        total += entry * load(filters, row + GAIN + k)
                if j < COMPONENTS:
                    weight += total * load(filters, row + GAIN + j)
                    total *= load(filters, at + j)
                store(pushed, j, total)
        for j in range(_FORM):
            first = level if j == _LEVEL else slope if j == _SLOPE else -1.0
            own = load(pushed, j) + weight * first
            for k in range(_FORM):
                if k <= j and (wide or (j >> 1 != 1 and k >> 1 != 1)):
                    second = level if k == _LEVEL else slope if k == _SLOPE else -1.0
                    entry = load(form, j * _FORM + k)
                    entry = entry * load(filters, at + j) if j < COMPONENTS else entry
                    entry = entry * load(filters, at + k) if k < COMPONENTS else entry
                    store(form, j * _FORM + k, entry + own * second + load(pushed, k) * first)
        steps, mixed = load(form, _LEVEL * _FORM + _LEVEL), load(form, _SLOPE * _FORM + _LEVEL)
        bends = load(form, _SLOPE * _FORM + _SLOPE) - knot * (2 * mixed - knot * steps)
        store(table, t * TABLE_ROWS, steps)
        store(table, t * TABLE_ROWS + 1, bends)
        store(table, t * TABLE_ROWS + 2, mixed - knot * steps)


@helper
def cross(
    column: Floats,
    geometry: Floats,
    filters: Floats,
    wide: bool,
    basis: Floats,
    errors: Floats,
    out: Floats,
) -> Any:
    """Fill in one group's products of a column with every step and bend; return its own.

    ``errors`` gets its innovations. Its projection on an orthonormal ``basis`` is left out.
    """
    count = len(column)
    a = b = c = d = double(0)
    for t in range(count):
        row, at = t * FILTER_ROWS, _decays_at(geometry, t)
        error = column[t] * geometry[INVERSE_SCALE, t] - (a + b)
        if wide:
            error -= c + d
            c = c * load(filters, at + 2) + load(filters, row + GAIN + 2) * error
            d = d * load(filters, at + 3) + load(filters, row + GAIN + 3) * error
        a = a * load(filters, at) + load(filters, row + GAIN) * error
        b = b * load(filters, at + 1) + load(filters, row + GAIN + 1) * error
        store(errors, t, error * load(filters, row + INVERSE_SD))
    for k in range(len(basis)):
        overlap = double(0)
        for t in range(count):
            overlap += load(basis, k * count + t) * load(errors, t)
        for t in range(count):
            store(errors, t, load(errors, t) - overlap * load(basis, k * count + t))
    # The transpose of the filter runs backwards.
    a = b = c = d = total = moment = squares = double(0)
    for t in range(count - 1, -1, -1):
        row, at, error = t * FILTER_ROWS, _decays_at(geometry, t), load(errors, t)
        weight = error * load(filters, row + INVERSE_SD) + a * load(filters, row + GAIN)
        weight += b * load(filters, row + GAIN + 1)
        if wide:
            weight += c * load(filters, row + GAIN + 2) + d * load(filters, row + GAIN + 3)
            c, d = c * load(filters, at + 2) - weight, d * load(filters, at + 3) - weight
        a, b = a * load(filters, at) - weight, b * load(filters, at + 1) - weight
        squares += error * error
        weight *= geometry[INVERSE_SCALE, t]
        total += weight
        moment += weight * geometry[TIME, t]
        store(out, 2 * t, total)
        store(out, 2 * t + 1, moment - total * geometry[KNOT, t])
    return squares
