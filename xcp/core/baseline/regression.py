"""Generalised least squares of a series on steps and bends, under all noise models at once."""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from xcp.core.baseline.blocks import MOST_BLOCKS, Blocks
from xcp.core.baseline.family import NOISES
from xcp.core.baseline.filtering import (
    INVERSE_SCALE,
    KNOT,
    OF_VALUES,
    TABLE_ROWS,
    TIME,
    cross,
    fill_gains,
    fill_products,
    filter_size,
)
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.lanes import (
    LANES,
    double,
    larger,
    least_lane,
    load,
    local,
    smaller,
    sqrt,
    store,
    where_less,
)

# BOTH is a step and a bend at one time.
STEP, BEND, BOTH = range(3)
# A block and a kind.
Term: TypeAlias = tuple[int, int]

# Shares of a sum of squares below which what is left of it is rounding error.
_EXACT_FIT, _COLLINEAR = 1e-9, 1e-9
# Columns whose products are kept. No hypothesis has as many.
_KEPT = 48
# A group's rows of `_factorise` begin with these. Then come the columns' sizes, and the factor.
_LEFT, _FLOOR, _SIZES = 0, 2, 3


class Regression:
    """One series, with a constant and any other ``fixed`` regressors integrated out (REML)."""

    def __init__(self, blocks: Blocks, fixed: Floats | None = None) -> None:
        count, groups = len(blocks.values), len(NOISES.charges)
        geometry = np.array(
            [blocks.distances, blocks.excess, 1 / blocks.scales, blocks.times, blocks.starts]
        )
        geometry[TIME:] = (geometry[TIME:] - blocks.starts[0]) / (blocks.size * count)
        # Most series of a grid share their gaps, and so their filters.
        make = _remembered_filters if count <= 2 * MOST_BLOCKS else _filters
        filters, penalties = make(geometry[:INVERSE_SCALE].tobytes())
        columns = np.ones((2 if fixed is None else 2 + len(fixed), count))
        if fixed is not None:
            columns[1:-1] = fixed
        columns[-1] = blocks.values - blocks.values[count // 2]
        basis = lanes.empty(groups, len(columns) - 1, count, dtype=float)
        table = lanes.empty(groups, count, TABLE_ROWS, dtype=float)
        crosses = lanes.empty(_KEPT + 1, groups, count, 2, dtype=float)
        errors = crosses[_KEPT, 0].reshape(-1, LANES)
        squares, factors = np.empty((groups, LANES)), penalties.copy()
        self._filtering = geometry, filters, basis, errors, crosses
        self._fit, self._column = (table, squares, factors), columns[-1]
        self._degrees = _start(columns, *self._filtering, *self._fit)
        self._slots: dict[Term, int] = {}

    def deviances(self, terms: tuple[Term, ...]) -> tuple[Floats, Floats]:
        """Return the least deviances over the noise models, without a line and with one.

        The first are of the terms given; the second, (line, kind, block), of those and one more.
        """
        columns = [
            (b, shape) for b, kind in terms for shape in (STEP, BEND) if kind in (shape, BOTH)
        ]
        # The line is a bend at the very start.
        placed, crosses = self._placed([*columns, (0, BEND)]), self._filtering[-1]
        size, (_, groups, count, *_) = len(placed), crosses.shape
        room = np.empty((groups + 1, _SIZES + size * (size + 1), LANES))
        found = np.empty(2 + 6 * count)
        own, added = found[:2], found[2:].reshape(2, 3, count)
        _least_squares(placed, crosses, *self._fit, room, own, added)
        np.log(found, out=found)
        found *= self._degrees
        return own, added

    def parts(self) -> tuple[Floats, ...]:
        """Return what other series of this geometry need. ``of_line`` is the line's `cross`."""
        (geometry, filters, basis, _, crosses), (table, _, factors) = self._filtering, self._fit
        of_line = crosses[self._placed([(0, BEND)])[0, 2]].copy()
        return geometry, filters, basis, table, of_line, factors

    def _placed(self, columns: list[Term]) -> Ints:
        """Return each column's block, shape and slot of products, and make those that are new."""
        if len(self._slots) + len(columns) > _KEPT:
            self._slots.clear()
        for column in columns:
            if column not in self._slots:
                slot = self._slots[column] = len(self._slots)
                _fill_crosses(*column, slot, self._column, *self._filtering)
        return np.array([(*column, self._slots[column]) for column in columns])


def _filters(of_gaps: bytes) -> tuple[Floats, Floats]:
    """Return the filters, and what each model adds to the deviance whatever the series."""
    geometry, penalties = np.frombuffer(of_gaps).reshape(2, -1).copy(), NOISES.charges.copy()
    filters = lanes.empty(len(penalties), filter_size(geometry.shape[1]), dtype=float)
    for g in range(len(filters)):
        fill_gains(NOISES.shares[g], NOISES.rates[g], geometry, filters[g], penalties[g])
    return filters, penalties


_remembered_filters = lru_cache(maxsize=8)(_filters)


@kernel
def _start(
    columns: Floats,
    geometry: Floats,
    filters: Floats,
    basis: Floats,
    errors: Floats,
    crosses: Floats,
    table: Floats,
    squares: Floats,
    factors: Floats,
) -> int:
    """Take all columns out of the last, and return the degrees of freedom that are left.

    ``factors`` turn from penalties into what a sum of squares is multiplied by to include them.
    """
    count, products, norms = geometry.shape[1], crosses[0, 0], local(1)
    degrees = count
    for g in range(len(filters)):
        own, units, degrees = table[g], basis[g], count
        fill_products(geometry, filters[g], own)
        for k in range(len(columns)):
            norm = cross(columns[k], geometry, filters[g], units[:k], errors, products)
            store(squares, g, norm)
            if k == len(units):
                break
            store(norms, 0, larger(norm, 1e-300))
            # A harmonic may vanish, as in a season that is always absent.
            visible = norms[0, 0] > _COLLINEAR
            degrees -= visible
            inverse = visible / sqrt(load(norms, 0))
            for lane in range(LANES * visible):
                factors[g, lane] += math.log(norms[0, lane])
            for t in range(count):
                row = t * TABLE_ROWS
                store(units, k * count + t, load(errors, t) * inverse)
                step, bend = load(products, 2 * t) * inverse, load(products, 2 * t + 1) * inverse
                for shape in range(2):
                    whole, part = load(own, row + shape), bend if shape else step
                    left = whole - part * part
                    store(own, row + shape, where_less(_COLLINEAR * whole, left, left, 0))
                store(own, row + 2, load(own, row + 2) - step * bend)
        for t in range(count):
            store(own, t * TABLE_ROWS + OF_VALUES, load(products, 2 * t))
            store(own, t * TABLE_ROWS + OF_VALUES + 1, load(products, 2 * t + 1))
    degrees, white = max(degrees, 1), factors[0, 0]
    for g in range(len(factors)):
        for lane in range(LANES):
            factors[g, lane] = math.exp((factors[g, lane] - white) / degrees)
    return degrees


@kernel
def _fill_crosses(
    block: int,
    shape: int,
    slot: int,
    column: Floats,
    geometry: Floats,
    filters: Floats,
    basis: Floats,
    errors: Floats,
    crosses: Floats,
) -> None:
    for t in range(len(column)):
        height = geometry[TIME, t] - geometry[KNOT, block] if shape == BEND else 1.0
        column[t] = height if t >= block else 0.0
    for g in range(len(filters)):
        cross(column, geometry, filters[g], basis[g], errors, crosses[slot, g])


@helper
def _factorise(
    placed: Ints, crosses: Floats, g: int, table: Floats, rest: Any, out: Floats
) -> None:
    """Take out each column by Cholesky's method. What is left is kept before and after the last."""
    size, (_, groups, count, _, _) = len(placed), crosses.shape
    lower = _SIZES + size
    store(out, _FLOOR, _EXACT_FIT * rest + 1e-300)
    for k in range(size):
        block, shape, row = placed[k, 0], placed[k, 1], lower + k * size
        value, entry = load(table, block * TABLE_ROWS + OF_VALUES + shape), double(0)
        for j in range(k + 1):
            entry = load(crosses, ((placed[j, 2] * groups + g) * count + block) * 2 + shape)
            for i in range(j):
                entry -= load(out, row + i) * load(out, lower + j * size + i)
            if j < k:
                store(out, row + j, entry * load(out, lower + j * size + j))
                value -= load(out, row + j) * load(out, _SIZES + j)
        whole = load(table, block * TABLE_ROWS + shape)
        # The diagonal holds inverses.
        inverse = where_less(_COLLINEAR * whole, smaller(entry, whole), 1 / sqrt(entry), 0)
        value *= inverse
        store(out, row + k, inverse)
        store(out, _SIZES + k, value)
        store(out, _LEFT, rest)
        rest -= value * value
    store(out, _LEFT + 1, rest)


@kernel
def _least_squares(
    placed: Ints,
    crosses: Floats,
    table: Floats,
    squares: Floats,
    factors: Floats,
    room: Floats,
    own: Floats,
    added: Floats,
) -> None:
    size, (_, groups, count, _, _) = len(placed), crosses.shape
    least, units, stride = local(6), room[groups], room.shape[1]
    for g in range(groups):
        _factorise(placed, crosses, g, table[g], load(squares, g), room[g])
    for line in range(2):
        lowest = double(math.inf)
        for g in range(groups):
            found = larger(load(room, g * stride + _LEFT + line), 0) + load(
                room, g * stride + _FLOOR
            )
            lowest = smaller(found * load(factors, g), lowest)
        own[line] = least_lane(lowest)
    for t in range(count):
        for k in range(6):
            store(least, k, double(math.inf))
        for g in range(groups):
            row, base = (g * count + t) * TABLE_ROWS, g * stride
            steps, bends, mixed = load(table, row), load(table, row + 1), load(table, row + 2)
            step, bend = load(table, row + OF_VALUES), load(table, row + OF_VALUES + 1)
            tiny_step, tiny_bend, start = _COLLINEAR * steps, _COLLINEAR * bends, 0
            for line in range(2):
                for k in range(start, size - 1 + line):
                    at, lower = (
                        ((placed[k, 2] * groups + g) * count + t) * 2,
                        _SIZES + size * (k + 1),
                    )
                    first, second = load(crosses, at), load(crosses, at + 1)
                    for j in range(k):
                        first -= load(room, base + lower + j) * load(units, 2 * j)
                        second -= load(room, base + lower + j) * load(units, 2 * j + 1)
                    first *= load(room, base + lower + k)
                    second *= load(room, base + lower + k)
                    store(units, 2 * k, first)
                    store(units, 2 * k + 1, second)
                    steps, bends = steps - first * first, bends - second * second
                    mixed, own_size = mixed - first * second, load(room, base + _SIZES + k)
                    step, bend = step - own_size * first, bend - own_size * second
                start, left = size - 1, load(room, base + _LEFT + line)
                inverse = where_less(tiny_step, steps, 1 / steps, 0)
                beyond, free = bend - mixed * step * inverse, bends - mixed * mixed * inverse
                stepped = left - step * step * inverse
                bent = left - where_less(tiny_bend, bends, bend * bend / bends, 0)
                both = stepped - where_less(tiny_bend, free, beyond * beyond / free, 0)
                for kind in range(3):
                    found = stepped if kind == STEP else bent if kind == BEND else both
                    found = (larger(found, 0) + load(room, base + _FLOOR)) * load(factors, g)
                    store(least, 3 * line + kind, smaller(found, load(least, 3 * line + kind)))
        for line in range(2):
            for kind in range(3):
                added[line, kind, t] = least_lane(load(least, 3 * line + kind))
