"""Kouamo and Gouy-Pailler's wavelet CUSUM at the centre of two windows: Hotelling's statistic.

Each side is cut into blocks. A block is a vector: its whitened db2 amplitude at each scale.
"""

from typing import Any

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.detectors.tails import gamma_surprise
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.lanes import double, load, local, sqrt, store, where_less

_MOST_SCALES = 6
_ALMOST_ONE = 1 - 1e-7


def scales_and_blocks(width: int) -> tuple[int, int]:
    """Return as many scales as leave 14 blocks a side, and the number of blocks."""
    scales = min(max(((width + 2) // 16).bit_length() - 1, 1), _MOST_SCALES)
    return scales, ((width + 2) >> scales) - 2


def _statistic(windows: Windows) -> Floats:
    scales, blocks = scales_and_blocks(windows.width)
    times = windows.starts[windows.sides[1]]
    pyramid = windows.stretches.pyramid("db2")
    out = lanes.empty(len(windows.noise), len(times))
    # With all scales at hand, one test's amplitudes stay in cache. A long series has no room.
    at_once, count = (scales, 1) if windows.stretches.shared else (1, out[..., 0].size)
    amplitudes = lanes.empty(count, scales, 2 * blocks, dtype=np.float64)
    for first in range(0, scales, at_once):
        # Always as many, so that one kernel serves.
        given = tuple(pyramid[first + min(k + 1, at_once)][0] for k in range(_MOST_SCALES))
        _test(given, first, first + at_once, times, amplitudes, out)
    return out


@kernel
def _test(
    given: tuple[Floats, ...], first: int, stop: int, times: Ints, amplitudes: Floats, out: Floats
) -> None:
    """Measure some scales' coefficients. After the last, fill in the statistics."""
    scales = amplitudes.shape[1]
    for g in range(len(out)):
        for k in range(len(times)):
            own = amplitudes[min(g * len(times) + k, len(amplitudes) - 1)]
            for j in range(first, stop):
                _fill_amplitudes(given[j - first][g], times[k], j + 1, scales, own[j])
            if stop == scales:
                store(out[g], k, _hotelling(own))


@helper
def _fill_amplitudes(values: Floats, time: int, scale: int, scales: int, out: Floats) -> None:
    spacing, per_block, blocks = 1 << scale, 1 << (scales - scale), len(out) >> 1
    span, count = ((blocks + 2) << scales) - 2, (blocks + 2) * per_block - 2
    cross = power = early = late = double(0)
    for i in range(count):
        old, new = load(values, time - span + i * spacing), load(values, time + i * spacing)
        cross, power = cross + (old * early + new * late), power + (old * old + new * new)
        early, late = old, new
    correlation = cross / power
    for side in range(2):
        # Skipping these lines the blocks up in time across scales.
        at, first = time + (side - 1) * span + (per_block - 1) * spacing, side * blocks
        previous = load(values, at - spacing) if per_block > 1 else double(0)
        for row in range(first, first + blocks):
            energy = error = double(0)
            for _ in range(per_block):
                value = load(values, at)
                error = value - correlation * previous
                energy, previous, at = energy + error * error, value, at + spacing
            store(out, row, sqrt(energy) if per_block > 1 else abs(error))
        if per_block == 1:
            store(out, first, load(out, first) * sqrt(1 - correlation * correlation))


@helper
def _hotelling(rows: Floats) -> Any:
    """Find the share of the label, before or after, that the amplitudes explain: Gram-Schmidt."""
    size, blocks, inverses = rows.shape[1], rows.shape[1] >> 1, local(_MOST_SCALES)
    explained = double(0)
    for j in range(len(rows)):
        own, mean = j * size, double(0)
        for i in range(size):
            mean += load(rows, own + i)
        mean /= size
        for i in range(size):
            store(rows, own + i, load(rows, own + i) - mean)
        for other in range(j):
            earlier, overlap = other * size, double(0)
            for i in range(size):
                overlap += load(rows, own + i) * load(rows, earlier + i)
            overlap *= load(inverses, other)
            for i in range(size):
                store(rows, own + i, load(rows, own + i) - overlap * load(rows, earlier + i))
        norm = after = double(0)
        for i in range(blocks):
            old, new = load(rows, own + i), load(rows, own + blocks + i)
            norm, after = norm + (old * old + new * new), after + new
        # A scale that the others determine to rounding error adds nothing.
        inverse = where_less(norm, 1e-24 * mean * mean, 0, 1 / norm)
        store(inverses, j, inverse)
        explained += after * after * inverse * (4 / size)
    return explained


def _surprise(statistic: Floats, width: int) -> Floats:
    scales, blocks = scales_and_blocks(width)
    share = np.minimum(statistic, _ALMOST_ONE)
    deviance = -(2 * blocks - scales / 2 - 2) * np.log1p(-share)
    return gamma_surprise(deviance / 2, scales / 2) + statistic - share


DETECTOR = Detector("wavelet_cusum", _statistic, _surprise, min_width=32)
