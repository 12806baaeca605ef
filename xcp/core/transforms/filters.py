"""Orthogonal wavelet filters, from PyWavelets."""

from functools import cache

import numpy as np
import pywt

from xcp.core.runtime.arrays import Floats


@cache
def filters(wavelet: str) -> tuple[Floats, Floats]:
    """Return the scaling and wavelet filters, of energy 1/2, with Percival and Walden's sign."""
    if wavelet not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(wavelet).orthogonal:
        raise ValueError(
            f"{wavelet!r} is not an orthogonal wavelet of PyWavelets. "
            "Use 'haar', or one such as 'db2', 'sym4' or 'coif1'."
        )
    bank = pywt.Wavelet(wavelet)
    return np.array(bank.dec_lo) / np.sqrt(2), -np.array(bank.dec_hi) / np.sqrt(2)


def filter_length(wavelet: str, scale: int) -> int:
    """Return how many samples one coefficient at a scale depends on."""
    return ((1 << scale) - 1) * (len(filters(wavelet)[0]) - 1) + 1
