"""What can be learnt of a series before its baseline is known: outliers and jumps."""

import math

import numpy as np

from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import fill, filled
from xcp.core.runtime.order import extremes, select

# The SD of a normal law over the median of its absolute values.
SD_PER_MEDIAN = 1.4826
_SPIKE, _OUTSTANDING, _MOSTLY_STRAIGHT = 20.0, 3.0, 0.8
_MEDIAN_SAMPLE = 2000


@routine
def running_median(values: Floats) -> Floats:
    """Return the median of each value and three on either side, mirrored at the ends."""
    out = np.empty(len(values))
    fill_medians(values, out)
    return out


@helper
def fill_medians(values: Floats, out: Floats) -> None:
    """Do that in place."""
    x, last, inner = values, len(values) - 1, out[3:]
    for t in range(last - 5):
        inner[t] = _of_seven(x[t], x[t + 1], x[t + 2], x[t + 3], x[t + 4], x[t + 5], x[t + 6])
    for k in range(6):
        t = min(k, last) if k < 3 else max(last + 3 - k, 0)
        a, b, c = _mirrored(x, t - 3), _mirrored(x, t - 2), _mirrored(x, t - 1)
        out[t] = _of_seven(
            a, b, c, x[t], _mirrored(x, t + 1), _mirrored(x, t + 2), _mirrored(x, t + 3)
        )


@helper
def _mirrored(values: Floats, t: int) -> float:
    last = len(values) - 1
    return float(values[min(-t, last) if t < 0 else max(2 * last - t, 0) if t > last else t])


@helper
def _of_seven(a: float, b: float, c: float, d: float, e: float, f: float, g: float) -> float:
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    e, f = _ordered(e, f)
    f, g = _ordered(f, g)
    e, f = _ordered(e, f)
    # The fourth of two sorted lists is the least top of any four taken from their bottoms.
    return min(min(d, max(c, e)), min(max(b, f), max(a, g)))


@helper
def _ordered(a: float, b: float) -> tuple[float, float]:
    return (a if a < b else b), (b if a < b else a)


@helper
def fill_differences(values: Floats, out: Floats) -> None:
    """Fill in each value less the last. The first takes that of the second."""
    for t in range(len(values) - 1):
        out[t + 1] = values[t + 1] - values[t]
    out[0] = out[1] if len(values) > 1 else 0.0


@routine
def without_outliers(values: Floats, limits: Floats) -> Floats:
    """Clip values to within some limits of their neighbours' median. Steps and slopes stay."""
    out = np.empty(len(values))
    _clip_outliers(values, limits, np.empty(len(values)), out)
    return out


@helper
def _clip_outliers(values: Floats, limits: Floats, slopes: Floats, out: Floats) -> None:
    fill_differences(values, out)
    fill_medians(out, slopes)
    fill_medians(values, out)
    for t in range(len(values)):
        # On a steep slope the median is off at the ends, at peaks and beside steps.
        room = max(limits[t], SHORTEST_LEVEL * abs(slopes[t]))
        out[t] = min(max(values[t], out[t] - room), out[t] + room)


@routine
def step_sizes(series: Floats) -> Floats:
    """Return the absolute differences of neighbouring values, across any gaps."""
    out = np.empty(len(series))
    return out[: fill_step_sizes(series, out)]


@helper
def fill_step_sizes(series: Floats, out: Floats) -> int:
    """Do that in place, and return how many there are."""
    total = 0.0
    for t in range(len(series) - 1):
        out[t] = abs(series[t + 1] - series[t])
        total += out[t]
    if total < math.inf:
        return max(len(series) - 1, 0)
    count, last = 0, math.nan
    for t in range(len(series)):
        if math.isfinite(series[t]):
            out[count] = abs(series[t] - last)
            count, last = count + (not math.isnan(last)), series[t]
    return count


@routine
def present_in(series: Floats) -> tuple[Ints, Floats]:
    """Return the times and the values that are there."""
    times, values, count = np.empty(len(series), np.int64), np.empty(len(series)), 0
    for t in range(len(series)):
        times[count], values[count] = t, series[t]
        count += abs(series[t]) < math.inf
    return times[:count], values[:count]


def without_spikes(series: Floats) -> Floats:
    """Replace only values so wild that they would rule a sum. Even heavy rain stays whole."""
    out = np.array(series, float, order="C")
    _replace_spikes(out.reshape(-1, out.shape[-1]))
    return out


