"""Cut a series into the repeats of a cycle, and measure some waves in each."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xcp.core.baseline.robust import fill_medians
from xcp.core.baseline.spread import split_spread
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.order import select

FEWEST_REPEATS, MOST_REPEATS = 8, 128
# A repeat with less than this share of the usual values is left out.
_ENOUGH = 0.4
_SPREAD_PENALTY, _JUMP, _LOUD = 24.0, 4.0, 2.0
# Unless repeats have nearly all their values, they are joined until they have so many.
_NEARLY_ALL, _FEWEST_VALUES = 0.85, 14
# So many repeats at an end say what is usual there.
_END = 9


def count_repeats(length: int, period: float) -> int:
    """Return how many vectors a complete series gives. Many repeats are taken several at once."""
    repeats = length / period
    return int(repeats // np.ceil(repeats / MOST_REPEATS))


class Spans(NamedTuple):
    """The repeats that have enough values.

    Attributes
    ----------
    firsts, counts
        Each one's first value, and how many it has.
    earlier
        The first value of the repeat before, whether that is kept or not.
    shares
        How many values it stands for, with those of the repeats that are left out.
    """

    firsts: Ints
    counts: Ints
    earlier: Ints
    shares: Ints


class Repeats(NamedTuple):
    """(component, repeat) sizes of the waves, and each repeat's weight and first value."""

    values: Floats
    weights: Floats
    firsts: Ints


def spans_of(times: Ints, length: int, period: float) -> Spans:
    """Cut the samples that are present into repeats."""
    return _of_complete(length, period) if len(times) == length else _spans(times, length, period)


@lru_cache(maxsize=4)
def _of_complete(length: int, period: float) -> Spans:
    return _spans(np.arange(length), length, period)


def _spans(times: Ints, length: int, period: float) -> Spans:
    span = period * max(np.ceil(length / period / MOST_REPEATS), _to_fill_gaps(times, period))
    # Counted from the end, so that the latest repeat is whole.
    repeat = np.floor((times - times[-1] - 0.5) / span)
    firsts = np.flatnonzero(np.diff(repeat, prepend=-np.inf))
    counts = np.diff(firsts, append=len(times))
    kept = np.flatnonzero(counts >= _ENOUGH * np.sort(counts)[len(counts) // 2])
    shares = np.diff(firsts[kept[1:]], prepend=0, append=len(times))
    return Spans(firsts[kept], counts[kept], firsts[np.maximum(kept - 1, 0)], shares)


def _to_fill_gaps(times: Ints, period: float) -> int:
    """Return how many repeats to join. A few values, at ever other phases, give long tails."""
    repeats = int(np.count_nonzero(np.diff(times // period))) + 1
    if len(times) >= _NEARLY_ALL * period * (repeats - 1):
        return 1
    return min(-(-_FEWEST_VALUES * repeats // len(times)), repeats // (2 * FEWEST_REPEATS))


def measure_repeats(values: Floats, waves: Floats, spans: Spans) -> Repeats:
    """Measure (component, value) waves. A noisy repeat, or a noisy stretch, counts for less."""
    count = len(spans.firsts)
    sizes, weights, sums = np.empty((len(waves), count)), np.empty(count), np.empty(count + 1)
    _measure(values, waves, spans.firsts, spans.counts, spans.earlier, sizes, weights)
    _weigh(sizes, spans.counts, np.empty((3, count)), weights, sums)
    variance = split_spread(sums, _SPREAD_PENALTY / len(sizes)) ** 2
    weights /= variance + (1e-2 * variance.sum() / count + 1e-300)
    return Repeats(sizes, weights * (count / weights.sum()), spans.firsts)


@kernel
def _measure(
    values: Floats,
    waves: Floats,
    firsts: Ints,
    counts: Ints,
    earlier: Ints,
    sizes: Floats,
    rough: Floats,
) -> None:
    """Fill in each repeat's sizes and mean squared difference, about its own mean."""
    for r in range(len(firsts)):
        first, count = firsts[r], counts[r]
        own, mean = values[first : first + count], _mean(values[first : first + count])
        for j in range(len(waves)):
            wave, total = waves[j, first:], 0.0
            for t in range(count):
                total += wave[t] * (own[t] - mean)
            sizes[j, r] = total / count
        step = (
            own[0] - mean - values[first - 1] + _mean(values[earlier[r] : first]) if first else 0.0
        )
        total = step * step
        for t in range(count - 1):
            total += (own[t + 1] - own[t]) * (own[t + 1] - own[t])
        rough[r] = total / count


@kernel
def _weigh(sizes: Floats, counts: Ints, room: Floats, weights: Floats, sums: Floats) -> None:
    """Turn roughness into weights, in place, and sum the squared steps between repeats."""
    count, usual, steps, ends = len(counts), room[0], room[1], room[2]
    _fill_usual(weights, ends, usual)
    tiny = 1e-3 * _mean(weights) + 1e-300
    for r in range(count):
        loudness = weights[r] / (usual[r] + tiny)
        weights[r], steps[r] = counts[r] / (loudness if loudness >= _LOUD else 1.0), 0.0
    for j in range(len(sizes)):
        for r in range(count):
            step = sizes[j, r] - sizes[j, abs(r - 1)]
            usual[r] = step * step * weights[r]
        factor = 1 / (_mean(usual) + 1e-300) / len(sizes)
        for r in range(count):
            steps[r] += usual[r] * factor
    _fill_usual(steps, ends, usual)
    sums[0] = 0
    for r in range(count):
        sums[r + 1] = sums[r] + min(steps[r], _JUMP * usual[r])


@helper
def _mean(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total / len(values)


@helper
def _fill_usual(values: Floats, room: Floats, out: Floats) -> None:
    """Fill in a running median that a short stretch at either end cannot raise."""
    fill_medians(values, out)
    size = min(_END, len(values))
    for late in range(2):
        for k in range(size):
            room[k] = values[-1 - k if late else k]
        low = select(room[:size], 3)
        for k in range(3):
            out[-1 - k if late else k] = low
