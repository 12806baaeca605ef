"""Kalman filters for the noise models, a model in each lane.

A step or bend can stand at the start of any block. Its product with a filtered column is a
cumulative sum, so one pass gives those of all. Arrays are (group, block, row, lane).
"""

import numpy as np

from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES, double, load, sqrt, store

COMPONENTS = 4
# The rows of a filter. Decays lead to the next block. The last three are the products of a step
# with itself, of a bend with itself, and of one with the other.
DECAY, GAIN, INVERSE_SD, PRODUCTS, FILTER_ROWS = 0, 4, 8, 9, 12
# The rows of a geometry; see `Blocks`. Times and knots run from 0 to about 1.
DISTANCE, EXCESS, INVERSE_SCALE, TIME, KNOT = range(5)
# So many variances can be multiplied without overflow.
_RUN = 16


@kernel
def fill_gains(
    shares: Floats, rates: Floats, geometry: Floats, out: Floats, log_det: Floats
) -> None:
    """Fill in one group's decays, gains and SDs. A thin block has more of the fastest noise."""
    size, count = COMPONENTS, geometry.shape[1]
    covariance, product = np.zeros((size * size, LANES)), np.ones((1, LANES))
    roughness = double(0)
    for j in range(size):
        store(covariance, j * size + j, load(shares, j))
        roughness += load(shares, j) * (1 - load(rates, j))
    for t in range(count):
        row, variance = t * FILTER_ROWS, roughness * geometry[EXCESS, t]
        for j in range(size):
            decay, power, distance = double(1), load(rates, j), int(geometry[DISTANCE, t])
            while distance:
                if distance & 1:
                    decay *= power
                power, distance = power * power, distance >> 1
            link = double(0)
            for k in range(size):
                link += load(covariance, j * size + k)
            store(out, row + DECAY + j, decay)
            store(out, row + GAIN + j, link)
            variance += link
        inverse = 1 / variance
        store(out, row + INVERSE_SD, sqrt(inverse))
        for j in range(size):
            decay, gain = load(out, row + DECAY + j), load(out, row + GAIN + j) * inverse
            for k in range(size):
                left = load(covariance, j * size + k) - gain * load(out, row + GAIN + k)
                store(covariance, j * size + k, left * decay * load(out, row + DECAY + k))
            fresh = load(shares, j) * (1 - decay * decay)
            store(covariance, j * size + j, load(covariance, j * size + j) + fresh)
        for j in range(size):
            store(out, row + GAIN + j, load(out, row + GAIN + j) * inverse)
        store(product, 0, load(product, 0) * variance)
        if t % _RUN == _RUN - 1 or t == count - 1:
            for lane in range(LANES):
                log_det[lane] += np.log(product[0, lane])
                product[0, lane] = 1.0


@kernel
def fill_products(geometry: Floats, out: Floats) -> None:
    """Carry back the sum of squared innovations, a quadratic form in state, level and slope."""
    level, slope, size = COMPONENTS, COMPONENTS + 1, COMPONENTS + 2
    form, pushed = np.zeros((size * size, LANES)), np.empty((size, LANES))
    decays, loading = np.ones((size, LANES)), np.full(size, -1.0)
    for t in range(geometry.shape[1] - 1, -1, -1):
        row, knot = t * FILTER_ROWS, geometry[KNOT, t]
        loading[level] = geometry[INVERSE_SCALE, t]
        loading[slope] = geometry[INVERSE_SCALE, t] * geometry[TIME, t]
        for j in range(COMPONENTS):
            store(decays, j, load(out, row + DECAY + j))
        weight = load(out, row + INVERSE_SD) * load(out, row + INVERSE_SD)
        for j in range(size):
            total = double(0)
            for k in range(size):
                entry = load(form, j * size + k) * load(decays, j) * load(decays, k)
                store(form, j * size + k, entry)
                if k < COMPONENTS:
                    total += entry * load(out, row + GAIN + k)
            store(pushed, j, total)
            if j < COMPONENTS:
                weight += total * load(out, row + GAIN + j)
        for j in range(size):
            own = load(pushed, j) + weight * loading[j]
            for k in range(size):
                entry = load(form, j * size + k) + own * loading[k] + load(pushed, k) * loading[j]
                store(form, j * size + k, entry)
        steps, mixed = load(form, level * size + level), load(form, level * size + slope)
        bends = load(form, slope * size + slope) - knot * (2 * mixed - knot * steps)
        store(out, row + PRODUCTS, steps)
        store(out, row + PRODUCTS + 1, bends)
        store(out, row + PRODUCTS + 2, mixed - knot * steps)


@kernel
def cross(
    column: Floats, geometry: Floats, filters: Floats, basis: Floats, errors: Floats, out: Floats
) -> Floats:
    """Fill in one group's products of a column with every step and bend; return its own.

    ``errors`` gets its innovations. Its projection on an orthonormal ``basis`` is left out.
    """
    count = len(column)
    a = b = c = d = double(0)
    for t in range(count):
        row = t * FILTER_ROWS
        error = column[t] * geometry[INVERSE_SCALE, t] - ((a + b) + (c + d))
        a = load(filters, row + DECAY) * (a + load(filters, row + GAIN) * error)
        b = load(filters, row + DECAY + 1) * (b + load(filters, row + GAIN + 1) * error)
        c = load(filters, row + DECAY + 2) * (c + load(filters, row + GAIN + 2) * error)
        d = load(filters, row + DECAY + 3) * (d + load(filters, row + GAIN + 3) * error)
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
        row, error = t * FILTER_ROWS, load(errors, t)
        a, b = a * load(filters, row + DECAY), b * load(filters, row + DECAY + 1)
        c, d = c * load(filters, row + DECAY + 2), d * load(filters, row + DECAY + 3)
        weight = error * load(filters, row + INVERSE_SD) + (
            (a * load(filters, row + GAIN) + b * load(filters, row + GAIN + 1))
            + (c * load(filters, row + GAIN + 2) + d * load(filters, row + GAIN + 3))
        )
        a, b, c, d = a - weight, b - weight, c - weight, d - weight
        squares += error * error
        total += weight * geometry[INVERSE_SCALE, t]
        moment += weight * (geometry[INVERSE_SCALE, t] * geometry[TIME, t])
        store(out, 2 * t, total)
        store(out, 2 * t + 1, moment - total * geometry[KNOT, t])
    own: Floats = squares
    return own
