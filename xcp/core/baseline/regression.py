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
    NARROW_GROUPS,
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
# Columns whose products are kept, the series' own first: at the start, and then more than any
# hypothesis has. A large array would cost system calls for every series.
_FEW, _MANY = 12, 48
# A group's rows of `_factorise` begin with these. Then come the columns' sizes, and the factor.
_LEFT, _FLOOR, _SIZES = 0, 2, 3
# The rows of a geometry are followed by the columns of the regression.
_GEOMETRY = KNOT + 1


class Regression:
    """One series, with a constant and any other ``fixed`` regressors integrated out (REML).

    One more term is tried at all blocks, or only at some ``places``.
    """

    def __init__(
        self, blocks: Blocks, fixed: Floats | None = None, places: range | None = None
    ) -> None:
        count, groups = len(blocks.values), len(NOISES.charges)
        # Most series of a grid share their gaps, and so their filters.
        make = _remembered_filters if count <= 2 * MOST_BLOCKS else _filters
        filters, penalties = make(blocks.distances.tobytes() + blocks.excess.tobytes())
        shape = blocks.distances, blocks.excess, blocks.scales, blocks.times, blocks.starts
        rows = np.array([*shape, blocks.values, *(() if fixed is None else fixed), blocks.values])
        kept = _FEW if places is None else 2
        basis, errors, table, fit, crosses, room = lanes.doubles(
            (groups, len(rows) - _GEOMETRY - 1, count),
            (count,),
            (groups, count, TABLE_ROWS),
            (2, groups),
            *_shapes_for(kept, count),
        )
        fit[1] = penalties
        self._arrays, self._crosses = (rows, filters, basis, errors, table, fit), crosses
        self._degrees = _start(blocks.size, *self._arrays, crosses)
        self._slots, self._placed = (
            np.zeros(2 * count + 1, np.int64),
            np.empty((_MANY, 3), np.int64),
        )
        self._room, self._count = room, count
        self._first, self._stop = (0, count) if places is None else (places.start, places.stop)

    def deviances(self, terms: Ints, line_charge: float) -> tuple[float, float, Floats]:
        """Return the least deviances of (term, [block, kind]) over the noise models.

        They are without a line; with one, and its charge; and for (kind, block), the lesser of
        those two with one more term.
        """
        if 2 * len(terms) + 2 > len(self._crosses) < _MANY:
            kept, (self._crosses, self._room) = (
                self._crosses,
                lanes.doubles(*_shapes_for(_MANY, self._count)),
            )
            self._crosses[: len(kept)] = kept
        found, dearer = np.empty(2 + 3 * self._count), math.exp(line_charge / self._degrees)
        rooms = self._crosses, self._slots, self._placed, self._room
        _least_squares(terms, dearer, self._first, self._stop, *self._arrays, *rooms, found)
        np.log(found, out=found)
        found *= self._degrees
        return found.item(0), found.item(1), found[2:].reshape(3, -1)

    def parts(self) -> tuple[Floats, ...]:
        """Return what other series of this geometry need. ``of_line`` is the line's `cross`."""
        self.deviances(np.zeros((0, 2), np.int64), 0.0)
        rows, filters, basis, _, table, fit = self._arrays
        return rows, filters, basis, table, self._crosses[self._slots[BEND]], fit[1]


def _shapes_for(kept: int, count: int) -> tuple[tuple[int, ...], ...]:
    """Return those of the products of so many columns, and of the room to factorise them."""
    groups = len(NOISES.charges)
    return (kept, groups, count, 2), (groups + 1, _SIZES + kept * (kept + 1))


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
    size: int,
    rows: Floats,
    filters: Floats,
    basis: Floats,
    errors: Floats,
    table: Floats,
    fit: Floats,
    crosses: Floats,
) -> int:
    """Take all columns out of the last, and return the degrees of freedom that are left.

    ``fit`` gets the sums of squares. Its second row turns from penalties into the factors that
    include them.
    """
    count, norms, degrees = rows.shape[1], local(1), 0
    origin, middle = rows[KNOT, 0], rows[-1, count >> 1]
    for t in range(count):
        rows[INVERSE_SCALE, t] = 1 / rows[INVERSE_SCALE, t]
        rows[TIME, t] = (rows[TIME, t] - origin) / (size * count)
        rows[KNOT, t] = (rows[KNOT, t] - origin) / (size * count)
        rows[_GEOMETRY, t], rows[-1, t] = 1.0, rows[-1, t] - middle
    for g in range(len(filters)):
        own, units, products, degrees = table[g], basis[g], crosses[0, g], count
        wide = g >= NARROW_GROUPS
        fill_products(rows, filters[g], wide, own)
        for k in range(len(units) + 1):
            norm = cross(rows[_GEOMETRY + k], rows, filters[g], wide, units[:k], errors, products)
            store(fit, g, norm)
            if k == len(units):
                break
            store(norms, 0, larger(norm, 1e-300))
            # A harmonic may vanish, as in a season that is always absent.
            visible = norms[0, 0] > _COLLINEAR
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
                    store(own, row + shape, where_less(_COLLINEAR * whole, left, left, 0))
                store(own, row + 2, load(own, row + 2) - step * bend)
    degrees, white = max(degrees, 1), fit[1, 0, 0]
    for g in range(len(filters)):
        for lane in range(LANES):
            fit[1, g, lane] = math.exp((fit[1, g, lane] - white) / degrees)
    return degrees


