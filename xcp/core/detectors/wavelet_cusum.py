"""Kouamo and Gouy-Pailler's wavelet CUSUM at the centre of two windows: Hotelling's statistic.

Each side is cut into blocks. A block is a vector: its whitened db2 amplitude at each scale.
"""

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.detectors.tails import gamma_surprise
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, load, sqrt, store, where_less

_MOST_SCALES = 6
_ALMOST_ONE = 1 - 1e-7


def scales_and_blocks(width: int) -> tuple[int, int]:
    """Return as many scales as leave 14 blocks a side, and the number of blocks."""
    scales = min(max(((width + 2) // 16).bit_length() - 1, 1), _MOST_SCALES)
    return scales, ((width + 2) >> scales) - 2


def _statistic(windows: Windows) -> Floats:
    scales, blocks = scales_and_blocks(windows.width)
    times = windows.starts[windows.sides[1]]
    shape = len(windows.noise), len(times)
    amplitudes = lanes.empty(*shape, scales * 2 * blocks, dtype=np.float64)
    for scale in range(1, scales + 1):
        coefficients = windows.stretches.pyramid("db2").coefficients(scale)
        _amplitudes(coefficients, times, scale, scales, blocks, amplitudes)
    out = lanes.empty(*shape)
    _hotelling(amplitudes, scales, blocks, out)
    return out


@kernel
def _amplitudes(
    coefficients: Floats, times: Ints, scale: int, scales: int, blocks: int, out: Floats
) -> None:
    spacing, per_block = 1 << scale, 1 << (scales - scale)
    span, count = ((blocks + 2) << scales) - 2, (blocks + 2) * per_block - 2
    for g in range(len(out)):
        values = coefficients[g]
        for k in range(len(times)):
            cross = power = double(0)
            for start in (times[k] - span, times[k]):
                previous = double(0)
                for i in range(count):
                    value = load(values, start + i * spacing)
                    cross += value * previous
                    power += value * value
                    previous = value
            correlation = cross / power
            target, row = out[g, k], (scale - 1) * 2 * blocks
            for start in (times[k] - span, times[k]):
                # Skipping these lines the blocks up in time across scales.
                at = start + (per_block - 1) * spacing
                for _ in range(blocks):
                    energy = double(0)
                    for _ in range(per_block):
                        value = load(values, at)
                        if at == start:
                            value *= sqrt(1 - correlation * correlation)
                        else:
                            value -= correlation * load(values, at - spacing)
                        energy += value * value
                        at += spacing
                    store(target, row, sqrt(energy))
                    row += 1


@kernel
def _hotelling(amplitudes: Floats, scales: int, blocks: int, out: Floats) -> None:
    """Find the share of the label, before or after, that the amplitudes explain: Gram-Schmidt."""
    size = 2 * blocks
    for g in range(len(out)):
        for k in range(out.shape[1]):
            rows = amplitudes[g, k]
            explained = double(0)
            for j in range(scales):
                own = j * size
                mean = double(0)
                for i in range(size):
                    mean += load(rows, own + i)
                mean /= size
                for i in range(size):
                    store(rows, own + i, load(rows, own + i) - mean)
                for earlier in range(0, own, size):
                    overlap = double(0)
                    for i in range(size):
                        overlap += load(rows, own + i) * load(rows, earlier + i)
                    for i in range(size):
                        store(
                            rows, own + i, load(rows, own + i) - overlap * load(rows, earlier + i)
                        )
                norm = after = double(0)
                for i in range(size):
                    norm += load(rows, own + i) * load(rows, own + i)
                # A scale that the others determine to rounding error adds nothing.
                factor = where_less(norm, 1e-24 * mean * mean, 0, 1 / sqrt(norm))
                for i in range(size):
                    store(rows, own + i, load(rows, own + i) * factor)
                for i in range(blocks, size):
                    after += load(rows, own + i)
                explained += after * after * (4 / size)
            store(out[g], k, explained)


def _surprise(statistic: Floats, width: int) -> Floats:
    scales, blocks = scales_and_blocks(width)
    share = np.minimum(statistic, _ALMOST_ONE)
    deviance = -(2 * blocks - scales / 2 - 2) * np.log1p(-share)
    return gamma_surprise(deviance / 2, scales / 2) + statistic - share


DETECTOR = Detector("wavelet_cusum", _statistic, _surprise, min_width=32)
