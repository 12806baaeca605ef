"""The breaks of one station against its reference, by optimal partitioning (Jackson et al. 2005).

A segment has a level, and a yearly harmonic with a normal prior, as in ACMANT (Domonkos 2011).
"""

import math

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine

# Of a break. Its 90% interval holds that much of the likelihood, between the breaks beside it.
STATION, TIME, EARLIEST, LATEST, GAIN, STEP, FIELDS = range(7)
_OUTER_SHARE = 0.05
# A segment has at least a year of values, and so many values.
_SHORTEST = 3
# A split can lose a little, since each part's harmonic is shrunk. Pruning allows for so much.
_MARGIN = 10.0
_WEIGHT, _COUNT, _LEVEL, _COSINE, _SINE, _OF_COSINE, _OF_SINE = range(7)


def breaks_in(
    differences: Floats, weights: Floats, penalties: Floats, variances: Floats, period: int
) -> Floats:
    """Return (break, FIELDS) for (station, time) input, in order of station and time.

    ``variances`` are those of the prior of each station's harmonic.
    """
    angles, weighted = 2 * np.pi * np.arange(weights.shape[1]) / period, weights * differences
    waves = [each * wave(angles) for each in (weighted, weights) for wave in (np.cos, np.sin)]
    sums = np.stack([weights, weights > 0, weighted, *waves], axis=1).cumsum(axis=2)
    sums, shortest = np.pad(sums, ((0, 0), (0, 0), (1, 0))), max(period, _SHORTEST)
    found = _find_breaks(sums, np.ascontiguousarray(penalties), 1 / (variances + 1e-200), shortest)
    return found[np.lexsort([found[:, TIME], found[:, STATION]])]


@routine
def _find_breaks(sums: Floats, penalties: Floats, priors: Floats, shortest: int) -> Floats:
    length = penalties.shape[1]
    out, count = np.empty((len(sums) * (length // shortest), FIELDS)), 0
    best, starts, room = np.empty(length + 1), np.empty(length + 1, np.int64), np.empty(length)
    alive = np.empty((2, length + 1), np.int64)
    for i in range(len(sums)):
        _partition(sums[i], penalties[i], priors[i], shortest, best, starts, alive, room)
        stop = length
        while starts[stop] > 0:
            time = int(starts[stop])
            out[count, STATION], out[count, TIME] = i, time
            _describe(
                sums[i], priors[i], (int(starts[time]), time, stop), penalties[i], room, out[count]
            )
            stop, count = time, count + 1
    return out[:count]


@helper
def _fit(sums: Floats, prior: float, start: int, stop: int) -> float:
    """Return the deviance that a segment's level and harmonic save."""
    level = _level(sums, start, stop)
    # Part of a year has a mean of its own in each wave.
    cosine = _part(sums[_COSINE], start, stop) - level * _part(sums[_OF_COSINE], start, stop)
    sine = _part(sums[_SINE], start, stop) - level * _part(sums[_OF_SINE], start, stop)
    weight = _part(sums[_WEIGHT], start, stop)
    return level * level * weight + (cosine * cosine + sine * sine) / (weight / 2 + prior)


@helper
def _partition(
    sums: Floats,
    penalties: Floats,
    prior: float,
    shortest: int,
    best: Floats,
    starts: Ints,
    alive: Ints,
    room: Floats,
) -> None:
    """Fill in the start of the last segment up to each time. ``best`` has paid for its end."""
    length, count = len(penalties), 1
    live, until = alive[0], alive[1]
    best[0], live[0], until[0] = 0, 0, 2 * length
    for stop in range(1, length + 1):
        best[stop], starts[stop], seen = -math.inf, 0, int(sums[_COUNT, stop])
        if stop < length and penalties[stop] == math.inf:
            continue
        for k in range(count):
            room[k] = math.nan
            if seen - sums[_COUNT, live[k]] >= shortest:
                room[k] = best[live[k]] + _fit(sums, prior, live[k], stop)
                if room[k] > best[stop]:
                    best[stop], starts[stop] = room[k], live[k]
        if stop == length or best[stop] == -math.inf:
            continue
        best[stop], kept = best[stop] - penalties[stop], 0
        # PELT's pruning. A beaten start stays until a segment from here would be long enough.
        for k in range(count):
            ends = min(until[k], seen + shortest) if room[k] < best[stop] - _MARGIN else until[k]
            live[kept], until[kept] = live[k], ends
            kept += ends > seen
        live[kept], until[kept], count = stop, 2 * length, kept + 1


@helper
def _describe(
    sums: Floats,
    prior: float,
    edges: tuple[int, int, int],
    penalties: Floats,
    room: Floats,
    out: Floats,
) -> None:
    start, time, stop = edges
    fit, total = _fit(sums, prior, start, time) + _fit(sums, prior, time, stop), 0.0
    out[GAIN] = fit - _fit(sums, prior, start, stop)
    out[STEP] = _level(sums, time, stop) - _level(sums, start, time)
    for t in range(start + 1, stop):
        loss = fit - penalties[time] - _fit(sums, prior, start, t) - _fit(sums, prior, t, stop)
        total = room[t] = total + math.exp(-max(loss + penalties[t], 0.0) / 2)
    earliest = latest = time
    while earliest > start + 1 and room[earliest - 1] > _OUTER_SHARE * total:
        earliest -= 1
    while room[latest] < (1 - _OUTER_SHARE) * total:
        latest += 1
    out[EARLIEST], out[LATEST] = earliest, latest


@helper
def _level(sums: Floats, start: int, stop: int) -> float:
    return _part(sums[_LEVEL], start, stop) / (_part(sums[_WEIGHT], start, stop) + 1e-300)


@helper
def _part(running: Floats, start: int, stop: int) -> float:
    return float(running[stop] - running[np.uint64(start)])
