"""The spread of a series' noise, measured before its baseline is known."""

import math

import numpy as np

from xcp.core.model.priors import SHORTEST_LEVEL, SPREAD_PENALTY, SPREAD_PRIOR_VALUES
from xcp.core.model.robust import fill_differences, fill_medians
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, kernel, routine

# Of a difference beside the median of its neighbours: beyond this it is a jump, and no noise.
_JUMP = 5.0
_SHORTEST_SPREAD = 6
# Splits are first tried this many times closer together than they are to an end.
_COARSE = 8


@routine
def lasting_spread(values: Floats, scales: Floats) -> Floats:
    """Return the SD of values over their ``scales``, constant between its clear changes.

    It is measured by differences, less slopes and jumps, so the mean may do as it likes.
    """
    out = np.empty(len(values))
    _lasting_spread(values, scales, np.empty((2, len(values) + 2 * SHORTEST_LEVEL)), out)
    return out


def split_spread(sums: Floats, penalty: float) -> Floats:
    """Return what `fill_splits` gives."""
    out = np.empty(len(sums) - 1)
    _split(sums, penalty, out)
    return out


@kernel
def _split(sums: Floats, penalty: float, out: Floats) -> None:
    fill_splits(sums, penalty, 0.0, out)


@helper
def _lasting_spread(values: Floats, scales: Floats, room: Floats, out: Floats) -> None:
    count, sizes, medians, sums = len(values), out, room[0], room[1, : len(values) + 1]
    early, own, late = medians, medians[SHORTEST_LEVEL:], medians[2 * SHORTEST_LEVEL :]
    fill_differences(values, sizes)
    _fill_padded_medians(sizes, medians)
    for t in range(count):
        # From further off too, or a difference would often be its own slope.
        slope = min(max(own[t], min(early[t], late[t])), max(early[t], late[t]))
        sizes[t] = abs(sizes[t] - slope) / scales[t]
    _fill_padded_medians(sizes, medians)
    total = sums[0] = 0.0
    for t in range(count):
        size = min(sizes[t], _JUMP * max(early[t], late[t]))
        total = sums[t + 1] = total + size * size / 2
    fill_splits(sums, SPREAD_PENALTY, SPREAD_PRIOR_VALUES, out)


@helper
def _fill_padded_medians(values: Floats, out: Floats) -> None:
    fill_medians(values, out[SHORTEST_LEVEL:])
    for k in range(SHORTEST_LEVEL):
        out[k], out[-1 - k] = out[SHORTEST_LEVEL], out[-1 - SHORTEST_LEVEL]


@helper
def fill_splits(sums: Floats, penalty: float, prior: float, out: Floats) -> None:
    """Fill in SDs that are constant between clear changes, given running sums of squares.

    This is binary segmentation by the normal likelihood, from coarse times to fine.
    While a split is judged, its quiet side has ``prior`` more values with the variance of both.
    """
    count = len(sums) - 1
    floor = 1e-6 * sums[count] / count + 1e-300
    # Until a segment is final, its first cell holds where it stops.
    start, out[0] = 0, count
    while start < count:
        stop = int(out[start])
        variance = (sums[stop] - sums[start]) / (stop - start)
        whole = (stop - start) * math.log(variance + floor)
        first, last = start + _SHORTEST_SPREAD, stop - _SHORTEST_SPREAD
        least, best, t = np.inf, 0, first
        for fine in range(2):
            while t <= last:
                early = _deviance(sums[t] - sums[start], t - start, prior, variance, floor)
                late = _deviance(sums[stop] - sums[t], stop - t, prior, variance, floor)
                if early + late < least:
                    least, best = early + late, t
                t += 1 if fine else 1 + min(t - start, stop - t) // _COARSE
            reach = 1 + min(best - start, stop - best) // _COARSE
            t, last = max(first, best - reach), min(last, best + reach)
            if least > whole - penalty / 2:
                break
        if least < whole - penalty:
            # The prior would pull the split into the noisy side, so it is placed without.
            least, reach = np.inf, 1 + min(best - start, stop - best) // _COARSE
            for t in range(
                max(first, best - reach), min(stop - _SHORTEST_SPREAD, best + reach) + 1
            ):
                early = _deviance(sums[t] - sums[start], t - start, 0.0, variance, floor)
                late = _deviance(sums[stop] - sums[t], stop - t, 0.0, variance, floor)
                if early + late < least and (prior or t == best):
                    least, best = early + late, t
            out[start], out[best] = best, stop
        else:
            for t in range(start, stop):
                out[t] = math.sqrt(variance)
            start = stop


@helper
def _deviance(squares: float, count: int, prior: float, variance: float, floor: float) -> float:
    own = squares / count
    return count * math.log(max(own, (squares + prior * variance) / (count + prior)) + floor)
