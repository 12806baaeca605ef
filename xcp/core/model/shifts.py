"""Score shifts of level against what a series usually does at their time scale.

The score is the difference of the means of two windows, over a robust SD of all such differences in
the record. So it needs no model of the memory, and other shifts do not hide one.
"""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.model.envelope import fill_sds, log_sd_coefficients, waves_beyond
from xcp.core.model.robust import SD_PER_MEDIAN
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, kernel, routine
from xcp.core.runtime.order import select

# A record must be so many widths long to say what is usual, and half of that must be tested.
WIDTHS_NEEDED = 40
# In widths: the stretch over which the roughness around a time is measured.
_SURROUNDINGS = 10
# Tukey's biweight ends at so many SDs. It then leaves this share of a normal variance.
_CUTOFF, _KEPT_VARIANCE, _REWEIGHTINGS = 3.0, 0.6324, 4
# The degrees of freedom of that SD for each width of the record. By simulation of white noise.
_DEGREES_PER_WIDTH = 0.75
_COUNT, _SUM, _SQUARES, _MOVES = range(4)


class Scores(NamedTuple):
    """(series, place) normal scores at each multiple of a ``stride``; NaN if untested."""

    values: Floats
    stride: int


def half_gap(width: int) -> int:
    """Return how far each window keeps from the time, so that a shift may take a few steps."""
    return round(width / 5)


def running_sums(levels: Floats) -> Floats:
    """Return the (series, time, 4) count, sum, squares and absolute moves before each time."""
    out = np.empty((len(levels), levels.shape[1] + 1, 4))
    _accumulate(levels, out)
    return out


def shift_scores(sums: Floats, width: int, periods: tuple[float, ...] = ()) -> Scores:
    """Score the series of some `running_sums` at one width."""
    stride = max(width // 10, 1)
    places = (sums.shape[1] - 1) // stride + 1
    squares, local = np.full((2, len(sums), places), np.nan, np.float32)
    _compare_windows(sums, width, half_gap(width), stride, np.empty((5, places)), squares, local)
    _raise_to_smooth_variance(squares, stride, np.array(periods, float), width, local)
    tested = np.count_nonzero(squares >= 0, axis=1, keepdims=True).astype(np.float32)
    degrees = _DEGREES_PER_WIDTH * stride / width * np.maximum(tested, 1)
    # From Student's law to the normal one, by the lower bound of Wallace (1959).
    return Scores(np.sqrt((degrees - 0.5) * np.log1p(squares / (local * degrees))), stride)


@routine
def _raise_to_smooth_variance(
    squares: Floats, stride: int, periods: Floats, width: int, out: Floats
) -> None:
    """Fit the variance of the differences, with a line plus some waves for its logarithm."""
    places = squares.shape[1]
    sds, ratios, room = np.empty(places), np.empty(places), np.empty(places)
    for k in range(places):
        room[k] = k * stride
    basis = waves_beyond(room, periods, float(width), 2)
    # Neighbours are much alike, so every second one will do.
    sizes, some = np.empty((places + 1) // 2), np.empty((len(basis), (places + 1) // 2))
    for j in range(len(basis)):
        for k in range(len(sizes)):
            some[j, k] = basis[j, 2 * k]
    for i in range(len(squares)):
        for k in range(len(sizes)):
            sizes[k] = math.sqrt(squares[i, 2 * k])
        fill_sds(log_sd_coefficients(sizes, some), basis, sds)
        tested = 0
        for k in range(places):
            ratios[tested] = squares[i, k] / (sds[k] * sds[k])
            tested += squares[i, k] >= 0
        factor = _variance(ratios[:tested], room) if tested else 1.0
        for k in range(places):
            out[i, k] = max(out[i, k], factor * sds[k] * sds[k])


@kernel
def _accumulate(levels: Floats, out: Floats) -> None:
    for i in range(len(levels)):
        count = total = squares = moves = last = 0.0
        for t in range(levels.shape[1] + 1):
            out[i, t, _COUNT], out[i, t, _SUM] = count, total
            out[i, t, _SQUARES], out[i, t, _MOVES] = squares, moves
            value = levels[i, t] if t < levels.shape[1] else math.nan
            if not math.isnan(value):
                moves += abs(value - last) if count else 0.0
                count, total, squares, last = count + 1, total + value, squares + value**2, value


@kernel
def _compare_windows(
    sums: Floats, width: int, gap: int, stride: int, room: Floats, squares: Floats, local: Floats
) -> None:
    """Fill in each squared difference, and the variance around it, both over what is usual."""
    length, reach, around = sums.shape[1] - 1, width + gap, _SURROUNDINGS * width // 2
    places, differences, withins, roughnesses, sample = room[0], room[1], room[2], room[3], room[4]
    for i in range(len(sums)):
        own, tested = sums[i], 0
        for place in range(-(-reach // stride), (length - reach) // stride + 1):
            t = place * stride
            before, early, early_squares = _window(own, t - reach, t - gap)
            after, late, late_squares = _window(own, t + gap, t + reach)
            if 2 * min(before, after) >= width:
                low, high = own[max(t - around, 0)], own[min(t + around, length)]
                places[tested] = place
                differences[tested] = (late - early) ** 2 * before * after / (before + after)
                withins[tested] = (early_squares + late_squares) / (before + after - 2)
                roughnesses[tested] = (high[_MOVES] - low[_MOVES]) / (high[_COUNT] - low[_COUNT])
                tested += 1
        if 2 * tested * stride < WIDTHS_NEEDED * width:
            continue
        usual = _variance(differences[:tested], sample)
        within, roughness = _median(withins[:tested], sample), _median(roughnesses[:tested], sample)
        for k in range(tested if min(usual, within) > 0 else 0):
            squares[i, int(places[k])] = differences[k] / usual
            # A shock that decays is loud within its window, and a stormy stretch is rough.
            local[i, int(places[k])] = max(withins[k] / within, (roughnesses[k] / roughness) ** 2)


@helper
def _window(sums: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """Return the count, the mean, and the sum of squares about it."""
    count, total = sums[stop, _COUNT] - sums[start, _COUNT], sums[stop, _SUM] - sums[start, _SUM]
    squares = sums[stop, _SQUARES] - sums[start, _SQUARES]
    return count, total / count, max(squares - total * total / count, 0.0)


@helper
def _median(values: Floats, room: Floats) -> float:
    """Return that of every second value, since neighbours are much alike."""
    count = (len(values) + 1) >> 1
    for k in range(count):
        room[k] = values[2 * k]
    return select(room[:count], count >> 1)


@helper
def _variance(squares: Floats, room: Floats) -> float:
    """Return the mean of squares by Tukey's biweight, starting from their median."""
    variance = SD_PER_MEDIAN**2 * _median(squares, room)
    for _ in range(_REWEIGHTINGS):
        total, weights, inverse = 0.0, 0.0, 1 / (_CUTOFF**2 * variance + 1e-300)
        for k in range(len(squares)):
            weight = max(1 - squares[k] * inverse, 0.0) ** 2
            total, weights = total + weight * squares[k], weights + weight
        variance = total / weights / _KEPT_VARIANCE
    return variance
