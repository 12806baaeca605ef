"""The maximal overlap discrete wavelet transform (Percival and Walden 2000, chapter 5)."""

from functools import cache
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import chdtri

from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.transforms.filters import filter_length, filters

Boundary: TypeAlias = Literal["reflect", "periodic"]


@cache
def delay(wavelet: str, scale: int) -> int:
    """Return how far a coefficient lags the samples that it stands for.

    This is the centre of the filter's energy, rounded down: a Haar coefficient then stands at
    the first sample after the step that it measures.
    """
    low, high = filters(wavelet)
    taps = high
    for _ in range(scale - 1):
        spaced = np.zeros(2 * len(taps) - 1)
        spaced[::2] = taps
        taps = np.convolve(spaced, low)
    return int(np.average(np.arange(len(taps)), weights=taps**2) + 1e-6)


def modwt(series: Floats, wavelet: str, scales: int, boundary: Boundary, align: bool) -> Floats:
    """Return (series, scale, time) wavelet coefficients. A gap blanks those that it touches."""
    low, high = filters(wavelet)
    length = series.shape[1]
    shifts = [delay(wavelet, scale) * align for scale in range(1, scales + 1)]
    pad = ((0, 0), (filter_length(wavelet, scales) - 1, max(shifts)))
    values = np.where(np.isfinite(series), series, np.nan).astype(float)
    smooth = np.pad(values, pad, "wrap" if boundary == "periodic" else "symmetric")
    out = np.empty((len(series), scales, length))
    for level, shift in enumerate(shifts):
        reach = (len(low) - 1) << level
        lagged = [
            smooth[:, reach - lag : smooth.shape[1] - lag]
            for lag in range(0, reach + 1, 1 << level)
        ]
        # Differences from one sample, so that a large mean costs no digits.
        steps = [part - lagged[0] for part in lagged[1:]]
        detail = np.asarray(sum(tap * step for tap, step in zip(high[1:], steps, strict=True)))
        smooth = lagged[0] + sum(tap * step for tap, step in zip(low[1:], steps, strict=True))
        stop = detail.shape[1] - max(shifts) + shift
        out[:, level] = detail[:, stop - length : stop]
    return out


def touches_boundary(length: int, wavelet: str, scales: int, align: bool) -> Bools:
    """Return which (scale, time) coefficients use samples beyond either end."""
    each = range(1, scales + 1)
    newest = np.arange(length) + np.array([[delay(wavelet, j) * align] for j in each])
    return np.asarray(
        (newest >= length) | (newest < np.array([[filter_length(wavelet, j) - 1] for j in each]))
    )


def wavelet_variance(series: Floats, wavelet: str, scales: int, alpha: float) -> Floats:
    """Return (series, [unbiased estimate, lower limit, upper limit], scale)."""
    squares = modwt(series, wavelet, scales, "periodic", align=False) ** 2
    squares[:, touches_boundary(series.shape[1], wavelet, scales, align=False)] = np.nan
    count = np.isfinite(squares).sum(axis=2)
    variance = np.nansum(squares, axis=2) / np.where(count, count, np.nan)
    dof = np.maximum(count / 2.0 ** np.arange(1, scales + 1), 1)
    limits = (variance * dof / chdtri(dof, tail) for tail in (alpha / 2, 1 - alpha / 2))
    return np.stack([variance, *limits], axis=1)
