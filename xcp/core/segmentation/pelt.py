"""Exact searches for the segmentation of least cost.

Every cost is a minimised deviance, so a split never raises it: C(s, t) >= C(s, u) + C(u, t).
PELT (Killick, Fearnhead and Eckley 2012) uses that to drop starts s for good. Here it also
bounds the starts that remain, so that at most times few of them need their cost computed.
"""

from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

EMPIRICAL, MEAN, VARIANCE, MEAN_AND_VARIANCE = range(4)
# A bound through a shorter last piece is too weak to be of use.
_SHORTEST_TAIL = 8
_ROUNDING = 1e-11


class Cost(NamedTuple):
    """Running totals from which the cost of any segment follows; see `costs`."""

    kind: int
    length: int
    counts: Ints
    sums: Floats
    x_log_x: Floats
    weight: float
    floor: float


def pelt(cost: Cost, penalty: float, min_size: int) -> Ints:
    """Return the changes that minimise the cost plus a penalty for each."""
    last_start = np.zeros(cost.length + 1, np.int64)
    _search(cost, float(penalty), min_size, last_start)
    changes: list[int] = []
    while time := last_start[changes[-1] if changes else cost.length]:
        changes.append(time)
    return np.array(changes[::-1], np.int64)


def best_with_count(cost: Cost, count: int, min_size: int, allowed: Ints) -> Ints:
    """Return the best so many changes among the allowed times, in quadratic time."""
    edges = np.concatenate([[0], allowed, [cost.length]])
    last_start = np.zeros((count + 1, len(edges)), np.int64)
    _neighbourhoods(cost, edges, min_size, last_start)
    path = [len(edges) - 1]
    for earlier in last_start[:0:-1]:
        path.append(earlier[path[-1]])
    return edges[path[:0:-1]]


def total_cost(cost: Cost, changes: Ints) -> float:
    """Return the cost of a segmentation, without penalty."""
    return _total(cost, np.concatenate([[0], changes, [cost.length]]).astype(np.int64))


@kernel
def _cost(cost: Cost, start: int, stop: int) -> float:
    first, last, size = np.uint64(start), np.uint64(stop), stop - start
    if cost.kind == EMPIRICAL:
        halves = np.uint32(2 * size)
        total = cost.counts.shape[1] * cost.x_log_x[halves]
        for k in range(cost.counts.shape[1]):
            below = np.uint32(cost.counts[last, k] - cost.counts[first, k])
            total -= cost.x_log_x[below] + cost.x_log_x[np.uint32(halves - below)]
        return float(cost.weight * total)
    sums = cost.sums
    squares = (sums[last, 2] - sums[first, 2]) + (sums[last, 3] - sums[first, 3])
    if cost.kind != VARIANCE:
        linear = (sums[last, 0] - sums[first, 0]) + (sums[last, 1] - sums[first, 1])
        squares = max(squares - linear * linear / size, 0.0) if size > 1 else 0.0
    if cost.kind == MEAN:
        return float(cost.weight * squares)
    # The likelihood is maximised over variances above the floor, so splits still never cost.
    variance = max(squares / size, cost.floor)
    return float(size * (np.log(variance) + cost.weight) + squares / variance)


@kernel
def _total(cost: Cost, edges: Ints) -> float:
    total = 0.0
    for k in range(len(edges) - 1):
        total += _cost(cost, edges[k], edges[k + 1])
    return total


@kernel
def _search(cost: Cost, penalty: float, min_size: int, last_start: Ints) -> None:
    best = np.full(cost.length + 1, np.inf)
    best[0] = 0
    # Starts before the checkpoint, with their totals there; the first n_near are the likeliest.
    starts, totals = np.empty(cost.length, np.int64), np.empty(cost.length)
    checkpoint = n_old = n_near = work = 0
    least_far = np.inf
    lag = max(min_size, _SHORTEST_TAIL)
    for t in range(min_size, cost.length + 1):
        # A new checkpoint costs one evaluation for each old start, so it waits for as many.
        if work > n_old and t - lag > checkpoint:
            for start in range(checkpoint, t - lag):
                starts[n_old] = start
                n_old += best[start] < np.inf
            checkpoint, work = t - lag, 0
            n_old, n_near, least_far = _review(
                cost, best, checkpoint, penalty, starts, totals, n_old
            )

        choice = last_start[t - 1]
        lowest = best[choice] + _cost(cost, choice, t)
        for start in range(checkpoint, t - min_size + 1):
            total = best[start] + _cost(cost, start, t)
            if total < lowest:
                lowest, choice = total, start
        work += t - min_size + 1 - checkpoint
        tail = _cost(cost, checkpoint, t) - _ROUNDING * abs(lowest)
        for k in range(n_old if least_far + tail <= lowest else n_near):
            if totals[k] + tail <= lowest and starts[k] != choice:
                total = best[starts[k]] + _cost(cost, starts[k], t)
                work += 1
                if total < lowest or (total == lowest and starts[k] < choice):
                    lowest, choice = total, starts[k]
        best[t], last_start[t] = lowest + penalty, choice


@kernel
def _review(
    cost: Cost, best: Floats, time: int, penalty: float, starts: Ints, totals: Floats, count: int
) -> tuple[int, int, float]:
    """Drop the starts that can never win again, and move the likeliest to the front.

    ``time`` is at least one minimum segment ago. Only then may it stand in for those it beats.
    """
    limit = best[time] + _ROUNDING * abs(best[time])
    kept = n_near = 0
    least_far = np.inf
    for k in range(count):
        start = starts[k]
        total = best[start] + _cost(cost, start, time)
        if total <= limit:
            starts[kept], totals[kept] = start, total
            if total < limit - penalty / 2:
                starts[kept], totals[kept] = starts[n_near], totals[n_near]
                starts[n_near], totals[n_near] = start, total
                n_near += 1
            else:
                least_far = min(least_far, total)
            kept += 1
    return kept, n_near, least_far


@kernel
def _neighbourhoods(cost: Cost, edges: Ints, min_size: int, last_start: Ints) -> None:
    best = np.full(last_start.shape, np.inf)
    for stop in range(1, len(edges)):
        for start in range(stop):
            if edges[stop] - edges[start] >= min_size:
                piece = _cost(cost, edges[start], edges[stop])
                if start == 0:
                    best[0, stop] = piece
                for count in range(1, len(best)):
                    if best[count - 1, start] + piece < best[count, stop]:
                        best[count, stop] = best[count - 1, start] + piece
                        last_start[count, stop] = start
