"""Every best segmentation over a range of penalties, and choices among them."""

from dataclasses import dataclass

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.segmentation.pelt import Cost, best_with_count, pelt, total_cost

ELBOW_THRESHOLD = 0.3
# The search for a given number of changes is quadratic in the number of times that it may use.
MOST_EXACT_TIMES = 20_000


@dataclass(frozen=True)
class Solution:
    """Changes, and their cost without penalty."""

    changes: Ints
    cost: float


def solve(cost: Cost, penalty: float, min_size: int) -> Solution:
    """Return the best segmentation at one penalty."""
    changes = pelt(cost, penalty, min_size)
    return Solution(changes, total_cost(cost, changes))


def crossing(fewer: Solution, more: Solution) -> float:
    """Return the penalty at which two segmentations are equally good."""
    return (fewer.cost - more.cost) / (len(more.changes) - len(fewer.changes))


def crops(
    cost: Cost, ends: tuple[Solution, Solution], min_size: int, wanted: range
) -> list[Solution]:
    """Fill in the path between two solutions (Haynes, Eckley and Fearnhead 2017), fewest first.

    Parts of the path that can hold no wanted number of changes are not explored.
    """
    path, waiting = {len(end.changes): end for end in ends}, [ends]
    while waiting:
        fewer, more = waiting.pop()
        low, high = len(fewer.changes), len(more.changes)
        if max(low + 1, wanted.start) < min(high, wanted.stop):
            between = solve(cost, crossing(fewer, more), min_size)
            if low < len(between.changes) < high:
                path[len(between.changes)] = between
                waiting += [(fewer, between), (between, more)]
    return [path[count] for count in sorted(path)]


def path_through(cost: Cost, min_size: int, wanted: range) -> list[Solution]:
    """Return the path from no change to at least the most wanted, if any penalty gives as many."""
    return crops(cost, (_unchanged(cost), solve(cost, 0, min_size)), min_size, wanted)


def ladder(cost: Cost, penalty: float, factor: float, min_size: int) -> list[Solution]:
    """Return the different solutions as a penalty grows by a factor, down to no change.

    A higher penalty never gives more changes, so rungs between like solutions are not searched.
    """
    first, none = solve(cost, penalty, min_size), _unchanged(cost)
    if len(first.changes) == 0:
        return [first]
    # Above what the first solution's changes gain together, no change pays its penalty.
    top = int(np.log(max((none.cost - first.cost) / penalty, 1)) / np.log(factor)) + 1
    rungs, waiting = {0: first, top: none}, [(0, top)]
    while waiting:
        low, high = waiting.pop()
        if high - low > 1 and len(rungs[low].changes) - len(rungs[high].changes) > 1:
            middle = (low + high) // 2
            rungs[middle] = solve(cost, penalty * factor**middle, min_size)
            waiting += [(low, middle), (middle, high)]
    return list({len(rungs[k].changes): rungs[k] for k in sorted(rungs)}.values())


def with_count(cost: Cost, count: int, min_size: int) -> tuple[Ints, bool]:
    """Return the best so many changes, and whether the search was exact."""
    allowed = np.arange(min_size, cost.length - min_size + 1)
    if count <= 1:
        return best_with_count(cost, count, min_size, allowed), True
    path = path_through(cost, min_size, range(count, count + 1))
    for solution in path:
        if len(solution.changes) == count:
            return solution.changes, True
    # No penalty gives this count.
    exact = len(allowed) <= MOST_EXACT_TIMES
    if not exact:
        nearest = sorted(path, key=lambda solution: abs(len(solution.changes) - count))[:2]
        stride = min_size * -(-len(allowed) // (min_size * MOST_EXACT_TIMES // 2))
        known = [solution.changes[:MOST_EXACT_TIMES] for solution in nearest]
        allowed = np.unique(np.concatenate([allowed[::stride], *known]))
    return best_with_count(cost, count, min_size, allowed), exact


def elbow(cost: Cost, min_size: int, most: int) -> tuple[Ints, Floats]:
    """Return the changes that Lavielle's (2005) rule picks, and the cost of 0 to ``most``.

    Counts that no penalty gives are put on the line between their neighbours, and cannot win.
    """
    path = path_through(cost, min_size, range(most + 1))
    by_count = {len(solution.changes): solution for solution in path}
    costs = np.interp(np.arange(most + 1), list(by_count), [solution.cost for solution in path])
    fall = costs[0] - costs[-1]
    bends = np.flatnonzero(np.diff(costs, 2) * most > ELBOW_THRESHOLD * fall) + 1
    return by_count[max(set(bends.tolist()) & set(by_count), default=0)].changes, costs


def _unchanged(cost: Cost) -> Solution:
    none = np.zeros(0, np.int64)
    return Solution(none, total_cost(cost, none))
