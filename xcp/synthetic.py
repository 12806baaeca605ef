"""Seeded test series with known changes, for trying detectors and checking claims."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import scipy.signal
import xarray as xr

from xcp.core.runtime.arrays import Floats

__all__ = ["Simulated", "example", "piecewise"]

_BURN_IN = 1000


class Simulated(NamedTuple):
    """Series over ``time``, and the first sample after each true change."""

    data: xr.DataArray
    changes: tuple[int, ...]


def piecewise(
    lengths: Sequence[int],
    *,
    ar: Sequence[Sequence[float]] = ((),),
    sd: Sequence[float] = (1.0,),
    mean: Sequence[float] = (0.0,),
    memory: float = 0.0,
    noise: Literal["normal", "t", "chi2", "poisson"] = "normal",
    shape: float = 5,
    n_series: int | None = None,
    seed: int = 0,
) -> Simulated:
    """Simulate an autoregression whose parameters change between segments.

    Parameters
    ----------
    lengths : sequence of int
        The length of each segment.
    ar, sd, mean : sequence
        Autoregressive coefficients, scale of the innovations, and level: an entry for each
        segment, or one for all.
    memory : float
        The order d of fractional integration of the innovations.
    noise : {"normal", "t", "chi2", "poisson"}
        The law of the innovations. Each is centred.
    shape : float
        Its degrees of freedom, or for ``"poisson"`` its rate.
    n_series : int, optional
        Adds a leading dimension ``series``.
    seed : int

    Returns
    -------
    Simulated
        ``data, changes``.
    """
    for name, entries in (("ar", ar), ("sd", sd), ("mean", mean)):
        if len(entries) not in (1, len(lengths)):
            raise ValueError(f"{name} needs one entry, or one for each of {len(lengths)} segments.")
    rng = np.random.default_rng(seed)
    edges = _BURN_IN + np.cumsum([0, *lengths])
    edges[0] = 0
    values = _innovations(rng, noise, shape, (n_series or 1, int(edges[-1])))
    if memory:
        lags = np.arange(1, edges[-1])
        weights = np.cumprod([1, *((lags - 1 + memory) / lags)])
        values = scipy.signal.fftconvolve(values, weights[None], axes=1)[:, : edges[-1]]
    levels = np.zeros(edges[-1])
    for k in range(len(lengths)):
        start, segment = edges[k], slice(edges[k], edges[k + 1])
        values[:, segment] *= sd[k % len(sd)]
        levels[segment] = mean[k % len(mean)]
        if len(ar[k % len(ar)]):
            recursion = np.array([1, *np.negative(ar[k % len(ar)])])
            state = [scipy.signal.lfiltic([1], recursion, row[:start][::-1]) for row in values]
            values[:, segment] = scipy.signal.lfilter(
                [1.0], recursion, values[:, segment], zi=np.array(state)
            )[0]
    return _simulated((values + levels)[:, _BURN_IN:], lengths, n_series)


def example(name: str, *, n_series: int | None = None, seed: int = 0) -> Simulated:
    """Simulate a process from one of the papers.

    Parameters
    ----------
    name : str
        From Olsen et al. (2008): ``"long_range"`` (Fig. 1; the paper gives no sizes, so the
        standard deviation goes from 1 to 1.5), ``"short_range"`` (Fig. 2), ``"five_ar1"``,
        ``"three_ar2"``, ``"adak_ar2"``, ``"two_noise_levels"``, ``"two_ar1"``, and the uniform
        integers that lose their tails, ``"markov1"`` and ``"markov2"``. From Choi et al.:
        ``"spectral_peaks"`` (Table 1) and ``"drifting_ar1"`` (Table 2). From Moskvina and
        Zhigljavsky: ``"ssa1"`` to ``"ssa4"``; the second has its lags reversed, since it explodes
        as printed.
    n_series : int, optional
        Adds a leading dimension ``series``.
    seed : int

    Returns
    -------
    Simulated
        ``data, changes``.
    """
    if name in _OTHER_EXAMPLES:
        values, lengths = _OTHER_EXAMPLES[name](np.random.default_rng(seed), n_series or 1)
        return _simulated(values, lengths, n_series)
    if name not in _EXAMPLES:
        raise ValueError(f"Unknown example {name!r}. Choose from {[*_EXAMPLES, *_OTHER_EXAMPLES]}.")
    lengths, ar, sd = _EXAMPLES[name]
    return piecewise(lengths, ar=ar, sd=sd, n_series=n_series, seed=seed)


_EXAMPLES: dict[str, tuple[list[int], list[list[float]], list[float]]] = {
    "long_range": ([1000] * 2, [[]], [1, 1.5]),
    "short_range": ([250] * 20, [[]], [0.5, 0.2] * 10),
    "five_ar1": ([1000] * 5, [[0.5], [-0.5], [0.9], [-0.1], [-0.9]], [1]),
    "three_ar2": ([1000] * 3, [[0, 0.8], [0, -0.9], [0, 0.2]], [1]),
    "adak_ar2": ([1000] * 2, [[1.69, -0.81], [1.38, -0.81]], [1]),
    "two_noise_levels": ([1000] * 2, [[]], [1, 2]),
    "two_ar1": ([1000] * 2, [[0.1], [0.6]], [1]),
}
_Drawn = tuple[Floats, list[int]]


def _markov(tail: int, rng: np.random.Generator, count: int) -> _Drawn:
    chances = np.full(100, 1 / 200)
    chances[tail:-tail] = (1 - tail / 100) / (100 - 2 * tail)
    size = (count, 1000)
    values = 1.0 + np.hstack([rng.integers(100, size=size), rng.choice(100, size, p=chances)])
    return values, [1000, 1000]


def _spectral_peaks(rng: np.random.Generator, count: int) -> _Drawn:
    lengths, pieces = [256, 512, 256], []
    for length, peak in zip(lengths, (1, 2**5, 2**8), strict=True):
        transform = np.fft.rfft(rng.standard_normal((count, length)))
        # The paper's heights are those seen in a block of 64.
        gain = np.sqrt(1 + (peak - 1) * length / 64)
        for row in transform:
            row[rng.choice(np.arange(1, length // 2), 3, replace=False)] *= gain
        pieces.append(np.fft.irfft(transform))
    return np.hstack(pieces), lengths


def _drifting_ar1(rng: np.random.Generator, count: int) -> _Drawn:
    time = np.arange(1 - _BURN_IN, 1025)
    values = rng.standard_normal((count, len(time)))
    for k, coefficient in enumerate(0.9 * np.tanh(25 * (time[1:] - 512) / 1024), 1):
        values[:, k] += coefficient * values[:, k - 1]
    return values[:, _BURN_IN:], [512, 512]


def _ssa(number: int, rng: np.random.Generator, count: int) -> _Drawn:
    time, noise = np.arange(1, 401), rng.standard_normal((count, 400))
    late = time > 200
    recurrent = [0.0, 8.0, 6.0, 4.0]
    for weight in np.where(late, 0.7, 0.5)[4:]:
        recurrent.append(np.dot([-0.96, 1, -weight, 0.97], recurrent[-4:]))
    signals = 1.5 * np.sin(np.where(late, 0.3, 0.2) * time), recurrent, late, noise * late
    return noise + signals[number - 1], [200, 200]


_OTHER_EXAMPLES: dict[str, Callable[[np.random.Generator, int], _Drawn]] = {
    "markov1": partial(_markov, 35),
    "markov2": partial(_markov, 25),
    "spectral_peaks": _spectral_peaks,
    "drifting_ar1": _drifting_ar1,
    **{f"ssa{number}": partial(_ssa, number) for number in range(1, 5)},
}


def _innovations(
    rng: np.random.Generator, noise: str, shape: float, size: tuple[int, int]
) -> Floats:
    match noise:
        case "normal":
            return rng.standard_normal(size)
        case "t":
            return rng.standard_t(shape, size)
        case "chi2":
            return rng.chisquare(shape, size) - shape
        case "poisson":
            return np.asarray(rng.poisson(shape, size).astype(float) - shape)
    raise ValueError(f"Unknown noise {noise!r}. Choose from 'normal', 't', 'chi2' and 'poisson'.")


def _simulated(values: Floats, lengths: Sequence[int], n_series: int | None) -> Simulated:
    data = xr.DataArray(
        np.ascontiguousarray(values),
        dims=("series", "time"),
        coords={"time": np.arange(values.shape[1])},
        name="simulated",
    )
    changes = tuple(int(time) for time in np.cumsum(lengths)[:-1])
    return Simulated(data if n_series else data[0], changes)
