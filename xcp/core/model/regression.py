"""Generalised least squares of a series on steps and bends, under all noise models at once."""

import math

import numpy as np

from xcp.core.model.blocks import Blocks
from xcp.core.model.filtering import (
    KNOT,
    NARROW_GROUPS,
    TABLE_ROWS,
    TIME,
    cross,
    fill_products,
)
from xcp.core.model.filters import filters_of, geometry_of
from xcp.core.model.least_squares import (
    COLLINEAR,
    Regression,
    best_group,
    factor_rows,
    fill_column,
    least_squares,
)
from xcp.core.model.terms import Terms
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.lanes import LANES, double, larger, load, local, sqrt, store, where_less
from xcp.core.runtime.loops import copy_into, fill

# The rows of a geometry are followed by the columns of the regression.
_GEOMETRY = KNOT + 1


@routine
def regress(blocks: Blocks, fixed: Floats, noise: int, columns: int, memo: Floats) -> Regression:
    """Filter one series, and integrate out a constant and any other ``fixed`` regressors (REML).

    No hypothesis may have as many ``columns``. ``noise`` and ``memo`` are for `filters_of`.
    """
    count, rows = len(blocks.values), geometry_of(blocks, len(fixed) + 2)
    filters, penalties = filters_of(rows, noise, memo)
    groups, origin, span = len(filters), blocks.starts[0], blocks.size * count
    for t in range(count):
        rows[TIME, t] = (rows[TIME, t] - origin) / span
        rows[KNOT, t] = (rows[KNOT, t] - origin) / span
        rows[_GEOMETRY, t], rows[-1, t] = 1.0, blocks.values[t] - blocks.values[count >> 1]
    for k in range(len(fixed)):
        copy_into(fixed[k], rows[_GEOMETRY + 1 + k])
    fit, slots = np.empty((2, groups, LANES)), np.empty(2 * count + 1, np.int64)
    fill(slots, 0)
    for g in range(groups):
        store(fit, groups + g, load(penalties, g))
    basis = np.empty((groups, len(fixed) + 1, count, LANES))
    table = np.empty((groups, count, TABLE_ROWS, LANES))
    crosses = np.empty((columns, groups, 2 * count, LANES))
    room = np.empty((groups + 1, max(factor_rows(columns), count), LANES))
    degrees = _remove_fixed(rows, filters, basis, table, fit, crosses[0], room[0])
    placed = np.empty((columns, 3), np.int64)
    return Regression(degrees, rows, filters, basis, table, fit, crosses, slots, placed, room)


@routine
def with_a_line(blocks: Blocks, fixed: Floats, noise: int) -> Regression:
    """Return a regression in which only a line has been tried."""
    regression = regress(blocks, fixed, noise, 2, np.empty(0))
    least_squares(regression, np.empty(0, np.int64), 1.0, 0, 0, np.empty(2))
    return regression


def products_of_line(regression: Regression) -> Floats:
    """Return the (group, block, shape) products of that line with every step and bend."""
    return np.reshape(regression.crosses[1], (len(regression.filters), -1, 2, LANES))


@helper
def _remove_fixed(
    rows: Floats,
    filters: Floats,
    basis: Floats,
    table: Floats,
    fit: Floats,
    crosses: Floats,
    errors: Floats,
) -> int:
    """Take all columns out of the last, and return the degrees of freedom that are left.

    ``fit`` gets the sums of squares. Its second row turns from penalties into the factors that
    include them.
    """
    count, norms, degrees = rows.shape[1], local(1), 0
    for g in range(len(filters)):
        own, units, products, degrees = table[g], basis[g], crosses[g], count
        wide = g >= NARROW_GROUPS
        fill_products(rows, filters[g], wide, own)
        for k in range(len(units) + 1):
            norm = cross(rows[_GEOMETRY + k], rows, filters[g], wide, units[:k], errors, products)
            store(fit, g, norm)
            if k == len(units):
                break
            store(norms, 0, larger(norm, 1e-300))
            # A harmonic may vanish, as in a season that is always absent.
            visible = norms[0, 0] > COLLINEAR
            degrees -= visible
            inverse = visible / sqrt(load(norms, 0))
            for lane in range(LANES * visible):
                fit[1, g, lane] += math.log(norms[0, lane])
            for t in range(count):
                row = t * TABLE_ROWS
                store(units, k * count + t, load(errors, t) * inverse)
                step, bend = load(products, 2 * t) * inverse, load(products, 2 * t + 1) * inverse
                for shape in range(2):
                    whole, part = load(own, row + shape), bend if shape else step
                    left = whole - part * part
                    store(own, row + shape, where_less(COLLINEAR * whole, left, left, 0))
                store(own, row + 2, load(own, row + 2) - step * bend)
    degrees, white = max(degrees, 1), fit[1, 0, 0]
    for g in range(len(filters)):
        for lane in range(LANES):
            fit[1, g, lane] = math.exp((fit[1, g, lane] - white) / degrees)
    return degrees


@routine
def fill_innovations(
    regression: Regression, values: Floats, terms: Terms, sloped: bool, out: Floats
) -> None:
    """Fill in what some terms leave of the values, through the filter that suits them best."""
    rows, count, least = regression.rows, len(values), np.empty(2)
    size = least_squares(regression, terms, 1.0, 0, 0, least) - 1 + sloped
    g, column = best_group(regression.room, regression.fit, sloped), rows[-1]
    white, products = np.empty((size + 1, count, LANES)), np.empty((2 * count, LANES))
    for k in range(size + 1):
        if k < size:
            fill_column(rows, regression.placed[k, 0], regression.placed[k, 1], column)
        else:
            for t in range(count):
                column[t] = values[t] - values[count >> 1]
        wide, basis = g >= NARROW_GROUPS, regression.basis[g]
        cross(column, rows, regression.filters[g], wide, basis, white[k], products)
        _orthogonalise(white, k)
    _of_best_model(white[size], regression.fit[1, g], out)


@helper
def _orthogonalise(columns: Floats, k: int) -> None:
    """Take the earlier of some (column, block) filtered values out of one of them."""
    own, count = columns[k], columns.shape[1]
    for j in range(k):
        unit, overlap, norm = columns[j], double(0), double(0)
        for t in range(count):
            overlap += load(unit, t) * load(own, t)
            norm += load(unit, t) * load(unit, t)
        size = where_less(1e-300, norm, overlap / norm, 0)
        for t in range(count):
            store(own, t, load(own, t) - size * load(unit, t))


@helper
def _of_best_model(left: Floats, factors: Floats, out: Floats) -> None:
    """The factors put all models on one scale, since they hold their determinants."""
    squares, total, best = local(1), double(0), 0
    for t in range(len(left)):
        total += load(left, t) * load(left, t)
    store(squares, 0, total * load(factors, 0))
    for lane in range(LANES):
        best = lane if squares[0, lane] < squares[0, best] else best
    for t in range(len(left)):
        out[t] = left[t, best] * math.sqrt(factors[best])