@helper
def _place(terms: Ints, kept: int, slots: Ints, placed: Ints) -> tuple[int, int]:
    """List each column's block, shape and slot of products. The line is last, a bend at 0.

    Return how many there are, and the first slot that is new. The last of ``slots`` counts them.
    """
    needed = len(terms) + 1
    for k in range(len(terms)):
        needed += terms[k, 1] == BOTH
    if slots[-1] + needed >= kept:
        for k in range(len(slots)):
            slots[k] = 0
    size, first_new = 0, slots[-1] + 1
    for k in range(len(terms) + 1):
        block, kind = (terms[k, 0], terms[k, 1]) if k < len(terms) else (0, BEND)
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
    size, (_, groups, count, _, _) = len(placed), crosses.shape
    lower = _SIZES + size
    store(out, _FLOOR, _EXACT_FIT * rest + 1e-300)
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
        inverse = where_less(_COLLINEAR * whole, smaller(entry, whole), 1 / sqrt(entry), 0)
        value *= inverse
        store(out, row + k, inverse)
        store(out, _SIZES + k, value)
        store(out, _LEFT, rest)
        rest -= value * value
    store(out, _LEFT + 1, rest)


@kernel
def _least_squares(
    terms: Ints,
    dearer: float,
    first: int,
    stop: int,
    rows: Floats,
    filters: Floats,
    basis: Floats,
    errors: Floats,
    table: Floats,
    fit: Floats,
    crosses: Floats,
    slots: Ints,
    placed: Ints,
    room: Floats,
    out: Floats,
) -> None:
    """Fill in the sums of squares, times their factors, that `Regression.deviances` is made of."""
    size, first_new = _place(terms, len(crosses), slots, placed)
    groups, count, column = len(filters), rows.shape[1], rows[-1]
    for k in range(size):
        if placed[k, 2] >= first_new:
            block = placed[k, 0]
            for t in range(count):
                height = rows[TIME, t] - rows[KNOT, block] if placed[k, 1] == BEND else 1.0
                column[t] = height if t >= block else 0.0
            for g in range(groups):
                products = crosses[placed[k, 2], g]
                cross(column, rows, filters[g], g >= NARROW_GROUPS, basis[g], errors, products)
    flat = sloping = double(math.inf)
    for g in range(groups):
        own, factor = room[g], load(fit, groups + g)
        _factorise(placed[:size], crosses, g, table[g], load(fit, g), own)
        floor = load(own, _FLOOR)
        flat = smaller((larger(load(own, _LEFT), 0) + floor) * factor, flat)
        sloping = smaller((larger(load(own, _LEFT + 1), 0) + floor) * factor, sloping)
    out[0], out[1] = least_lane(flat), least_lane(sloping) * dearer
    for k in range(2, len(out)):
        out[k] = math.inf
    for t in range(first, stop):
        stepped, bent, both = _with_one_more(t, placed[:size], dearer, crosses, table, fit, room)
        out[2 + t], out[2 + count + t] = least_lane(stepped), least_lane(bent)
        out[2 + 2 * count + t] = least_lane(both)


@helper
def _with_one_more(
    t: int, placed: Ints, dearer: float, crosses: Floats, table: Floats, fit: Floats, room: Floats
) -> tuple[Any, Any, Any]:
    """Return the least sums of squares, times their factors, with each kind of term at a block."""
    size, (_, groups, count, _, _) = len(placed), crosses.shape
    units = room[groups]
    stepped = bent = both = double(math.inf)
    for g in range(groups):
        at, base = g * count + t, g * room.shape[1]
        steps, bends = load(table, at * TABLE_ROWS), load(table, at * TABLE_ROWS + 1)
        mixed, step, bend = (
            load(table, at * TABLE_ROWS + 2),
            load(crosses, 2 * at),
            load(crosses, 2 * at + 1),
        )
        tiny_step, tiny_bend, start = _COLLINEAR * steps, _COLLINEAR * bends, 0
        floor, factor = load(room, base + _FLOOR), load(fit, groups + g)
        for line in range(2):
            for k in range(start, size - 1 + line):
                own, lower = (
                    2 * (placed[k, 2] * groups * count + at),
                    base + _SIZES + size * (k + 1),
                )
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
            both, factor = smaller(larger(of_both, floor) * factor, both), factor * dearer
    return stepped, bent, both
