"""Several changes by cumulative sums: of squares, or of wavelet energies."""

import functools
import heapq
import itertools
from collections.abc import Callable

import numpy as np

from xcp.core.runtime.arrays import Floats
from xcp.core.stationarity.blocks import Scales
from xcp.core.stationarity.cusum import cramer_von_mises, paths
from xcp.core.stationarity.law import survival

# The 95% point of the largest absolute value of a Brownian bridge.
CSS_THRESHOLD = 1.358
_FEWEST_BLOCKS = 5
_MOST_PASSES = 50


def sums_of_squares(values: Floats, threshold: float, most: int, min_size: int) -> list[int]:
    """Split greedily where Inclán and Tiao's (1994) statistic is largest, while it is large."""

    def best_split(start: int, stop: int) -> tuple[float, int]:
        sums, size = np.cumsum(values[start:stop] ** 2), stop - start
        splits = np.arange(max(min_size, 3), size - max(min_size, 2) + 1)
        if len(splits) == 0 or sums[-1] == 0:
            return -np.inf, start
        statistic = np.sqrt(size / 2) * np.abs(sums[splits - 1] / sums[-1] - splits / size)
        return float(statistic.max()), start + int(splits[statistic.argmax()])

    # The strongest split comes first, and of equal ones the oldest.
    waiting: list[tuple[float, int, int, int, int]] = []
    ages, parts = itertools.count(), [(0, len(values))]
    changes: list[int] = []
    while len(changes) < most:
        for start, stop in parts:
            statistic, split = best_split(start, stop)
            heapq.heappush(waiting, (-statistic, next(ages), start, split, stop))
        negated, _, start, split, stop = heapq.heappop(waiting)
        if -negated < threshold:
            break
        changes.append(split)
        parts = [(start, split), (split, stop)]
    return sorted(changes)


def wavelet_icss(values: Floats, scales: Scales, alpha: float, min_size: int) -> list[int] | None:
    """Return the changes of one series, or None if too little of it is free of gaps."""
    vectors = scales.vectors(values[None])
    whole = np.flatnonzero(np.isfinite(vectors[0]).all(axis=0))
    vectors = vectors[..., whole]
    margin = max(_FEWEST_BLOCKS, -(-min_size >> scales.coarsest))
    if np.isnan(paths(vectors, scales.published)).all():
        return None

    # Later passes ask mostly about the stretches that earlier ones did.
    @functools.cache
    def significant_split(start: int, stop: int) -> int | None:
        if stop - start < 2 * margin:
            return None
        path = paths(vectors[..., start:stop], scales.published)[0]
        if not survival(cramer_von_mises(path), scales.count) <= alpha:
            return None
        return start + margin + int(path[margin - 1 : len(path) - margin].argmax())

    splits = _iterate(significant_split, len(whole))
    return [int(time) for time in scales.time_of(whole[splits])]


def _iterate(significant_split: Callable[[int, int], int | None], length: int) -> list[int]:
    """Split until nothing is significant, then check each split between its neighbours.

    The check can cycle, so it stops when a set of splits recurs.
    """
    splits, waiting = [], [(0, length)]
    while waiting:
        start, stop = waiting.pop()
        if (split := significant_split(start, stop)) is not None:
            splits.append(split)
            waiting += [(start, split), (split, stop)]
    splits.sort()
    seen: list[list[int]] = []
    while splits not in seen and len(seen) < _MOST_PASSES:
        seen.append(splits)
        checked = [0]
        for stop in [*splits[1:], length][: len(splits)]:
            if (split := significant_split(checked[-1], stop)) is not None:
                checked.append(split)
        splits = checked[1:]
    return splits
