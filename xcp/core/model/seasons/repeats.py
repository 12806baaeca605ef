"""Cut a series into the repeats of a cycle, and measure some waves in each."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xcp.core.model.priors import CYCLE_SPREAD_PENALTY
from xcp.core.model.robust import fill_medians
from xcp.core.model.spread import fill_splits
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.loops import dot, mean_of
from xcp.core.runtime.order import select

FEWEST_REPEATS, MOST_REPEATS = 8, 128
# A repeat with less than this share of the usual values is left out.
_ENOUGH = 0.4
_JUMP, _LOUD = 4.0, 2.0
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
    starts, powers
        Its first sample; and the powers 0, 1 and 2 of that time, on a scale from 0 to 1.
    """

    firsts: Ints
    counts: Ints
    earlier: Ints
    shares: Ints
    starts: Ints
    powers: Floats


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
    earlier, starts = firsts[np.maximum(kept - 1, 0)], times[firsts[kept]]
    scaled = (starts - starts[0]) / max(starts[-1] - starts[0], 1)
    powers = np.array([np.ones(len(kept)), scaled, scaled * scaled])
    return Spans(firsts[kept], counts[kept], earlier, shares, starts, powers)


def _to_fill_gaps(times: Ints, period: float) -> int:
    """Return how many repeats to join. A few values, at ever other phases, give long tails."""
    repeats = int(np.count_nonzero(np.diff(times // period))) + 1
    if len(times) >= _NEARLY_ALL * period * (repeats - 1):
        return 1
    return min(-(-_FEWEST_VALUES * repeats // len(times)), repeats // (2 * FEWEST_REPEATS))


def measure_repeats(values: Floats, waves: Floats, spans: Spans) -> Repeats:
    """Measure (component, value) waves. A noisy repeat, or a noisy stretch, counts for less."""
    sizes, weights = np.empty((len(waves), len(spans.firsts))), np.empty(len(spans.firsts))
    _measure(values, waves, spans.firsts, spans.counts, spans.earlier, sizes, weights)
    _weigh(sizes, spans.counts, np.empty((4, len(weights) + 1)), weights)
    return Repeats(sizes, weights, spans.firsts)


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
        own, mean = values[first : first + count], mean_of(values[first : first + count])
        for j in range(len(waves)):
            wave, total = waves[j, first:], 0.0
            for t in range(count):
                total += wave[t] * (own[t] - mean)
            sizes[j, r] = total / count
        step = (
            own[0] - mean - values[first - 1] + mean_of(values[earlier[r] : first])
            if first
            else 0.0
        )
        total = step * step
        for t in range(count - 1):
            total += (own[t + 1] - own[t]) * (own[t + 1] - own[t])
        rough[r] = total / count


@kernel
def _weigh(sizes: Floats, counts: Ints, room: Floats, weights: Floats) -> None:
    """Turn roughness into weights of mean 1, in place, by the steps between repeats too."""
    count, ends, sums = len(counts), room[2], room[3]
    usual, steps = room[0, :count], room[1, :count]
    _fill_usual(weights, ends, usual)
    tiny = 1e-3 * mean_of(weights) + 1e-300
    for r in range(count):
        loudness = weights[r] / (usual[r] + tiny)
        weights[r], steps[r] = counts[r] / (loudness if loudness >= _LOUD else 1.0), 0.0
    for j in range(len(sizes)):
        for r in range(count):
            step = sizes[j, r] - sizes[j, abs(r - 1)]
            usual[r] = step * step * weights[r]
        factor = 1 / (mean_of(usual) + 1e-300) / len(sizes)
        for r in range(count):
            steps[r] += usual[r] * factor
    _fill_usual(steps, ends, usual)
    sums[0] = 0
    for r in range(count):
        sums[r + 1] = sums[r] + min(steps[r], _JUMP * usual[r])
    fill_splits(sums, CYCLE_SPREAD_PENALTY / len(sizes), 0.0, usual)
    floor = 1e-2 * dot(usual, usual) / count + 1e-300
    for r in range(count):
        weights[r] /= usual[r] * usual[r] + floor
    factor = 1 / mean_of(weights)
    for r in range(count):
        weights[r] *= factor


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
