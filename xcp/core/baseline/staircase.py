"""Propose many steps at once. One at a time they gain little, since the rest pass for memory."""

import numpy as np

from xcp.core.baseline.blocks import Blocks
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

# In units of half the median squared difference: for white noise, and for red.
_PENALTIES = (25.0, 60.0)


def staircase(blocks: Blocks, penalty: float, shortest: int) -> Ints:
    """Return the blocks that start a level, or none if a line and AR(1) noise do about as well."""
    weights = 1 / (blocks.scales**2 * (1 + blocks.excess))
    values = blocks.values - blocks.values[0]
    differences = np.sort((values[1:] - values[:-1]) ** 2 / (1 / weights[1:] + 1 / weights[:-1]))
    unit = differences[len(differences) // 2] + 1e-9 * differences[-1]
    best, least = np.zeros(0, np.int64), _deviance(values, weights, blocks.times)
    starts, levels = np.empty(len(values) + 1, np.int64), np.empty(len(values))
    for factor in _PENALTIES:
        count = _partition(values, weights, blocks.before, shortest, factor * unit, starts, levels)
        if count < 2:
            break
        cost = _deviance(values - levels, weights, 0 * levels) + penalty * (count - 0.5)
        if cost < least:
            best, least = np.flatnonzero(np.diff(levels)) + 1, cost
    return best


@kernel
def _deviance(values: Floats, weights: Floats, times: Floats) -> float:
    """Return that of AR(1) noise about a line."""
    count = len(values)
    level = centre = products = spread = squares = lagged = last = 0.0
    for t in range(count):
        level, centre = level + values[t] / count, centre + times[t] / count
    for t in range(count):
        products += (times[t] - centre) * values[t]
        spread += (times[t] - centre) ** 2
    slope = products / spread if spread > 0 else 0.0
    for t in range(count):
        residual = (values[t] - level - slope * (times[t] - centre)) * np.sqrt(weights[t])
        squares, lagged, last = squares + residual * residual, lagged + residual * last, residual
    lag_one = max(lagged / (squares + 1e-300), 0.0)
    return float(count * np.log(squares * (1 - lag_one * lag_one) + 1e-300))


@kernel
def _partition(
    values: Floats,
    weights: Floats,
    before: Ints,
    shortest: int,
    penalty: float,
    starts: Ints,
    levels: Floats,
) -> int:
    """Fill in the levels of least weighted squares plus a penalty each; return how many steps."""
    count = len(values)
    mass, total, least = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    costs, room = np.empty(count), 0
    for t in range(count):
        mass[t + 1], total[t + 1] = mass[t] + weights[t], total[t] + weights[t] * values[t]
    for stop in range(1, count + 1):
        while before[stop] - before[room] >= shortest:
            room += 1
        for start in range(room):
            gain = (total[stop] - total[start]) ** 2 / (mass[stop] - mass[start])
            costs[start] = least[start] - gain
        lowest, starts[stop] = np.inf, 0
        for start in range(room):
            if costs[start] < lowest:
                lowest, starts[stop] = costs[start], start
        least[stop] = lowest + penalty
    stop, steps = count, -1
    while stop:
        start = starts[stop]
        for t in range(start, stop):
            levels[t] = (total[stop] - total[start]) / (mass[stop] - mass[start])
        stop, steps = start, steps + 1
    return steps
