"""How well each noise model explains a series, beside each of a few simple mean functions.

A test that averages over these is not misled by one estimate of the memory.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import NO_CUTS, Samples, in_blocks
from xcp.core.model.family import NOISES
from xcp.core.model.filtering import NARROW_GROUPS, cross
from xcp.core.model.filters import ANY_NOISE
from xcp.core.model.regression import products_of_line, with_a_line
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import routine
from xcp.core.runtime.lanes import LANES, double, larger, load, store, where_less

_ROUNDING = 1e-10
# The fewest values between a change and an end.
_MARGIN = 3
# The terms of each mean function, besides the constant.
_TERMS = np.array([[0, 1, 1], [1, 2, 2]])


class Explanations(NamedTuple):
    """(series, [no line, a line], [no change, the best step, the best bend], model) fits.

    Attributes
    ----------
    deviance
        With the models' penalties.
    variance
        Of the noise.
    precision
        (model): that of a line's slope, at a variance of 1.
    """

    deviance: Floats
    variance: Floats
    precision: Floats


def explanations(series: Floats) -> Explanations:
    """Fit every model to (series, time) values without gaps."""
    count = series.shape[1]
    geometry, filters, basis, table, of_line, factors = _parts(count)
    found = np.empty((len(series), 2, 3, *factors.shape))
    _least_squares(series, geometry, filters, basis, table, of_line, found)
    left, factors, precision = (
        part.reshape(*part.shape[:-2], -1)[..., NOISES.places]
        for part in (found, factors, of_line[:, 0, 1])
    )
    variance = left / (count - 1 - _TERMS[..., None])
    return Explanations((count - 1) * np.log(left * factors), variance, precision)


@lru_cache(maxsize=8)
def _parts(count: int) -> tuple[Floats, ...]:
    samples = Samples(np.zeros(count), np.arange(count), np.ones(count))
    found = with_a_line(in_blocks(samples, 1, NO_CUTS), np.zeros((0, count)), ANY_NOISE)
    return *found[1:5], products_of_line(found), found.fit[1]


@routine
def _least_squares(
    series: Floats,
    geometry: Floats,
    filters: Floats,
    basis: Floats,
    table: Floats,
    of_line: Floats,
    out: Floats,
) -> None:
    groups, count, rows, _ = table.shape
    errors, products = np.empty((count, LANES)), np.empty((count, 2, LANES))
    for g in range(groups):
        own, line, wide = table[g], of_line[g], g >= NARROW_GROUPS
        inverse = 1 / load(line, 1)
        for i in range(len(series)):
            squares = cross(series[i], geometry, filters[g], wide, basis[g], errors, products)
            slope, floor = load(products, 1) * inverse, _ROUNDING * squares + 1e-300
            for shape in range(2):
                alone = beside = double(0)
                for t in range(_MARGIN, count - _MARGIN + 1):
                    norm, value = load(own, t * rows + shape), load(products, 2 * t + shape)
                    alone = larger(alone, value * value / norm)
                    shared = load(line, 2 * t + shape)
                    free, value = norm - shared * shared * inverse, value - shared * slope
                    gain = where_less(_ROUNDING * norm, free, value * value / free, 0)
                    beside = larger(beside, gain)
                for sloped in range(2):
                    rest = squares - sloped * slope * slope / inverse
                    at, gain = (6 * i + 3 * sloped) * groups + g, beside if sloped else alone
                    store(out, at, larger(rest, floor))
                    store(out, at + (1 + shape) * groups, larger(rest - gain, floor))