@routine
def _replace_spikes(series: Floats) -> None:
    for i in range(len(series)):
        sizes, moves = step_sizes(series[i]), 0
        for t in range(len(sizes)):
            moves += sizes[t] > 0
        limit = _SPIKE * select(sizes, len(sizes) - moves + 9 * (moves - 1) // 10) if moves else 0.0
        if extremes(sizes)[1] > limit:
            times, values = present_in(series[i])
            clipped = without_outliers(values, filled(len(values), limit))
            medians = running_median(values)
            for k in range(len(times)):
                series[i, times[k]] = values[k] if clipped[k] == values[k] else medians[k]


def outstanding_jumps(series: Floats) -> Bools:
    """Mark the lasting jumps in (series, time) values that dwarf all but a few differences."""
    found = np.zeros(series.shape, bool)
    _mark_jumps(series, found)
    return found


@routine
def _mark_jumps(series: Floats, found: Bools) -> None:
    for i in range(len(series)):
        sizes = step_sizes(series[i])
        large = len(sizes) - 2 - len(sizes) // 30
        least = _OUTSTANDING * select(sizes, large)
        if extremes(sizes[large:])[1] > least:
            times, values = present_in(series[i])
            medians = running_median(values)
            for k in range(1, len(times)):
                size = abs(values[k] - values[k - 1])
                found[i, times[k]] = size > least and abs(medians[k] - medians[k - 1]) > size / 2


def are_noiseless(series: Floats) -> Bools:
    """Return which (series, time) lie on a few straight lines, to within rounding."""
    out = np.zeros(len(series), bool)
    if len(series):
        _mark_noiseless(np.ascontiguousarray(series, float), out)
    return out


@routine
def _mark_noiseless(series: Floats, out: Bools) -> None:
    for i in range(len(series)):
        (_, values), straight = present_in(series[i]), 0
        least, largest = extremes(values)
        rounding = 1e-9 * (largest - least)
        for t in range(len(values) - 2):
            straight += abs(values[t + 2] - 2 * values[t + 1] + values[t]) <= rounding
        if straight and straight >= _MOSTLY_STRAIGHT * (len(values) - 2):
            clipped, out[i] = without_outliers(values, filled(len(values), rounding)), True
            for t in range(len(values)):
                out[i] &= clipped[t] == values[t]


@routine
def sharp_steps(values: Floats, scales: Floats, longest: int) -> Ints:
    """Return where the mean of up to ``longest`` values jumps by far more than it usually does.

    The usual jump is measured at each length, so memory and trends are allowed for.
    """
    found, count = np.empty(len(values), np.int64), 0
    fill(found, 0)
    _mark_steps(values, scales, longest, np.empty((3, len(values) + 1)), found)
    for t in range(len(found)):
        if found[t]:
            found[count], count = t, count + 1
    return found[:count]


@helper
def _mark_steps(values: Floats, scales: Floats, longest: int, room: Floats, found: Ints) -> None:
    count, length, sums, sample = len(values), SHORTEST_LEVEL, room[0], room[1]
    threshold, total = math.sqrt(2 * math.log(count)) + 0.7, 0.0
    sums[0] = 0
    for t in range(count):
        total = sums[t + 1] = total + (values[t] - values[0])
    while length <= longest:
        sizes, stride = room[2, : count + 1 - 2 * length], max(length >> 1, count // _MEDIAN_SAMPLE)
        middle, late, late_scales = sums[length:], sums[2 * length :], scales[2 * length - 1 :]
        for t in range(len(sizes)):
            sizes[t] = late[t] - 2 * middle[t] + sums[t]
        usual = _middle(sizes, stride, sample)
        for t in range(len(sizes)):
            sizes[t] = abs(sizes[t] - usual) / max(scales[t], late_scales[t])
        least = threshold * SD_PER_MEDIAN * _middle(sizes, stride, sample)
        _, largest = extremes(sizes)
        if largest > least:
            _mark_peaks(sizes, least + 1e-9 * largest, length, found)
        length *= 2


@helper
def _middle(values: Floats, stride: int, room: Floats) -> float:
    count = 0
    while count * stride < len(values):
        room[count] = values[count * stride]
        count += 1
    return select(room[:count], count >> 1)


@helper
def _mark_peaks(sizes: Floats, threshold: float, length: int, found: Ints) -> None:
    """Mark the peaks that no earlier mark explains. ``sizes`` start at the value ``length``."""
    for t in range(len(sizes)):
        distance = 0
        while sizes[t] > threshold and distance < length:
            rival = max(sizes[max(t - distance, 0)], sizes[min(t + distance, len(sizes) - 1)])
            if rival > sizes[t] or found[t + length - distance] or found[t + length + distance]:
                break
            distance += 1
        found[t + length] |= distance == length
