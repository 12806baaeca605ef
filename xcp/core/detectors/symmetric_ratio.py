"""The symmetric ratio test of Choi, Ombao and Ray (section 3.1)."""

import math
from functools import partial

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.detectors.ratios import gains, principal_count
from xcp.core.detectors.tails import gamma_surprise
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, larger, load, log, store

Band = tuple[float, float]
_FEWEST_FREQUENCIES = 3


def check_band(band: Band) -> Band:
    """Return a band of frequencies as two plain numbers."""
    if np.shape(band) != (2,) or not 0 <= band[0] < band[1] <= 0.5:
        raise ValueError(
            f"band must be (lowest, highest) in cycles per sample, within 0 to 0.5, not {band!r}."
        )
    return float(band[0]), float(band[1])


def ordinates(band: Band, width: int) -> range:
    """Return the positions in a periodogram of the principal frequencies within a band."""
    first = max(math.ceil(band[0] * width - 1e-9), 1)
    return range(first - 1, min(math.floor(band[1] * width + 1e-9), principal_count(width)))


def _statistic(band: Band, normalize: bool, windows: Windows) -> Floats:
    used = ordinates(band, windows.width)
    over = principal_count(windows.width) if normalize else None
    gain = gains(windows.spectra, *windows.sides, over)
    out = lanes.empty(*gain.shape[:2])
    _sum_ratios(windows.spectra.power, gain, *windows.sides, used.start, used.stop, out)
    return out


@kernel
def _sum_ratios(
    power: Floats, gain: Floats, before: Ints, after: Ints, first: int, stop: int, out: Floats
) -> None:
    for g in range(len(out)):
        for k in range(len(before)):
            old, new, factor = power[g, before[k]], power[g, after[k]], load(gain[g], k)
            total = double(0 * factor)
            for j in range(first, stop):
                ratio = load(new, j) / load(old, j) * factor
                total += log((1 + larger(ratio, 1 / ratio)) * 0.5)
            store(out[g], k, total)


def _surprise(band: Band, statistic: Floats, width: int) -> Floats:
    return gamma_surprise(statistic, len(ordinates(band, width)))


def with_options(band: Band = (0.0, 0.5), normalize: bool = False) -> Detector:
    """Sum over a band of frequencies, in cycles per sample; or compare only spectral shape."""
    band = check_band(band)
    return Detector(
        "symmetric_ratio",
        partial(_statistic, band, bool(normalize)),
        partial(_surprise, band),
        min_width=math.ceil((_FEWEST_FREQUENCIES + 2) / (band[1] - band[0])),
        with_options=with_options,
    )


DETECTOR = with_options()
