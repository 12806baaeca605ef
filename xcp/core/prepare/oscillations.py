"""Preparation that spares changing oscillations, which whitening would remove.

A series is modelled as sinusoids, each over all or part of the time, plus the usual noise. Steady
sinusoids are taken out; the others are put back once the noise is white. Most series have none,
and keep the usual preparation and with it the usual null law.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from xcp.core.model import autoregression
from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.priors import AKAIKE, LONE_STEP_PENALTY, LONE_STEP_PER_LOG, SINUSOID_PENALTY
from xcp.core.model.straight import detrend, single_step, unit_line
from xcp.core.model.whitening import whiten
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.pipeline import prepare
from xcp.core.prepare.scores import standardise
from xcp.core.runtime.arrays import Complexes, Floats

_MOST_LINES, _PATIENCE = 8, 2
_FEWEST_CYCLES, _SHORTEST_PART, _COARSE_EDGES = 4, 30, 64
# A peak is looked into if it passes the spectrum around it by log n and this much more.
_CLEAR_PEAK, _AROUND = 6.0, 81


class _Line(NamedTuple):
    frequency: float
    phase: float
    start: int
    stop: int


class _Fit(NamedTuple):
    criterion: float
    residual: Floats
    lines: list[_Line]
    waves: Floats


def with_oscillations(channels: Channels) -> Floats:
    """Return (series, time) values that are white noise unless an oscillation or level changes."""
    if channels.origin is None:
        return channels.level
    series, periods, seed = channels.origin
    rows = np.flatnonzero(np.isfinite(channels.noise).all(axis=1))
    cycles, series = cycles_of(series.shape[1], periods), series[rows]
    anomaly = cycles.deseason(standardise(series, Draws(series, seed).uniform(Stream.TIES))[0])
    signal, changing = np.zeros((2, *anomaly.shape))
    for i in np.flatnonzero(_strongest_frequency(detrend(anomaly))):
        fit = _pursue(anomaly[i], cycles)
        partial = np.array([line.stop - line.start < len(anomaly[i]) for line in fit.lines], bool)
        signal[i], changing[i] = fit.waves.sum(axis=0), fit.waves[partial].sum(axis=0)
    step = _step_in_place_of_trend(anomaly - signal)
    found = (signal + step).any(axis=1)
    rest, changing = (anomaly - signal - step)[found], (changing + step)[found]

    noise = whiten(detrend(cycles.remove_mean(rest)))
    size = np.nanstd(noise.innovations, axis=1, keepdims=True)
    restored = np.nan_to_num(noise.filter(np.arange(len(rest)), changing) / (size + 1e-300))
    out = channels.level.copy()
    out[rows[found]] = prepare(rest, periods, seed).channels.level + restored
    return out


def _strongest_frequency(series: Floats) -> Floats:
    """Return each series' sharpest peak in radians per sample, or 0 if none is clear."""
    length = series.shape[1]
    size = scipy.fft.next_fast_len(2 * length, real=True)
    reflections = autoregression.fit(series)
    reflections[:, 1:] = 0
    flattened = np.nan_to_num(autoregression.innovations(series, reflections)[0])
    lowest = _FEWEST_CYCLES * size // length
    log_power = np.log(np.abs(scipy.fft.rfft(flattened, size)[:, lowest:]) ** 2 + 1e-300)
    height = log_power - uniform_filter1d(log_power, _AROUND) - np.euler_gamma
    clear = height.max(axis=1) > np.log(np.log(length) + _CLEAR_PEAK)
    return np.asarray(clear * (lowest + height.argmax(axis=1)) * 2 * np.pi / size)


def _pursue(values: Floats, cycles: Cycles) -> _Fit:
    """Add sinusoids one at a time, refitting all of them, and keep the number with the best BIC."""
    best = fit = _fit(values, cycles, [])
    while len(fit.lines) < min(_MOST_LINES, len(best.lines) + _PATIENCE):
        if not (peak := _strongest_frequency(fit.residual[None])[0]):
            break
        fit = _fit(values, cycles, [*fit.lines, _best_part(np.nan_to_num(fit.residual), peak)])
        # An autoregression can stand in for any sinusoid that is still badly placed. So they are
        # placed by least squares, and only then does the BIC say which of them are steady.
        for _ in range(2 * (len(fit.lines) > 1)):
            fit = _revisit(values, cycles, fit, lambda each: float(np.nanvar(each.residual)))
        best = min(best, _revisit(values, cycles, fit, _bic), key=_bic)
    return best


def _bic(fit: _Fit) -> float:
    return fit.criterion


