"""What a step or a bend gains in a short series of vectors, such as each year's harmonics.

The noise has any covariance, and the best of a few memories from one vector to the next.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

# Lag-one correlations, and their charges in deviance.
_MEMORIES, _CHARGES = (0.0, 0.3, 0.6, 0.95), (0.0, 2.0, 2.0, 0.0)
_ROUNDING = 1e-10


@kernel
def deviances(values: Floats, roots: Floats, times: Floats, terms: Floats, sizes: Ints) -> Floats:
    """Return (size, order of the drift, [as it is, a step, a bend], vector) deviances.

    ``values`` are (component, vector), of which the first so many ``sizes`` are used. ``roots``
    are the roots of their weights. ``terms`` are the regressors: a constant first, and the drift's
    line and parabola last.
    """
    count = len(roots)
    out = np.full((len(sizes), 3, 3, count), np.inf)
    units = np.empty((len(terms) + len(values), count))
    products = np.empty((len(units), 2, count))
    for m in range(len(_MEMORIES)):
        memory, norms, used, constant = _MEMORIES[m], _norms(roots, times, _MEMORIES[m]), 0, 0.0
        for k in range(len(terms)):
            size = _add_unit(terms[k], roots, times, memory, units, products, used)
            constant = np.log(size / (1 - memory**2)) if k == 0 else constant
            for t in range(count):
                for kind in range(2):
                    norms[kind, t] -= products[used, kind, t] ** 2
            used += 1
            if k < len(terms) - 3:
                continue
            order, volume, explained, chosen = k + 3 - len(terms), 0.0, np.zeros((2, count)), 0
            for j in range(sizes[-1]):
                volume += np.log(
                    _add_unit(values[j], roots, times, memory, units, products, used + j)
                )
                for t in range(count):
                    for kind in range(2):
                        explained[kind, t] += products[used + j, kind, t] ** 2
                if j + 1 == sizes[chosen]:
                    # Bartlett's factor, which suits few vectors.
                    degrees = count + 1 - len(terms) - (j + 1) / 2
                    own = degrees * volume + (j + 1) * constant + _CHARGES[m]
                    _keep_least(own, degrees, explained, norms, out[chosen, order])
                    chosen += 1
    return out


@kernel
def _keep_least(own: float, degrees: float, explained: Floats, norms: Floats, out: Floats) -> None:
    for t in range(out.shape[1]):
        out[0, t] = min(out[0, t], own)
        for kind in range(2):
            if norms[kind, t] > _ROUNDING:
                left = max(1 - explained[kind, t] / norms[kind, t], _ROUNDING)
                out[1 + kind, t] = min(out[1 + kind, t], own + degrees * np.log(left))


@kernel
def _add_unit(
    column: Floats,
    roots: Floats,
    times: Floats,
    memory: float,
    units: Floats,
    products: Floats,
    k: int,
) -> float:
    """Whiten a column and make it unit ``k``, with its products with every step and bend.

    Returns its sum of squares, less what the earlier units explain.
    """
    unit, count = units[k], len(roots)
    unit[0] = roots[0] * column[0] * np.sqrt(1 - memory**2)
    for t in range(1, count):
        unit[t] = roots[t] * column[t] - memory * roots[t - 1] * column[t - 1]
    whole = size = 0.0
    for t in range(count):
        whole += unit[t] ** 2
    for earlier in range(k):
        overlap = 0.0
        for t in range(count):
            overlap += unit[t] * units[earlier, t]
        for t in range(count):
            unit[t] -= overlap * units[earlier, t]
    for t in range(count):
        size += unit[t] ** 2
    scale = 1 / np.sqrt(size) if size > _ROUNDING * whole else 0.0
    total = moment = later = 0.0
    for t in range(count - 1, -1, -1):
        unit[t] *= scale
        share, later = roots[t] * (unit[t] - memory * later), unit[t]
        total, moment = total + share, moment + share * times[t]
        products[k, 0, t], products[k, 1, t] = total, moment - total * times[t]
    return max(size, _ROUNDING * whole, 1e-300)


@kernel
def _norms(roots: Floats, times: Floats, memory: float) -> Floats:
    """Return the sums of squares of a whitened step, and bend, at each vector but the first."""
    out, levels, mixed, slopes = np.zeros((2, len(roots))), 0.0, 0.0, 0.0
    for t in range(len(roots) - 1, 0, -1):
        out[0, t] = roots[t] ** 2 + levels
        out[1, t] = slopes - times[t] * (2 * mixed - times[t] * levels)
        level = roots[t] - memory * roots[t - 1]
        slope = roots[t] * times[t] - memory * roots[t - 1] * times[t - 1]
        levels, mixed, slopes = levels + level**2, mixed + level * slope, slopes + slope**2
    return out
