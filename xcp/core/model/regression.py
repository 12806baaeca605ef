"""Generalised least squares of a series on steps and bends, under all noise models at once."""

import math
from functools import lru_cache

import numpy as np

from xcp.core.model.blocks import MOST_BLOCKS, Blocks
from xcp.core.model.family import NOISES
from xcp.core.model.filtering import (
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
from xcp.core.model.least_squares import COLLINEAR, factor_rows, least_squares
from xcp.core.model.terms import BEND, STEP
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES, double, larger, load, local, sqrt, store, where_less

# Columns whose products are kept, the series' own first: at the start, and then more than any
# hypothesis has. A large array would cost system calls for every series.
_FEW, _MANY = 12, 48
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
        self.degrees = _start(blocks.size, *self._arrays, crosses)
        self._slots = np.zeros(2 * count + 1, np.int64)
        self._placed = np.empty((_MANY, 3), np.int64)
        self._room, self._count, self._values = room, count, blocks.values
        self._first, self._stop = (0, count) if places is None else (places.start, places.stop)

    def deviances(self, terms: Ints, line_charge: float) -> tuple[float, float, Floats]:
        """Return the least deviances of (term, [block, kind]) over the noise models.

        They are without a line; with one, and its charge; and for (kind, block), the lesser of
        those two with one more term.
        """
        if len(kept := self._crosses) < min(2 * len(terms) + 2, _MANY):
            self._crosses, self._room = lanes.doubles(*_shapes_for(_MANY, self._count))
            self._crosses[: len(kept)] = kept
        found, dearer = np.empty(2 + 3 * self._count), math.exp(line_charge / self.degrees)
        rooms = self._crosses, self._slots, self._placed, self._room
        least_squares(terms, dearer, self._first, self._stop, *self._arrays, *rooms, found)
        np.log(found, out=found)
        found *= self.degrees
        return found.item(0), found.item(1), found[2:].reshape(3, -1)

    def innovations(self, terms: Ints, sloped: bool) -> Floats:
        """Return what some terms leave, through the filter of the noise model that suits them."""
        rows, filters, basis, _, _, fit = self._arrays
        later, columns = np.arange(self._count), []
        for block, kind in [*terms.tolist(), *[(0, BEND)] * sloped]:
            columns += [later >= block] * (kind != BEND)
            columns += [(later >= block) * (rows[TIME] - rows[KNOT, block])] * (kind != STEP)
        columns.append(self._values - self._values[self._count >> 1])
        white, products = lanes.doubles((len(filters), len(columns), self._count), (self._count, 2))
        _orthogonalise(np.array(columns, float), rows, filters, basis, products, white)
        left = white[:, -1]
        squares = np.einsum("gtl,gtl->gl", left, left) * fit[1]
        group, lane = divmod(int(squares.argmin()), LANES)
        # The factor puts all models on one scale, since it holds their determinants.
        return np.asarray(left[group, :, lane] * math.sqrt(fit[1, group, lane]))

    def parts(self) -> tuple[Floats, ...]:
        """Return what other series of this geometry need. ``of_line`` is the line's `cross`."""
        self.deviances(np.zeros((0, 2), np.int64), 0.0)
        rows, filters, basis, _, table, fit = self._arrays
        return rows, filters, basis, table, self._crosses[self._slots[BEND]], fit[1]


def _shapes_for(kept: int, count: int) -> tuple[tuple[int, ...], ...]:
    """Return those of the products of so many columns, and of the room to factorise them."""
    groups = len(NOISES.charges)
    return (kept, groups, count, 2), (groups + 1, factor_rows(kept))


def _filters(of_gaps: bytes) -> tuple[Floats, Floats]:
    """Return the filters, and what each model adds to the deviance whatever the series."""
    geometry, penalties = np.frombuffer(of_gaps).reshape(2, -1).copy(), NOISES.charges.copy()
    filters = lanes.empty(len(penalties), filter_size(geometry.shape[1]), dtype=float)
    for g in range(len(filters)):
        fill_gains(NOISES.shares[g], NOISES.rates[g], geometry, filters[g], penalties[g])
    return filters, penalties


_remembered_filters = lru_cache(maxsize=8)(_filters)


@kernel
def _orthogonalise(
    columns: Floats, rows: Floats, filters: Floats, basis: Floats, products: Floats, out: Floats
) -> None:
    """Filter the columns into (group, column, block), and take the earlier ones out of each."""
    count = rows.shape[1]
    for g in range(len(filters)):
        for k in range(len(columns)):
            own = out[g, k]
            cross(columns[k], rows, filters[g], g >= NARROW_GROUPS, basis[g], own, products)
            for j in range(k):
                unit, overlap, norm = out[g, j], double(0), double(0)
                for t in range(count):
                    overlap += load(unit, t) * load(own, t)
                    norm += load(unit, t) * load(unit, t)
                size = where_less(1e-300, norm, overlap / norm, 0)
                for t in range(count):
                    store(own, t, load(own, t) - size * load(unit, t))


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
