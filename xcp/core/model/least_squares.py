"""What some steps and bends leave of a series, and what one more would, from their products."""

import math
from typing import Any, NamedTuple

from xcp.core.model.filtering import KNOT, NARROW_GROUPS, TABLE_ROWS, TIME, cross
from xcp.core.model.terms import BEND, BOTH, STEP, Terms, parts_of
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper
from xcp.core.runtime.lanes import (
    double,
    larger,
    least_lane,
    load,
    smaller,
    sqrt,
    store,
    where_less,
)

# Shares of a sum of squares below which what is left of it is rounding error.
EXACT_FIT, COLLINEAR = 1e-9, 1e-9
# A group's rows of `_factorise` begin with these. Then come the columns' sizes, and the factor.
_LEFT, _FLOOR, _SIZES = 0, 2, 3


class Regression(NamedTuple):
    """One series under every noise model, and what is kept from one hypothesis to the next.

    Attributes
    ----------
    degrees
        Of freedom, that the fixed regressors leave.
    rows
        The geometry of the blocks, the fixed regressors, and room for a column.
    filters, basis, table
        By group, ending in lanes: the Kalman filters; the fixed regressors, filtered and
        orthonormal; and the products of each step and bend with themselves.
    fit
        The sums of squares that the fixed regressors leave; then the factors by which each model's
        determinant and penalty raise them.
    crosses
        (slot, group, block and shape): a column's products with every step and bend. Slot 0 is the
        series.
    slots
        For each block and shape, the slot that holds it, or 0; and last, how many are in use.
    placed, room
        The columns of the last hypothesis, and their Cholesky factors.
    """

    degrees: int
    rows: Floats
    filters: Floats
    basis: Floats
    table: Floats
    fit: Floats
    crosses: Floats
    slots: Ints
    placed: Ints
    room: Floats


@helper
def factor_rows(columns: int) -> int:
    """Return how much room a group needs to factorise so many columns."""
    return _SIZES + columns * (columns + 1)


@helper
def _place(terms: Terms, kept: int, slots: Ints, placed: Ints) -> tuple[int, int]:
    """List each column's block, shape and slot of products. The line is last, a bend at 0.

    Return how many there are, and the first slot that is new. The last of ``slots`` counts them.
    """
    needed = len(terms) + 1
    for k in range(len(terms)):
        needed += parts_of(terms[k])[1] == BOTH
    if slots[-1] + needed >= kept:
        for k in range(len(slots)):
            slots[k] = 0
    size, first_new = 0, slots[-1] + 1
    for k in range(len(terms) + 1):
        block, kind = parts_of(terms[k]) if k < len(terms) else (0, BEND)
        for shape in range(kind == BEND, 1 + (kind != STEP)):
            if slots[2 * block + shape] == 0:
                slots[2 * block + shape] = slots[-1] = slots[-1] + 1
            placed[size, 0], placed[size, 1] = block, shape
            placed[size, 2], size = slots[2 * block + shape], size + 1
    return size, first_new


@helper
def _factorise(
    placed: Ints, crosses: Floats, g: int, table: Floats, rest: Any, out: Floats
) -> None:
    """Take out each column by Cholesky's method. What is left is kept before and after the last."""
    size, groups, count = len(placed), crosses.shape[1], len(table)
    lower = _SIZES + size
    store(out, _FLOOR, EXACT_FIT * rest + 1e-300)
    for k in range(size):
        block, shape, row = placed[k, 0], placed[k, 1], lower + k * size
        value, entry = load(crosses, (g * count + block) * 2 + shape), double(0)
        for j in range(k + 1):
            entry = load(crosses, ((placed[j, 2] * groups + g) * count + block) * 2 + shape)
            for i in range(j):
                entry -= load(out, row + i) * load(out, lower + j * size + i)
            if j < k:
                store(out, row + j, entry * load(out, lower + j * size + j))
                value -= load(out, row + j) * load(out, _SIZES + j)
        whole = load(table, block * TABLE_ROWS + shape)
        # The diagonal holds inverses.
        inverse = where_less(COLLINEAR * whole, smaller(entry, whole), 1 / sqrt(entry), 0)
        value *= inverse
        store(out, row + k, inverse)
        store(out, _SIZES + k, value)
        store(out, _LEFT, rest)
        rest -= value * value
    store(out, _LEFT + 1, rest)


@helper
def fill_column(rows: Floats, block: int, shape: int, out: Floats) -> None:
    """Fill in a step or a bend at the start of a block."""
    for t in range(len(out)):
        height = rows[TIME, t] - rows[KNOT, block] if shape == BEND else 1.0
        out[t] = height if t >= block else 0.0


