"""Generalised least squares of a series on steps and bends, under all noise models at once."""

import math
from functools import lru_cache

import numpy as np

from xcp.core.model.blocks import MOST_BLOCKS, Blocks
from xcp.core.model.family import FAMILIES, Parts
from xcp.core.model.filtering import (
    FILTER_ROWS,
    INVERSE_SCALE,
    INVERSE_SD,
    KNOT,
    NARROW_GROUPS,
    TABLE_ROWS,
    TIME,
    cross,
    fill_gains,
    fill_products,
    filter_size,
)
from xcp.core.model.least_squares import COLLINEAR, Filtered, Workspace, factor_rows, least_squares
from xcp.core.model.priors import NoiseChoice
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
        self,
        blocks: Blocks,
        fixed: Floats | None = None,
        places: range | None = None,
        noise: NoiseChoice = "any",
    ) -> None:
        self._family = FAMILIES[noise]
        count, groups = len(blocks.values), len(self._family.penalties)
        filters, penalties = filters_of(blocks, noise)
        shape = blocks.distances, blocks.excess, blocks.scales, blocks.times, blocks.starts
        rows = np.array([*shape, blocks.values, *(() if fixed is None else fixed), blocks.values])
        basis, errors, table, fit, crosses, factors = lanes.doubles(
            (groups, len(rows) - _GEOMETRY - 1, count),
            (count,),
            (groups, count, TABLE_ROWS),
            (2, groups),
            *_shapes_for(_FEW if places is None else 2, groups, count),
        )
        fit[1] = penalties
        slots, placed = np.zeros(2 * count + 1, np.int64), np.empty((_MANY, 3), np.int64)
        self._series = Filtered(rows, filters, basis, table, fit)
        self._work = Workspace(crosses, slots, placed, errors, factors)
        self.degrees = _remove_fixed(blocks.size, self._series, self._work)
        self._count, self._values = count, blocks.values
        self._places = (0, count) if places is None else (places.start, places.stop)

    def deviances(self, terms: Ints, line_penalty: float) -> tuple[float, float, Floats]:
        """Return the least deviances of (term, [block, kind]) over the noise models.

        They are without a line; with one, and its penalty; and for (kind, block), the lesser of
        those two with one more term.
        """
        if len(kept := self._work.crosses) < min(2 * len(terms) + 2, _MANY):
            crosses, factors = lanes.doubles(*_shapes_for(_MANY, *kept.shape[1:3]))
            crosses[: len(kept)] = kept
            self._work = self._work._replace(crosses=crosses, factors=factors)
        found, line_factor = np.empty(2 + 3 * self._count), math.exp(line_penalty / self.degrees)
        least_squares(terms, line_factor, self._places, self._series, self._work, found)
        np.log(found, out=found)
        found *= self.degrees
        return found.item(0), found.item(1), found[2:].reshape(3, -1)

    def innovations(self, terms: Ints, sloped: bool) -> Floats:
        """Return what some terms leave, through the filter of the noise model that suits them."""
        rows, filters, basis, _, fit = self._series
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

    def likeliest_model(self) -> Parts:
        """Return the noise model that suits the series without any terms."""
        squares, factors = self._series.fit
        group, lane = divmod(int((squares * factors).argmin()), LANES)
        shares, rates = (each[group, :, lane].tolist() for each in self._family[:2])
        return {rate: share for rate, share in zip(rates, shares, strict=True) if share}

    def beside_a_change(self, block: int, shape: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Return ([without a line, with one], group, lane) sums of squares of series and change.

        Then come the square of a step's first innovation, and the models' factors.
        """
        rows, filters, _, table, of_line, factors = self.parts()
        squares, line = self._series.fit[0], table[:, 0, BEND]
        left = squares - self._work.crosses[0, :, 0, BEND] ** 2 / line
        norm = table[:, block, shape]
        free = norm - of_line[:, block, shape] ** 2 / line
        first = filters[:, block * FILTER_ROWS + INVERSE_SD] * rows[INVERSE_SCALE, block]
        return np.array([squares, left]), np.array([norm, free]), first**2, factors

    def parts(self) -> tuple[Floats, ...]:
        """Return what other series of this geometry need. ``of_line`` is the line's `cross`."""
        self.deviances(np.zeros((0, 2), np.int64), 0.0)
        rows, filters, basis, table, fit = self._series
        return rows, filters, basis, table, self._work.crosses[self._work.slots[BEND]], fit[1]


def _shapes_for(kept: int, groups: int, count: int) -> tuple[tuple[int, ...], ...]:
    """Return those of the products of so many columns, and of the room to factorise them."""
    return (kept, groups, count, 2), (groups + 1, factor_rows(kept))


def filters_of(blocks: Blocks, noise: NoiseChoice) -> tuple[Floats, Floats]:
    """Return the filters, and what each model adds to the deviance whatever the series."""
    # Most series of a grid share their gaps, and so their filters.
    make = _remembered_filters if len(blocks.values) <= 2 * MOST_BLOCKS else _filters
    return make(blocks.distances.tobytes() + blocks.excess.tobytes(), noise)


def _filters(of_gaps: bytes, noise: NoiseChoice) -> tuple[Floats, Floats]:
    family = FAMILIES[noise]
    geometry, penalties = np.frombuffer(of_gaps).reshape(2, -1).copy(), family.penalties.copy()
    filters = lanes.empty(len(penalties), filter_size(geometry.shape[1]), dtype=float)
    for g in range(len(filters)):
        fill_gains(family.shares[g], family.rates[g], geometry, filters[g], penalties[g])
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
def _remove_fixed(size: int, series: Filtered, work: Workspace) -> int:
    """Take all columns out of the last, and return the degrees of freedom that are left.

    ``fit`` gets the sums of squares. Its second row turns from penalties into the factors that
    include them.
    """
    (rows, filters, basis, table, fit), crosses, errors = series, work.crosses, work.errors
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
