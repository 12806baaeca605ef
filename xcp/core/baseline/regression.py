"""Generalised least squares of a series on steps and bends, under all noise models at once."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from xcp.core.baseline.blocks import MOST_BLOCKS, Blocks
from xcp.core.baseline.family import NOISES
from xcp.core.baseline.filtering import (
    FILTER_ROWS,
    KNOT,
    PRODUCTS,
    TIME,
    cross,
    fill_gains,
    fill_products,
)
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import (
    LANES,
    double,
    larger,
    least_lane,
    load,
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
_EXACT_FIT, _COLLINEAR = 1e-9, 1e-10
# Columns whose products are kept. No hypothesis has as many.
_KEPT = 48
# The rows that a regression has for each block: three products as in a filter, then the series'
# products with a step and a bend.
_VALUES, _ROWS = 3, 5


class Regression:
    """One series, with a constant and any other ``fixed`` regressors integrated out (REML)."""

    def __init__(self, blocks: Blocks, fixed: Floats | None = None) -> None:
        count, groups = len(blocks.values), len(NOISES.charges)
        geometry = np.array(
            [blocks.distances, blocks.excess, 1 / blocks.scales, blocks.times, blocks.starts]
        )
        geometry[TIME:] = (geometry[TIME:] - blocks.starts[0]) / (blocks.size * count)
        # Most series of a grid share one geometry.
        make = _remembered_filters if count <= MOST_BLOCKS else _filters
        filters, penalties = make(geometry.tobytes())
        fixed = np.empty((0, count)) if fixed is None else fixed
        basis = lanes.empty(groups, len(fixed) + 1, count, dtype=float)
        table = lanes.empty(groups, count, _ROWS, dtype=float)
        squares, factors = np.empty((groups, LANES)), penalties.copy()
        degrees = _start(blocks.values, fixed, geometry, filters, basis, table, squares, factors)
        crosses = lanes.empty(_KEPT, groups, count, 2, dtype=float)
        kept = np.full((_KEPT, 2), -1, np.int64)
        self._state = geometry, filters, basis, table, squares, factors, degrees, crosses, kept

    def deviances(self, terms: tuple[Term, ...]) -> tuple[Floats, Floats]:
        """Return the least deviances over the noise models, without a line and with one.

        The first are of the terms given; the second, (line, kind, block), of those and one more.
        """
        columns = [
            (b, shape) for b, kind in terms for shape in (STEP, BEND) if kind in (shape, BOTH)
        ]
        # The line is a bend at the very start.
        found = _deviances(np.array([*columns, (0, BEND)]), *self._state)
        return found[:, -1], found[:, :-1].reshape(2, 3, -1)


def _filters(of_geometry: bytes) -> tuple[Floats, Floats]:
    """Return the filters, and what each model adds to the deviance whatever the series."""
    geometry, penalties = np.frombuffer(of_geometry).reshape(KNOT + 1, -1), NOISES.charges.copy()
    filters = lanes.empty(len(penalties), geometry.shape[1], FILTER_ROWS, dtype=float)
    for shares, rates, own, penalty in zip(*NOISES[:2], filters, penalties, strict=True):
        fill_gains(shares, rates, geometry, own, penalty)
        fill_products(geometry, own)
    return filters, penalties


_remembered_filters = lru_cache(maxsize=4)(_filters)


@kernel
def _start(
    values: Floats,
    fixed: Floats,
    geometry: Floats,
    filters: Floats,
    basis: Floats,
    table: Floats,
    squares: Floats,
    factors: Floats,
) -> int:
    """Take out the fixed regressors, and return the degrees of freedom that are left.

    ``factors`` turn from penalties into what a sum of squares is multiplied by to include them.
    """
    count, column = len(values), np.empty(len(values))
    crosses, errors = np.empty((count, 2, LANES)), np.empty((count, LANES))
    norms, degrees = np.empty((1, LANES)), count
    for g in range(len(filters)):
        own, units, degrees = table[g], basis[g], count
        for t in range(count):
            for j in range(3):
                store(own, t * _ROWS + j, load(filters[g], t * FILTER_ROWS + PRODUCTS + j))
        for k in range(len(fixed) + 1):
            for t in range(count):
                column[t] = fixed[k - 1, t] if k else 1.0
            norm = cross(column, geometry, filters[g], units[:k], errors, crosses)
            store(norms, 0, norm)
            # A harmonic may vanish, as in a season that is always absent.
            visible = norms[0, 0] > _COLLINEAR
            degrees -= visible
            inverse = visible / sqrt(larger(norm, 1e-300))
            for lane in range(LANES * visible):
                factors[g, lane] += np.log(max(norms[0, lane], 1e-300))
            for t in range(count):
                store(units, k * count + t, load(errors, t) * inverse)
                step, bend = load(crosses, 2 * t) * inverse, load(crosses, 2 * t + 1) * inverse
                store(own, t * _ROWS, load(own, t * _ROWS) - step * step)
                store(own, t * _ROWS + 1, load(own, t * _ROWS + 1) - bend * bend)
                store(own, t * _ROWS + 2, load(own, t * _ROWS + 2) - step * bend)
        for t in range(count):
            column[t] = values[t] - values[count // 2]
        store(squares, g, cross(column, geometry, filters[g], units, errors, crosses))
        for t in range(count):
            store(own, t * _ROWS + _VALUES, load(crosses, 2 * t))
            store(own, t * _ROWS + _VALUES + 1, load(crosses, 2 * t + 1))
    degrees, white = max(degrees, 1), factors[0, 0]
    for g in range(len(factors)):
        for lane in range(LANES):
            factors[g, lane] = np.exp((factors[g, lane] - white) / degrees)
    return degrees


@kernel
def _find_crosses(
    columns: Ints, geometry: Floats, filters: Floats, basis: Floats, crosses: Floats, kept: Ints
) -> Ints:
    """Return where each column's products are kept, and make those that are new."""
    count, slots = geometry.shape[1], np.empty(len(columns), np.int64)
    column, errors = np.empty(count), np.empty((count, LANES))
    if kept[len(kept) - len(columns), 0] >= 0:
        for slot in range(len(kept)):
            kept[slot, 0] = -1
    for k in range(len(columns)):
        block, shape, slot = columns[k, 0], columns[k, 1], 0
        while kept[slot, 0] >= 0 and (kept[slot, 0] != block or kept[slot, 1] != shape):
            slot += 1
        slots[k] = slot
        if kept[slot, 0] < 0:
            kept[slot, 0], kept[slot, 1] = block, shape
            for t in range(count):
                height = geometry[TIME, t] - geometry[KNOT, block] if shape == BEND else 1.0
                column[t] = height if t >= block else 0.0
            for g in range(len(filters)):
                cross(column, geometry, filters[g], basis[g], errors, crosses[slot, g])
    return slots


