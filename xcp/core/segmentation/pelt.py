"""Exact searches for the segmentation of least cost.

Every cost is a minimised deviance, so a split never raises it: C(s, t) >= C(s, u) + C(u, t).
PELT (Killick, Fearnhead and Eckley 2012) uses that to drop starts s for good, which it can do
only after a change. Here it bounds whole blocks of starts, and blocks of blocks. A block is opened
only if its bound could win, so a step computes few costs however long its segment is.
"""

from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel, routine

EMPIRICAL, MEAN, VARIANCE, MEAN_AND_VARIANCE = range(4)
# A bound through a shorter last piece is too weak to be of use.
_SHORTEST_PIECE = 8
_BRANCHES = 8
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


class _Starts(NamedTuple):
    """Room for the starts before a checkpoint. Each is in one far block, or else it is near.

    No start in a block had a total at the checkpoint below the block's bound, which is NaN until
    it is needed. ``least`` is a block's least total just after its end, computed once and stored
    at its middle, which no other block shares. ``totals`` are those of the near starts.
    """

    firsts: Ints
    sizes: Ints
    bounds: Floats
    least: Floats
    near: Ints
    totals: Floats


def pelt(cost: Cost, penalty: float, min_size: int) -> Ints:
    """Return the changes that minimise the cost plus a penalty for each."""
    last_start = np.zeros(cost.length + 1, np.int64)
    firsts, sizes, near = np.empty((3, cost.length), np.int64)
    bounds, totals = np.empty((2, cost.length))
    starts = _Starts(firsts, sizes, bounds, np.full(cost.length, np.nan), near, totals)
    _search(cost, float(penalty), min_size, last_start, starts)
    changes: list[int] = []
    while time := last_start[changes[-1] if changes else cost.length]:
        changes.append(time)
    return np.array(changes[::-1], np.int64)


def best_with_count(cost: Cost, count: int, min_size: int, allowed: Ints) -> Ints:
    """Return the best so many changes among the allowed times, in quadratic time if over one."""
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


@helper
def _entropy(counts: Ints, x_log_x: Floats, start: int, stop: int) -> float:
    first, last, halves = np.uint64(start), np.uint64(stop), np.uint32(2 * (stop - start))
    total = counts.shape[1] * x_log_x[halves]
    for k in range(counts.shape[1]):
        below = np.uint32(counts[last, k] - counts[first, k])
        total -= x_log_x[below] + x_log_x[np.uint32(halves - below)]
    return float(total)


@kernel
def _cost(cost: Cost, start: int, stop: int) -> float:
    if cost.kind == EMPIRICAL:
        return float(cost.weight * _entropy(cost.counts, cost.x_log_x, start, stop))
    first, last, size = np.uint64(start), np.uint64(stop), stop - start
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


@routine
def _search(cost: Cost, penalty: float, min_size: int, last_start: Ints, starts: _Starts) -> None:
    best = np.full(cost.length + 1, np.inf)
    best[0] = 0
    near, totals = starts.near, starts.totals
    # Not a plain 0, for which numba would compile the kernels below a second time.
    checkpoint = n_far = n_near = work = int(np.int64(0))
    least_far = np.inf
    lag = max(min_size, _SHORTEST_PIECE)
    for t in range(min_size, cost.length + 1):
        # A new checkpoint costs about one evaluation for each entry, so it waits for as many.
        if work > n_far + n_near and t - lag > checkpoint:
            checkpoint, least_far = t - lag, -np.inf
            n_far, n_near, work = _cover(starts, checkpoint), 0, 0

        choice = last_start[t - 1]
        lowest = best[choice] + _cost(cost, choice, t)
        for start in range(checkpoint, t - min_size + 1):
            total = best[start] + _cost(cost, start, t)
            if total < lowest:
                lowest, choice = total, start
        work += t - min_size + 1 - checkpoint

        # Only a start whose total at the checkpoint was within this limit can win now.
        ceiling = lowest + _ROUNDING * abs(lowest)
        limit = ceiling - _cost(cost, checkpoint, t)
        if least_far <= limit:
            n_far, n_near, least_far, wasted = _open(
                cost, best, starts, checkpoint, t, ceiling, n_far, n_near
            )
            work += wasted
        for k in range(n_near):
            if totals[k] <= limit and near[k] != choice:
                total = best[near[k]] + _cost(cost, near[k], t)
                work += 1
                if total < lowest or (total == lowest and near[k] < choice):
                    lowest, choice = total, near[k]
        best[t], last_start[t] = lowest + penalty, choice


