"""The Mean Ratio Test of Olsen, Chaudhuri and Godtliebsen (2008, section 2.1)."""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.special

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import larger, load, single, smaller, store

_BAND = 3
_LARGEST_FLOAT32 = 3e38


def _statistic(windows: Windows) -> Floats:
    power, scale = windows.spectra.power, windows.spectra.scale
    bands = lanes.empty(*power.shape[:2], 2 * (power.shape[2] // _BAND))
    _sum_bands(power, bands)

    def compare(before: Ints, after: Ints) -> Floats:
        out = lanes.empty(len(scale), len(before))
        _larger_mean_ratio(bands, scale, before, after, out)
        return out

    return windows.with_neighbours(compare)


@kernel
def _sum_bands(power: Floats, bands: Floats) -> None:
    """Put each band's sum beside its inverse, which serves in four comparisons."""
    for g in range(power.shape[0]):
        for k in range(power.shape[1]):
            source, target = power[g, k], bands[g, k]
            for j in range(len(target) // 2):
                total = load(source, 3 * j) + load(source, 3 * j + 1) + load(source, 3 * j + 2)
                store(target, 2 * j, total)
                store(target, 2 * j + 1, 1 / total)


@kernel
def _larger_mean_ratio(
    bands: Floats, scale: Floats, before: Ints, after: Ints, out: Floats
) -> None:
    count = bands.shape[2] // 2
    for g in range(len(out)):
        for k in range(len(before)):
            old, new = bands[g, before[k]], bands[g, after[k]]
            rise = fall = single(0)
            for j in range(count):
                rise += load(new, 2 * j) * load(old, 2 * j + 1)
                fall += load(old, 2 * j) * load(new, 2 * j + 1)
            gain = load(scale[g], after[k]) / load(scale[g], before[k])
            mean = larger(rise * gain * gain, fall / gain / gain) / count
            store(out[g], k, smaller(_LARGEST_FLOAT32, mean))


def _surprise(statistic: Floats, width: int) -> Floats:
    count = width // (2 * _BAND)
    totals, surprises = _law_of_sum(count)
    total = statistic * count
    # Beyond the table one band carries the sum, and an F(6, 6) tail falls as the cube.
    excess = np.maximum(total, totals[-1]) - 1.5 * count
    beyond = 3 * np.log(excess / (totals[-1] - 1.5 * count))
    # The last term keeps the function rising where the probability is 1.
    return np.asarray(np.interp(total, totals, surprises) + beyond + 1e-6 * np.log1p(statistic))


@lru_cache(maxsize=64)
def _law_of_sum(count: int) -> tuple[Floats, Floats]:
    """Tabulate -log P(sum > x) for a sum of independent F(6, 6) ratios, by convolution."""
    spacing = 0.25
    size = int((1.5 * count + 100 * np.sqrt(count) + 100) / spacing)
    edges = (np.arange(2 * size) + 0.5) * spacing
    single = -np.diff(scipy.special.fdtrc(2 * _BAND, 2 * _BAND, edges), prepend=1)
    padded = scipy.fft.next_fast_len(4 * size, real=True)
    total = scipy.fft.irfft(scipy.fft.rfft(single, padded) ** count, padded)
    survival = 1 - np.cumsum(np.maximum(total[:size], 0))
    return edges[:size], -np.log(survival)


DETECTOR = Detector("mean_ratio", _statistic, _surprise, min_width=10, uses_neighbours=True)