def _revisit(values: Floats, cycles: Cycles, fit: _Fit, cost: Callable[[_Fit], float]) -> _Fit:
    """Place each sinusoid anew, given the others: over all of the time, or over its best part."""
    for _ in fit.lines:
        alone, near = np.nan_to_num(fit.residual + fit.waves[0]), fit.lines[0].frequency
        choices = _sharpen(alone, near, 0, len(alone)), _best_part(alone, near)
        fit = min((_fit(values, cycles, [*fit.lines[1:], line]) for line in choices), key=cost)
    return fit


def _fit(values: Floats, cycles: Cycles, lines: list[_Line]) -> _Fit:
    length = len(values)
    columns, penalty = np.zeros((1 + 3 * len(lines), length)), 0.0
    columns[0] = unit_line(length)
    waves = columns[1:].reshape(len(lines), 3, length)
    for wave, (frequency, phase, start, stop) in zip(waves, lines, strict=True):
        angle = frequency * np.arange(stop - start) + phase
        # The third takes up a small error in the frequency.
        wave[:, start:stop] = np.cos(angle), np.sin(angle), np.sin(angle) * unit_line(stop - start)
        penalty += SINUSOID_PENALTY * (1 + (stop - start < length))
    free = np.nan_to_num(cycles.remove_mean(columns + 0 * values))
    target = cycles.remove_mean(values[None])
    gram = free @ free.T + 1e-9 * length * np.eye(len(free))
    sizes = np.linalg.solve(gram, free @ np.nan_to_num(target[0]))
    residual = target - sizes @ free
    criterion = autoregression.innovations(residual, autoregression.fit(residual))[2][0]
    fitted = (sizes[1:].reshape(-1, 3, 1) * waves).sum(axis=1)
    return _Fit(criterion + penalty * np.log(length), residual[0], lines, fitted)


def _demodulated(values: Floats, frequency: float) -> Complexes:
    return np.asarray(values * np.exp(-1j * frequency * np.arange(len(values))))


def _sharpen(values: Floats, frequency: float, start: int, stop: int) -> _Line:
    """Return the top of a stretch's periodogram within a Fourier frequency of the given one."""
    edges = np.unique(np.linspace(0, stop - start, _COARSE_EDGES + 1).astype(int))
    sums = np.add.reduceat(_demodulated(values[start:stop], frequency), edges[:-1])
    offsets = np.linspace(-1, 1, 81) * 2 * np.pi / (stop - start)
    transform = np.exp(-0.5j * np.outer(offsets, edges[:-1] + edges[1:] - 1)) @ sums
    top = np.abs(transform).argmax()
    return _Line(abs(frequency + offsets[top]), float(np.angle(transform[top])), start, stop)


def _best_part(values: Floats, frequency: float) -> _Line:
    """Return the sinusoid near a frequency, and the stretch, that explain most."""
    length = len(values)
    shortest = min(max(_SHORTEST_PART, 4 * np.pi / (frequency + 1e-12)), length)
    coarse, every = np.linspace(0, length, _COARSE_EDGES + 1).astype(int), np.arange(length + 1)
    start, stop = 0, length
    for _ in range(2):
        sums = np.cumulative_sum(_demodulated(values, frequency), include_initial=True)
        for side in ("both", "start", "stop"):
            starts = {"both": coarse, "start": every, "stop": np.array([start])}[side]
            stops = {"both": coarse, "start": np.array([stop]), "stop": every}[side]
            sizes = stops - starts[:, None]
            power = np.abs(sums[stops] - sums[starts, None]) ** 2 / np.maximum(sizes, 1)
            i, j = np.unravel_index(np.where(sizes >= shortest, power, -1).argmax(), sizes.shape)
            start, stop = int(starts[i]), int(stops[j])
        line = _sharpen(values, frequency, start, stop)
        frequency = line.frequency
    return line


def _step_in_place_of_trend(series: Floats) -> Floats:
    """Return a step where that explains a series better than a line or memory does, or else 0.

    The usual preparation fits a line in any case, which takes much of a small step with it.
    """
    step = single_step(series)
    centred = series - np.nanmean(series, axis=1, keepdims=True)
    plain, sloping, stepped = (
        whiten(rest).criterion for rest in (centred, detrend(series), centred - step)
    )
    penalty = max(LONE_STEP_PENALTY, LONE_STEP_PER_LOG * np.log(series.shape[1]))
    clear = stepped < np.minimum(plain - penalty, sloping - AKAIKE)
    return np.asarray(step * clear[:, None])
