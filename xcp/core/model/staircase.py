"""Propose many steps at once. One at a time they gain little, since the rest pass for memory."""

import math

import numpy as np

from xcp.core.model.blocks import Blocks
from xcp.core.model.priors import STAIRCASE_PENALTY
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.lanes import LANES, double, least_lane, load, smaller
from xcp.core.runtime.loops import filled, mean_of
from xcp.core.runtime.order import extremes, select


@routine
def staircase(blocks: Blocks, penalty: float, shortest: int) -> Ints:
    """Return the blocks that start a level, or none if a line and AR(1) noise do about as well."""
    count = len(blocks.values)
    values, weights, levels = np.empty(count), np.empty(count), np.empty(count)
    unit = _typical_square(blocks.values, blocks.sds, values, weights, levels[1:])
    room = filled(4 * (count + LANES), 0.0)
    n_steps = _partition(
        values, weights, blocks.before, shortest, STAIRCASE_PENALTY * unit, room, levels
    )
    steps, found = np.empty(n_steps, np.int64), 0
    if n_steps >= 2:
        of_a_line = _deviance(values, weights, blocks.times)
        for t in range(count):
            values[t] -= levels[t]
        if _deviance(values, weights, filled(count, 0.0)) + penalty * (n_steps - 0.5) < of_a_line:
            for t in range(1, count):
                if levels[t] != levels[t - 1]:
                    steps[found], found = t, found + 1
    return steps[:found]


@helper
def _typical_square(
    values: Floats, sds: Floats, shifted: Floats, weights: Floats, squares: Floats
) -> float:
    """Return the median squared difference of neighbours. Fill in values from 0, and weights."""
    for t in range(len(values)):
        shifted[t], weights[t] = values[t] - values[0], 1 / (sds[t] * sds[t])
    for t in range(len(squares)):
        step = shifted[t + 1] - shifted[t]
        squares[t] = step * step / (sds[t + 1] * sds[t + 1] + sds[t] * sds[t])
    return select(squares, len(squares) >> 1) + 1e-9 * extremes(squares)[1]


@helper
def _deviance(values: Floats, weights: Floats, times: Floats) -> float:
    """Return that of AR(1) noise about a line."""
    level, centre, products, spans = mean_of(values), mean_of(times), 0.0, 1e-300
    for t in range(len(values)):
        products += (times[t] - centre) * (values[t] - level)
        spans += (times[t] - centre) * (times[t] - centre)
    squares = lagged = last = 0.0
    for t in range(len(values)):
        residual = (values[t] - level - (times[t] - centre) * products / spans) * math.sqrt(
            weights[t]
        )
        squares, lagged, last = squares + residual * residual, lagged + residual * last, residual
    lag_one = max(lagged / (squares + 1e-300), 0.0)
    return len(values) * math.log(squares * (1 - lag_one * lag_one) + 1e-300)


@helper
def _partition(
    values: Floats,
    weights: Floats,
    before: Ints,
    shortest: int,
    penalty: float,
    room: Floats,
    levels: Floats,
) -> int:
    """Fill in the levels of least weighted squares plus a penalty each; return how many steps."""
    count, allowed, size = len(values), 0, len(room) // 4
    mass, total, least, ready = room, room[size:], room[2 * size :], room[3 * size :]
    for t in range(count):
        mass[t + 1], total[t + 1] = mass[t] + weights[t], total[t] + weights[t] * values[t]
    for t in range(len(ready)):
        ready[t] = math.inf
    for stop in range(1, count + 1):
        while before[stop] - before[allowed] >= shortest:
            ready[allowed] = least[allowed]
            allowed += 1
        lowest = double(math.inf)
        for row in range((allowed + LANES - 1) // LANES):
            sums = total[stop] - load(total, row)
            cost = load(ready, row) - sums * sums / (mass[stop] - load(mass, row))
            lowest = smaller(cost, lowest)
        least[stop] = least_lane(lowest) + penalty
    stop, steps = count, -1
    while stop:
        best, start, other = math.inf, 0, 0
        while before[stop] - before[other] >= shortest:
            gained = total[stop] - total[other]
            own = least[other] - gained * gained / (mass[stop] - mass[other])
            if own < best:
                best, start = own, other
            other += 1
        for t in range(start, stop):
            levels[t] = (total[stop] - total[start]) / (mass[stop] - mass[start])
        stop, steps = start, steps + 1
    return steps
