"""What can be learnt of a series before its baseline is known: outliers, jumps and spread."""

import math

import numpy as np

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

# A level that lasts for fewer values than this is an outlier. `running_median` spans two, less one.
SHORTEST_LEVEL = 4
# The SD of a normal law over the median of its absolute values.
_SD_PER_MEDIAN = 1.4826
# Of a difference beside the median of its neighbours: beyond this it is a jump, and no noise.
_JUMP = 5.0
_SPIKE, _OUTSTANDING, _MOSTLY_STRAIGHT = 20.0, 3.0, 0.8
_SHORTEST_SPREAD, _SHORTEST_LULL, _SPREAD_PENALTY = 6, 24, 22.0
# A run of values, and the mean and largest size of the log of the ratio of two runs' variances.
_RUN, _WHITE_LOG_RATIO, _LARGEST_LOG_RATIO = 16, 0.5, 2.0
# Splits are first tried this many times closer together than they are to an end.
_COARSE = 8
_MEDIAN_SAMPLE = 2000


@kernel
def running_median(values: Floats) -> Floats:
    """Return the median of each value and three on either side, mirrored at the ends."""
    count = len(values)
    padded, out = np.empty(count + 6), np.empty(count)
    for t in range(count):
        padded[t + 3] = values[t]
    for k in range(1, 4):
        padded[3 - k], padded[count + 2 + k] = (
            values[min(k, count - 1)],
            values[max(count - 1 - k, 0)],
        )
    for t in range(count):
        a, b = _ordered(padded[t], padded[t + 1])
        c, d = _ordered(padded[t + 2], padded[t + 3])
        (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
        b, c = _ordered(b, c)
        e, f = _ordered(padded[t + 4], padded[t + 5])
        f, g = _ordered(f, padded[t + 6])
        e, f = _ordered(e, f)
        # The fourth of two sorted lists is the least top of any four taken from their bottoms.
        out[t] = min(min(d, max(c, e)), min(max(b, f), max(a, g)))
    return out


@kernel
def _ordered(a: float, b: float) -> tuple[float, float]:
    return (a, b) if a < b else (b, a)


@kernel
def _differences(values: Floats) -> Floats:
    """Return each value less the last. The first takes that of the second."""
    out = np.empty(len(values))
    for t in range(1, len(values)):
        out[t] = values[t] - values[t - 1]
    out[0] = out[1]
    return out


@kernel
def lasting_spread(values: Floats, scales: Floats) -> Floats:
    """Return the SD of values over their ``scales``, constant between its clear changes.

    It is measured by differences, less slopes and jumps, so the mean may do as it likes.
    """
    count, sizes = len(values), _differences(values)
    medians = running_median(sizes)
    for t in range(count):
        # From further off too, or a difference would often be its own slope.
        early, late = (
            medians[max(t - SHORTEST_LEVEL, 0)],
            medians[min(t + SHORTEST_LEVEL, count - 1)],
        )
        early, late = _ordered(early, late)
        sizes[t] = abs(sizes[t] - min(max(medians[t], early), late)) / scales[t]
    usual, sums = running_median(sizes), np.zeros(count + 1)
    for t in range(count):
        around = max(usual[max(t - SHORTEST_LEVEL, 0)], usual[min(t + SHORTEST_LEVEL, count - 1)])
        sums[t + 1] = sums[t] + min(sizes[t], _JUMP * around) ** 2 / 2
    return _without_lulls(split_spread(sums, _SPREAD_PENALTY * _restlessness(sums)))


@kernel
def _restlessness(sums: Floats) -> float:
    """Return how much more the variances of adjacent runs differ than those of white noise.

    Spells and heavy tails raise it, and a few lasting changes do not.
    """
    total, count = 0.0, 0
    floor = 1e-6 * sums[-1] * _RUN / len(sums) + 1e-300
    for t in range(_RUN, len(sums) - _RUN, _RUN // 2):
        ratio = (sums[t + _RUN] - sums[t] + floor) / (sums[t] - sums[t - _RUN] + floor)
        total, count = total + min(abs(np.log(ratio)), _LARGEST_LOG_RATIO), count + 1
    if count == 0:
        return 1.0
    # Less a standard error, since few runs say little.
    return float(max((total / count * (1 - 1 / np.sqrt(count)) / _WHITE_LOG_RATIO) ** 2, 1.0))


@kernel
def _without_lulls(spread: Floats) -> Floats:
    """Raise a short quiet stretch to its neighbour. Taken as precise, it would pass for a step."""
    count, start = len(spread), 0
    for stop in range(1, count + 1):
        if stop == count or spread[stop] != spread[start]:
            if stop - start < min(_SHORTEST_LULL, count // 4):
                early = spread[start - 1] if start else np.inf
                level = max(spread[start], min(early, spread[stop] if stop < count else np.inf))
                for t in range(start, stop):
                    spread[t] = level
            start = stop
    return spread


@kernel
def split_spread(sums: Floats, penalty: float) -> Floats:
    """Binary segmentation by the normal likelihood of a variance, from coarse times to fine."""
    count = len(sums) - 1
    floor = 1e-6 * sums[count] / count + 1e-300
    out, stops = np.empty(count), np.empty(count, np.int64)
    start, depth, stops[0] = 0, 0, count
    while depth >= 0:
        stop = stops[depth]
        variance = (sums[stop] - sums[start]) / (stop - start)
        whole = (stop - start) * np.log(variance + floor)
        first, last = start + _SHORTEST_SPREAD, stop - _SHORTEST_SPREAD
        least, best, t = np.inf, 0, first
        for fine in range(2):
            while t <= last:
                early = (t - start) * np.log((sums[t] - sums[start]) / (t - start) + floor)
                late = (stop - t) * np.log((sums[stop] - sums[t]) / (stop - t) + floor)
                if early + late < least:
                    least, best = early + late, t
                t += 1 if fine else 1 + min(t - start, stop - t) // _COARSE
            reach = 1 + min(best - start, stop - best) // _COARSE
            t, last = max(first, best - reach), min(last, best + reach)
            if least > whole - penalty / 2:
                break
        if least < whole - penalty:
            depth += 1
            stops[depth] = best
        else:
            for t in range(start, stop):
                out[t] = np.sqrt(variance)
            start, depth = stop, depth - 1
    return out


@kernel
def without_outliers(values: Floats, limits: Floats) -> Floats:
    """Clip values to within some limits of their neighbours' median. Steps and slopes stay."""
    out, slopes = running_median(values), running_median(_differences(values))
    for t in range(len(values)):
        # On a steep slope the median is off at the ends, at peaks and beside steps.
        room = max(limits[t], SHORTEST_LEVEL * abs(slopes[t]))
        out[t] = min(max(values[t], out[t] - room), out[t] + room)
    return out


def without_spikes(series: Floats) -> Floats:
    """Replace only values so wild that they would rule a sum. Even heavy rain stays whole."""
    present, out = np.isfinite(series), series.copy()
    sizes = np.abs(np.diff(series[present]))
    if len(sizes := np.sort(sizes[sizes > 0])):
        limit = _SPIKE * sizes[9 * (len(sizes) - 1) // 10]
        if sizes[-1] > limit:
            values = series[present]
            wild = without_outliers(values, np.full(len(values), limit)) != values
            out[present] = np.where(wild, running_median(values), values)
    return out


def outstanding_jumps(series: Floats) -> Ints:
    """Return the times of lasting jumps that dwarf all but a few differences."""
    times = np.flatnonzero(np.isfinite(series))
    values = series[times]
    sizes = np.abs(values[1:] - values[:-1])
    large = len(sizes) - 2 - len(sizes) // 30
    least = _OUTSTANDING * np.partition(sizes, large)[large]
    if sizes.max() <= least:
        return times[:0]
    lasting = np.abs(np.diff(running_median(values)))
    return np.asarray(times[1:][(sizes > least) & (lasting > sizes / 2)])


def is_noiseless(values: Floats) -> bool:
    """Return whether values lie on a few straight lines, to within rounding."""
    rounding = np.full(len(values), 1e-9 * np.ptp(values))
    straight = np.mean(np.abs(np.diff(values, 2)) <= rounding[0]) >= _MOSTLY_STRAIGHT
    return bool(straight and np.array_equal(without_outliers(values, rounding), values))


def sharp_steps(values: Floats, scales: Floats, longest: int) -> Ints:
    """Return where the mean of up to ``longest`` values jumps by far more than it usually does.

    The usual jump is measured at each length, so memory and trends are allowed for.
    """
    count, length = len(values), SHORTEST_LEVEL
    sums = np.cumulative_sum(values - values[0], include_initial=True)
    threshold, found = math.sqrt(2 * math.log(count)) + 0.7, np.zeros(count, bool)
    while length <= longest:
        jumps = sums[2 * length :] - 2 * sums[length:-length] + sums[: -2 * length]
        stride = max(length // 2, count // _MEDIAN_SAMPLE)
        sizes = np.abs(jumps - _middle(jumps[::stride]))
        sizes /= np.maximum(scales[: len(sizes)], scales[-len(sizes) :])
        least = threshold * _SD_PER_MEDIAN * _middle(sizes[::stride])
        if (largest := sizes.max()) > least:
            _mark_peaks(sizes, least + 1e-9 * largest, length, found)
        length *= 2
    return np.flatnonzero(found)


def _middle(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])


@kernel
def _mark_peaks(sizes: Floats, threshold: float, length: int, found: Bools) -> None:
    """Mark the peaks that no earlier mark explains. ``sizes`` start at the value ``length``."""
    for t in range(len(sizes)):
        distance = 0
        while sizes[t] > threshold and distance < length:
            rival = max(sizes[max(t - distance, 0)], sizes[min(t + distance, len(sizes) - 1)])
            if rival > sizes[t] or found[t + length - distance] or found[t + length + distance]:
                break
            distance += 1
        found[t + length] |= distance == length
