"""A single line or step through each series of a batch, by ordinary least squares."""

import numpy as np

from xcp.core.runtime.arrays import Floats

_SHORTEST_LEVEL = 10


def step_penalty(length: int) -> float:
    """Return what a step must gain in deviance."""
    return max(2.5 * float(np.log(length)), 18.0)


def unit_line(length: int) -> Floats:
    """Return a line of mean zero that rises by 1 over the series."""
    return (np.arange(length) - (length - 1) / 2) / length


def detrend(series: Floats) -> Floats:
    """Subtract the ordinary least-squares line."""
    present = np.isfinite(series)
    count = np.maximum(present.sum(axis=1, keepdims=True), 1)
    values, line = np.where(present, series, 0), unit_line(series.shape[1]) * present
    line -= line.sum(axis=1, keepdims=True) / count * present
    slope = (values * line).sum(axis=1) / ((line * line).sum(axis=1) + 1e-300)
    return np.asarray(series - values.sum(axis=1, keepdims=True) / count - slope[:, None] * line)


def single_step(series: Floats) -> Floats:
    """Return the one step, of mean zero, that ordinary least squares fits best."""
    sums = np.nancumsum(series - np.nanmean(series, axis=1, keepdims=True), axis=1)
    before = np.maximum(np.isfinite(series).cumsum(axis=1), 1)
    after = np.maximum(before[:, -1:] - before, 1)
    room = np.minimum(before, after) >= _SHORTEST_LEVEL
    last = (room * sums**2 / (before * after)).argmax(axis=1)[:, None]
    early, late = (np.take_along_axis(sums / count, last, 1) for count in (before, -after))
    return np.where(np.arange(series.shape[1]) <= last, early, late)