@helper
def least_squares(
    regression: Regression, terms: Terms, line_factor: float, first: int, stop: int, out: Floats
) -> int:
    """Fill in the least sums of squares over the noise models, each times its factor.

    They are without a line; with one, times ``line_factor``; and for each (kind, block), the lesser
    of those two with one more term, from ``first`` to ``stop``. Returns the number of columns.
    """
    _, rows, filters, basis, table, fit, crosses, slots, placed, room = regression
    size, first_new = _place(terms, len(crosses), slots, placed)
    groups, count, column = len(filters), rows.shape[1], rows[-1]
    for k in range(size):
        if placed[k, 2] >= first_new:
            fill_column(rows, placed[k, 0], placed[k, 1], column)
            for g in range(groups):
                products = crosses[placed[k, 2], g]
                cross(column, rows, filters[g], g >= NARROW_GROUPS, basis[g], room[0], products)
    flat = sloping = double(math.inf)
    for g in range(groups):
        own, factor = room[g], load(fit, groups + g)
        _factorise(placed[:size], crosses, g, table[g], load(fit, g), own)
        floor = load(own, _FLOOR)
        flat = smaller((larger(load(own, _LEFT), 0) + floor) * factor, flat)
        sloping = smaller((larger(load(own, _LEFT + 1), 0) + floor) * factor, sloping)
    out[0], out[1] = least_lane(flat), least_lane(sloping) * line_factor
    for k in range(2, len(out)):
        out[k] = math.inf
    for t in range(first, stop):
        stepped, bent, both = _with_one_more(
            t, placed[:size], line_factor, crosses, table, fit, room
        )
        out[2 + t], out[2 + count + t] = least_lane(stepped), least_lane(bent)
        out[2 + 2 * count + t] = least_lane(both)
    return size


@helper
def best_group(room: Floats, fit: Floats, sloped: bool) -> int:
    """Return the group of the model that suited the last hypothesis best."""
    groups, least, best = fit.shape[1], math.inf, 0
    for g in range(groups):
        left = larger(load(room[g], _LEFT + sloped), 0) + load(room[g], _FLOOR)
        squares = least_lane(left * load(fit, groups + g))
        if squares < least:
            least, best = squares, g
    return best


@helper
def _with_one_more(
    t: int,
    placed: Ints,
    line_factor: float,
    crosses: Floats,
    table: Floats,
    fit: Floats,
    room: Floats,
) -> tuple[Any, Any, Any]:
    """Return the least sums of squares, times their factors, with each kind of term at a block."""
    size, groups, count = len(placed), len(table), table.shape[1]
    units = room[groups]
    stepped = bent = both = double(math.inf)
    for g in range(groups):
        at, base = g * count + t, g * room.shape[1]
        steps, bends = load(table, at * TABLE_ROWS), load(table, at * TABLE_ROWS + 1)
        mixed = load(table, at * TABLE_ROWS + 2)
        step = load(crosses, 2 * at)
        bend = load(crosses, 2 * at + 1)
        tiny_step, tiny_bend, start = COLLINEAR * steps, COLLINEAR * bends, 0
        floor, factor = load(room, base + _FLOOR), load(fit, groups + g)
        for line in range(2):
            for k in range(start, size - 1 + line):
                own = 2 * (placed[k, 2] * groups * count + at)
                lower = base + _SIZES + size * (k + 1)
                first, second = load(crosses, own), load(crosses, own + 1)
                for j in range(k):
                    first -= load(room, lower + j) * load(units, 2 * j)
                    second -= load(room, lower + j) * load(units, 2 * j + 1)
                first, second = first * load(room, lower + k), second * load(room, lower + k)
                store(units, 2 * k, first)
                store(units, 2 * k + 1, second)
                steps, bends = steps - first * first, bends - second * second
                mixed, own_size = mixed - first * second, load(room, base + _SIZES + k)
                step, bend = step - own_size * first, bend - own_size * second
            start, left = size - 1, load(room, base + _LEFT + line) + floor
            inverse = where_less(tiny_step, steps, 1 / steps, 0)
            rise, overlap = step * inverse, mixed * inverse
            beyond, free = bend - mixed * rise, bends - mixed * overlap
            of_step = left - step * rise
            of_bend = left - where_less(tiny_bend, bends, bend * bend / bends, 0)
            of_both = of_step - where_less(tiny_bend, free, beyond * beyond / free, 0)
            stepped = smaller(larger(of_step, floor) * factor, stepped)
            bent = smaller(larger(of_bend, floor) * factor, bent)
            both, factor = smaller(larger(of_both, floor) * factor, both), factor * line_factor
    return stepped, bent, both
