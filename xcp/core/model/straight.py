"""A single line or step through each series of a batch, by ordinary least squares."""

import math

import numpy as np

from xcp.core.model.lines import moments
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel

_SHORTEST_LEVEL = 10


def unit_line(length: int) -> Floats:
    """Return a line of mean zero that rises by 1 over the series."""
    return (np.arange(length) - (length - 1) / 2) / length


def means_and_sds(series: Floats) -> tuple[Floats, Floats]:
    """Return each series' mean and SD over the values present; NaN if it has none."""
    out = np.empty((2, len(series)))
    _means_and_sds(np.ascontiguousarray(series, float), out)
    return out[0], out[1]


@kernel
def _means_and_sds(series: Floats, out: Floats) -> None:
    for i in range(len(series)):
        values, count, total, squares = series[i], 0.0, 0.0, 0.0
        for t in range(len(values)):
            value = values[t]
            count, total = count + (value == value), total + (value if value == value else 0.0)
        mean = total / count
        for t in range(len(values)):
            value = values[t] - mean
            squares += value * value if value == value else 0.0
        out[0, i], out[1, i] = mean, math.sqrt(squares / count)


def without_gaps(series: Floats) -> Floats:
    """Return series with zeros in their gaps; the same array if they have none."""
    gaps = np.isnan(series)
    return np.where(gaps, 0, series) if gaps.any() else series


def detrend(series: Floats) -> Floats:
    """Subtract the ordinary least-squares line."""
    out = np.empty(series.shape)
    _detrend(np.ascontiguousarray(series, float), np.ones(series.shape[1]), out)
    return out


@kernel
def _detrend(series: Floats, weights: Floats, out: Floats) -> None:
    for i in range(len(series)):
        values, own = series[i], out[i]
        _, centre, level, squares, products = moments(values, weights)
        slope = products / (squares + 1e-300)
        for t in range(len(values)):
            own[t] = values[t] - level - slope * (t - centre)


def single_step(series: Floats) -> Floats:
    """Return the one step, of mean zero, that ordinary least squares fits best."""
    sums = np.nancumsum(series - np.nanmean(series, axis=1, keepdims=True), axis=1)
    before = np.maximum(np.isfinite(series).cumsum(axis=1), 1)
    after = np.maximum(before[:, -1:] - before, 1)
    room = np.minimum(before, after) >= _SHORTEST_LEVEL
    last = (room * sums**2 / (before * after)).argmax(axis=1)[:, None]
    early, late = (np.take_along_axis(sums / count, last, 1) for count in (before, -after))
    return np.where(np.arange(series.shape[1]) <= last, early, late)
