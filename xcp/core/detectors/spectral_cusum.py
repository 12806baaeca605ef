"""The CUSUM test of Coates and Diggle (1986) on normalised periodograms, in both labellings."""

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.detectors.ratios import gains, principal_count
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, larger, load, log, single, store


def _statistic(windows: Windows) -> Floats:
    count = principal_count(windows.width)
    gain = gains(windows.spectra, *windows.sides, normalize_over=count)
    out = lanes.empty(*gain.shape[:2])
    _distances(windows.spectra.power, gain, *windows.sides, lanes.empty(2 * count), out)
    return out


@kernel
def _distances(
    power: Floats, gain: Floats, before: Ints, after: Ints, sums: Floats, out: Floats
) -> None:
    count = len(sums) // 2
    for g in range(len(out)):
        for k in range(len(before)):
            old, new, factor = power[g, before[k]], power[g, after[k]], load(gain[g], k)
            rise = fall = double(0)
            for j in range(count):
                ratio = load(new, j) / load(old, j) * factor
                rise += log(1 + ratio)
                fall += log(1 + 1 / ratio)
                store(sums, 2 * j, rise)
                store(sums, 2 * j + 1, fall)
            per_rise, per_fall = single(1 / rise), single(1 / fall)
            # Kolmogorov's distance is half a stair more than that to the middle of each stair.
            stair = 1 / (count - 1)
            widest = single(0)
            for j in range(count - 1):
                middle = (j + 0.5) * stair
                widest = larger(widest, abs(load(sums, 2 * j) * per_rise - middle))
                widest = larger(widest, abs(load(sums, 2 * j + 1) * per_fall - middle))
            store(out[g], k, widest + stair / 2 + 0 * factor)


def standardised(statistic: Floats, width: int) -> Floats:
    """Scale the distance to Kolmogorov's limit law, with Stephens' correction."""
    root = np.sqrt(principal_count(width) - 1)
    return np.asarray(statistic * (root + 0.12 + 0.11 / root))


def _surprise(statistic: Floats, width: int) -> Floats:
    return 2 * standardised(statistic, width) ** 2


DETECTOR = Detector("spectral_cusum", _statistic, _surprise, min_width=20, kinds=("spectrum",))
