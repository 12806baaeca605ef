"""The locally stationary wavelet spectrum (Nason, von Sachs and Kroisandt 2000)."""

from functools import lru_cache

import numpy as np
import scipy.fft

from xcp.core.runtime.arrays import Floats
from xcp.core.transforms.filters import filter_length, filters
from xcp.core.transforms.modwt import Boundary, modwt


@lru_cache(maxsize=32)
def inner_products(wavelet: str, scales: int) -> Floats:
    """Return the matrix A of inner products of the autocorrelation wavelets."""
    # By Parseval's theorem, on enough frequencies to be exact.
    size = 1 << (2 * filter_length(wavelet, scales)).bit_length()
    low, high = (2 * np.abs(scipy.fft.fft(taps, size)) ** 2 for taps in filters(wavelet))
    passed, gains = np.ones(size), []
    for level in range(scales):
        dilated = (np.arange(size) << level) % size
        gains.append(passed * high[dilated])
        passed = passed * low[dilated]
    return np.asarray(np.inner(gains, gains) / size)


def spectrum(series: Floats, wavelet: str, scales: int, boundary: Boundary, align: bool) -> Floats:
    """Return the corrected, unsmoothed (series, scale, time) spectrum.

    Unless aligned, a coefficient stands at the first sample that it uses, as in wavethresh.
    """
    if align:
        coefficients = modwt(series, wavelet, scales, boundary, align=True)
    else:
        coefficients = modwt(series[:, ::-1], wavelet, scales, boundary, align=False)[..., ::-1]
    periodogram = coefficients**2 * 2.0 ** np.arange(1, scales + 1)[:, None]
    correction = np.linalg.inv(inner_products(wavelet, scales))
    return np.asarray(sum(correction[:, [j]] * periodogram[:, [j]] for j in range(scales)))