@kernel
def _deviances(
    columns: Ints,
    geometry: Floats,
    filters: Floats,
    basis: Floats,
    table: Floats,
    squares: Floats,
    factors: Floats,
    degrees: int,
    crosses: Floats,
    kept: Ints,
) -> Floats:
    """Take out each column by Cholesky's method, and report before the last one and after it."""
    slots = _find_crosses(columns, geometry, filters, basis, crosses, kept)
    size, count, groups = len(columns), geometry.shape[1], len(filters)
    lower, units = np.empty((size * size, LANES)), np.empty((2 * size, LANES))
    sizes, left = np.empty((size, LANES)), np.empty((2, LANES))
    # For each line: the three kinds at each block, and then the terms alone.
    least = np.full((2, 3 * count + 1, LANES), np.inf)
    for g in range(groups):
        own, whole, factor = table[g], filters[g], load(factors, g)
        floor, rest = _EXACT_FIT * load(squares, g) + 1e-300, load(squares, g)
        for k in range(size):
            block, shape = columns[k, 0], columns[k, 1]
            value, entry = load(own, block * _ROWS + _VALUES + shape), double(0)
            for j in range(k + 1):
                entry = load(crosses, ((slots[j] * groups + g) * count + block) * 2 + shape)
                for i in range(j):
                    entry -= load(lower, k * size + i) * load(lower, j * size + i)
                if j < k:
                    store(lower, k * size + j, entry * load(lower, j * size + j))
                    value -= load(lower, k * size + j) * load(sizes, j)
            tiny = _COLLINEAR * load(whole, block * FILTER_ROWS + PRODUCTS + shape)
            # The diagonal holds inverses.
            store(lower, k * size + k, where_less(tiny, entry, 1 / sqrt(entry), 0))
            store(sizes, k, value * load(lower, k * size + k))
            store(left, 0, rest)
            rest -= load(sizes, k) * load(sizes, k)
        store(left, 1, rest)
        for line in range(2):
            at, found = line * (3 * count + 1) + 3 * count, larger(load(left, line), 0) + floor
            store(least, at, smaller(found * factor, load(least, at)))
        for t in range(count):
            row = t * _ROWS
            steps, bends, mixed = load(own, row), load(own, row + 1), load(own, row + 2)
            step, bend = load(own, row + _VALUES), load(own, row + _VALUES + 1)
            tiny_step = _COLLINEAR * load(whole, t * FILTER_ROWS + PRODUCTS)
            tiny_bend = _COLLINEAR * load(whole, t * FILTER_ROWS + PRODUCTS + 1)
            for k in range(size + 1):
                line = k + 1 - size
                if line >= 0:
                    inverse = where_less(tiny_step, steps, 1 / steps, 0)
                    beyond, free = bend - mixed * step * inverse, bends - mixed * mixed * inverse
                    stepped = load(left, line) - step * step * inverse
                    bent = load(left, line) - where_less(tiny_bend, bends, bend * bend / bends, 0)
                    both = stepped - where_less(tiny_bend, free, beyond * beyond / free, 0)
                    at = line * (3 * count + 1) + t
                    for kind in range(3):
                        found = stepped if kind == STEP else bent if kind == BEND else both
                        found = (larger(found, 0) + floor) * factor
                        store(least, at, smaller(found, load(least, at)))
                        at += count
                if k < size:
                    at = ((slots[k] * groups + g) * count + t) * 2
                    first, second = load(crosses, at), load(crosses, at + 1)
                    for j in range(k):
                        first -= load(lower, k * size + j) * load(units, 2 * j)
                        second -= load(lower, k * size + j) * load(units, 2 * j + 1)
                    first *= load(lower, k * size + k)
                    second *= load(lower, k * size + k)
                    store(units, 2 * k, first)
                    store(units, 2 * k + 1, second)
                    steps, bends = steps - first * first, bends - second * second
                    mixed -= first * second
                    step, bend = step - load(sizes, k) * first, bend - load(sizes, k) * second
    lowest = np.empty((2, 3 * count + 1))
    for line in range(2):
        for at in range(3 * count + 1):
            lowest[line, at] = degrees * np.log(
                least_lane(load(least, line * (3 * count + 1) + at))
            )
    return lowest
