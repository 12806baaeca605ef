"""What a step or a bend gains in a short series of vectors, such as each year's harmonics.

The noise has any covariance, and the best of a few memories from one vector to the next. Each lane
has one memory and one order of drift.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from xcp.core.model.priors import CYCLE_DRIFT_PENALTIES, CYCLE_MEMORIES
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
    log,
    sqrt,
    store,
    where_less,
)

_MEMORY, _OF_MEMORY, _ORDER, _OF_DRIFT = range(4)
_PAIRS = list(product(enumerate(CYCLE_DRIFT_PENALTIES), CYCLE_MEMORIES.items()))
_MODELS = np.resize([(*memory, *drift) for drift, memory in _PAIRS], (LANES, 4)).T.copy()
_ORDERS: list[int] = _MODELS[_ORDER].astype(int).tolist()
_ROUNDING = 1e-10


class Deviances(NamedTuple):
    """(size, [as it is, a step, a bend], vector): the least, and those of each lane."""

    least: Floats
    by_lane: Floats

    def drift(self, kind: int, vector: int) -> int:
        """Return the highest order of drift that is best at any size."""
        best: list[int] = self.by_lane[:, kind, vector].argmin(axis=1).tolist()
        return max(_ORDERS[lane] for lane in best)


def deviances(
    values: Floats, weights: Floats, times: Floats, terms: Floats, sizes: Sequence[int]
) -> Deviances:
    """Fit (component, vector) values, of which the first so many ``sizes`` are used.

    ``terms`` are the regressors: a constant first, and the drift's line and parabola last.
    """
    columns, count = np.concatenate([terms, values[: sizes[-1]]]), len(times)
    by_lane, room = lanes.doubles((len(sizes), 3, count), (len(columns) + 6, count))
    found = Deviances(np.empty((len(sizes), 3, count)), by_lane)
    _deviances(columns, np.sqrt(weights), times, np.array(sizes), _MODELS, room, *found)
    return found


@kernel
def _deviances(
    columns: Floats,
    roots: Floats,
    times: Floats,
    sizes: Ints,
    models: Floats,
    room: Floats,
    least: Floats,
    out: Floats,
) -> None:
    count, n_terms, memory = len(roots), len(columns) - sizes[-1], load(models, _MEMORY)
    # Each of these has a step's row and a bend's.
    norms, explained, products, units = room[:2], room[2:4], room[4:6], room[6:]
    for t in range(4 * count):
        store(room, t, double(0))
    _fill_norms(roots, times, memory, norms)
    logs, constant, volume, chosen = local(1), double(0), double(0), 0
    for k in range(len(columns)):
        needed = k + 3 - n_terms if k < n_terms else 0
        used = where_less(load(models, _ORDER), needed, 0.0, 1.0)
        store(logs, 0, _add_unit(columns[k], used, roots, times, memory, units, k, products))
        for lane in range(LANES):
            logs[0, lane] = math.log(logs[0, lane] / (1 if k else 1 - models[_MEMORY, lane] ** 2))
        constant = constant if k else load(logs, 0)
        if k < n_terms:
            for t in range(2 * count):
                store(norms, t, load(norms, t) - load(products, t) * load(products, t))
            continue
        volume, size = volume + load(logs, 0), k + 1 - n_terms
        for t in range(2 * count):
            store(explained, t, load(explained, t) + load(products, t) * load(products, t))
        if size == sizes[chosen]:
            # Bartlett's factor, which suits few vectors.
            degrees = count + 1 - n_terms - size / 2
            own = (
                degrees * volume
                + size * (constant + load(models, _OF_DRIFT))
                + load(models, _OF_MEMORY)
            )
            for kind in range(3):
                for t in range(count):
                    found, at = own, (kind - 1) * count + t
                    if kind:
                        left = larger(1 - load(explained, at) / load(norms, at), _ROUNDING)
                        found = own + degrees * double(log(left))
                        found = where_less(_ROUNDING, load(norms, at), found, math.inf)
                    store(out, (3 * chosen + kind) * count + t, found)
                    least[chosen, kind, t] = least_lane(found)
            chosen += 1


@helper
def _add_unit(
    column: Floats,
    used: Any,
    roots: Floats,
    times: Floats,
    memory: Any,
    units: Floats,
    k: int,
    products: Floats,
) -> Any:
    """Whiten a column and make it unit ``k``, with its products with every step and bend.

    Returns its sum of squares, less what the earlier units explain.
    """
    unit, count = units[k], len(roots)
    whole = size = total = moment = later = double(0)
    for t in range(count):
        own = roots[t] * column[t]
        value = (
            own - memory * (roots[t - 1] * column[t - 1]) if t else own * sqrt(1 - memory * memory)
        )
        store(unit, t, value * used)
        whole += value * value
    for earlier in range(k):
        overlap = double(0)
        for t in range(count):
            overlap += load(unit, t) * load(units, earlier * count + t)
        for t in range(count):
            store(unit, t, load(unit, t) - overlap * load(units, earlier * count + t))
    for t in range(count):
        size += load(unit, t) * load(unit, t)
    scale = where_less(_ROUNDING * whole, size, 1 / sqrt(size), 0)
    for t in range(count - 1, -1, -1):
        value = load(unit, t) * scale
        share, later = roots[t] * (value - memory * later), value
        total, moment = total + share, moment + share * times[t]
        store(unit, t, value)
        store(products, t, total)
        store(products, count + t, moment - total * times[t])
    return larger(larger(size, _ROUNDING * whole), 1e-300)


@helper
def _fill_norms(roots: Floats, times: Floats, memory: Any, out: Floats) -> None:
    """Fill in the sums of squares of a whitened step, and bend, at each vector but the first."""
    levels = mixed = slopes = double(0)
    for t in range(len(roots) - 1, 0, -1):
        store(out, t, roots[t] * roots[t] + levels)
        store(out, len(roots) + t, slopes - times[t] * (2 * mixed - times[t] * levels))
        level = roots[t] - memory * roots[t - 1]
        slope = roots[t] * times[t] - memory * (roots[t - 1] * times[t - 1])
        levels, mixed, slopes = (
            levels + level * level,
            mixed + level * slope,
            slopes + slope * slope,
        )