@helper
def _cover(starts: _Starts, checkpoint: int) -> int:
    """List the fewest blocks that hold the starts before the checkpoint. Return how many."""
    count = first = 0
    while first < checkpoint:
        size = 1
        while first + size * _BRANCHES + _SHORTEST_PIECE < checkpoint:
            size *= _BRANCHES
        starts.firsts[count], starts.sizes[count], starts.bounds[count] = first, size, np.nan
        count, first = count + 1, first + size
    return count


@helper
def _open(
    cost: Cost,
    best: Floats,
    starts: _Starts,
    checkpoint: int,
    time: int,
    ceiling: float,
    n_far: int,
    n_near: int,
) -> tuple[int, int, float, int]:
    """Split blocks until every start whose total at ``time`` may be within the ceiling is near.

    Return the numbers of far blocks and near starts, the blocks' least bound, and the work that
    a later checkpoint might have saved.
    """
    firsts, sizes, bounds, least, near, totals = starts
    limit = ceiling - _cost(cost, checkpoint, time)
    k, least_far, work = 0, np.inf, 0
    while k < n_far:
        first, size = firsts[k], sizes[k]
        middle, anchor = first + size // 2, first + size + _SHORTEST_PIECE
        if np.isnan(bounds[k]) and size == 1:
            bounds[k] = best[first] + _cost(cost, first, checkpoint)
        elif np.isnan(bounds[k]):
            if np.isnan(least[middle]):
                least[middle] = np.inf
                for start in range(first, first + size):
                    least[middle] = min(least[middle], best[start] + _cost(cost, start, anchor))
            bounds[k] = least[middle] + _cost(cost, anchor, checkpoint)
        beaten = bounds[k] > limit
        # A chance cluster after the checkpoint loosens all bounds at once. This one avoids it.
        if not beaten and size > 1:
            beaten, work = least[middle] + _cost(cost, anchor, time) > ceiling, work + 1
        if beaten:
            k, least_far = k + 1, min(least_far, bounds[k])
            continue
        if size == 1:
            near[n_near], totals[n_near] = first, bounds[k]
            n_near += 1
        n_far -= 1
        firsts[k], sizes[k], bounds[k] = firsts[n_far], sizes[n_far], bounds[n_far]
        part = size // _BRANCHES
        for branch in range(_BRANCHES if part else 0):
            firsts[n_far], sizes[n_far], bounds[n_far] = first + branch * part, part, np.nan
            n_far += 1
    return n_far, n_near, least_far, work


@routine
def _neighbourhoods(cost: Cost, edges: Ints, min_size: int, last_start: Ints) -> None:
    best = np.full(last_start.shape, np.inf)
    for stop in range(1, len(edges)):
        # With one change, only the last segment starts anywhere but at 0.
        for start in range(stop if len(best) > 2 or stop == len(edges) - 1 else 1):
            if edges[stop] - edges[start] >= min_size:
                piece = _cost(cost, edges[start], edges[stop])
                if start == 0:
                    best[0, stop] = piece
                for count in range(1, len(best)):
                    if best[count - 1, start] + piece < best[count, stop]:
                        best[count, stop] = best[count - 1, start] + piece
                        last_start[count, stop] = start
