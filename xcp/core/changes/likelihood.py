"""How much each kind of change would explain, at each time within a stretch."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from xcp.core.prepare.pipeline import REPORTED, prepare
from xcp.core.runtime.arrays import Floats

_SPECTRUM_ORDERS = (2, 6)
# Fewer values than this on a side would fit any variance or spectrum.
_FEWEST_PER_PARAMETER = 4
_COVERAGE = 0.9


@dataclass(frozen=True)
class Located:
    """A change's time, its 90% interval and its kind."""

    time: int
    earliest: int
    latest: int
    kind: str


class ChangeModel:
    """Gaussian likelihoods of one change in a prepared series."""

    def __init__(self, values: Floats, periods: tuple[float, ...], seed: int) -> None:
        prepared = prepare(values[None], periods, seed)
        gaps = np.where(np.isfinite(values), 0, np.nan)
        self._noise = prepared.channels.noise[0] + gaps
        self._level = prepared.channels.level_about_steps[0] + gaps
        self._step_response: Floats = np.ones(len(values))
        if np.isnan(self._noise).all():
            # There was no noise to model.
            centred = values + gaps - np.nanmean(values + gaps)
            self._noise = self._level = centred / np.nanmax(np.abs(centred))
        else:
            memory = prepared.report[0, list(REPORTED).index("long_memory")]
            self._step_response = _step_response(prepared.reflections[0], memory, len(values))

    def locate(self, stretch: slice, first: int, last: int) -> Located:
        """Find the one change of a stretch, which is known to lie from ``first`` to ``last``."""
        allowed = slice(first - stretch.start, last + 1 - stretch.start)
        penalty = np.log(stretch.stop - stretch.start)
        shift = _mean_gain(self._level[stretch], self._step_response)[allowed] - penalty
        noise_gains = [gain[allowed] for gain in _noise_gains(self._noise[stretch], penalty)]
        best = int(np.argmax([gain.max() for gain in noise_gains]))
        noise = noise_gains[best]

        kind = "mean" if shift.max() > noise.max() else "spectrum" if best else "variance"
        gain, other = (shift, noise) if kind == "mean" else (noise, shift)
        if other[gain.argmax()] > penalty:
            gain = gain + other
        time, earliest, latest = median_and_interval(gain)
        return Located(first + time, first + earliest, first + latest, kind)


def median_and_interval(gain: Floats) -> tuple[int, int, int]:
    """Return the median of the posterior that a fall in deviance gives, and its shortest 90%."""
    below = np.cumulative_sum(np.exp((gain - gain.max()) / 2), include_initial=True)
    below /= below[-1]
    starts = np.flatnonzero(below + _COVERAGE <= 1)
    size = int((below.searchsorted(below[starts] + _COVERAGE) - starts).min())
    masses = [below[k:] - below[: len(below) - k] for k in (size, size - 1)]
    # Time is discrete, so one sample fewer may come nearer to 90%.
    fewer = int(_COVERAGE - masses[1].max() < masses[0].max() - _COVERAGE)
    earliest, median = int(masses[fewer].argmax()), int(below.searchsorted(0.5)) - 1
    return median, earliest, earliest + size - fewer - 1


def _step_response(reflections: Floats, memory: float, length: int) -> Floats:
    """Return what the whitening filter makes of a unit step."""
    weights = np.ones(1)
    for reflection in reflections[reflections != 0]:
        padded = np.append(weights, 0)
        weights = padded - reflection * padded[::-1]
    differenced = np.append(1, np.cumprod(1 - memory / np.arange(1, length)))
    return np.convolve(differenced, weights)[:length]


def _mean_gain(level: Floats, response: Floats) -> Floats:
    """Return the fall in deviance from a step at each time."""
    present = np.isfinite(level)
    count = max(present.sum(), 1)
    centred = np.where(present, level - np.nansum(level) / count, 0)
    response = response[: len(level)]
    size = scipy.fft.next_fast_len(2 * len(level), real=True)
    series = scipy.fft.rfft(np.array([centred, present, present]), size)
    signals = scipy.fft.rfft(np.array([response, response, response**2]), size)
    overlap, total, squares = scipy.fft.irfft(series * signals.conj(), size)[:, : len(level)]
    norm = np.maximum(squares - total**2 / count, 1e-6)
    explained = overlap**2 / (norm * (centred**2).sum() + 1e-300)
    return np.asarray(-count * np.log(np.maximum(1 - explained, 1e-12)))


def _noise_gains(noise: Floats, penalty: float) -> list[Floats]:
    """Return the fall in BIC from a change of variance, then from one of each autoregression."""
    lags = max(_SPECTRUM_ORDERS)
    present = np.isfinite(noise)
    padded = np.append(np.zeros(lags), np.nan_to_num(noise))
    # Columns: a constant, the lags in turn, and the value itself.
    shifts = [*range(1, lags + 1), 0]
    columns = present * np.array([present, *(padded[lags - k : len(padded) - k] for k in shifts)])
    before = np.cumulative_sum(columns[:, None] * columns, axis=2, include_initial=True)
    before, after = before[..., :-1], before[..., -1:] - before[..., :-1]
    counts = before[0, 0], after[0, 0]
    # Each side keeps its own mean, so that a step does not count here.
    sides = [_eliminate(before), _eliminate(after)]
    pooled: Floats = sides[0] + sides[1]
    floor = 1e-9 * np.mean(padded**2) + 1e-300

    def deviance(products: Floats, count: Floats) -> Floats:
        return np.asarray(
            count * np.log(np.maximum(products[-1, -1] / np.maximum(count, 1), floor))
        )

    gains: list[Floats] = []
    for order in range(lags + 1):
        if order == 0 or order in _SPECTRUM_ORDERS:
            gain = deviance(pooled, counts[0] + counts[1])
            gain -= deviance(sides[0], counts[0]) + deviance(sides[1], counts[1])
            enough = np.minimum(*counts) >= _FEWEST_PER_PARAMETER * (order + 2)
            gains.append(np.where(enough, gain, 0) - (order + 1) * penalty)
        sides, pooled = [_eliminate(side) for side in sides], _eliminate(pooled)
    return gains


def _eliminate(products: Floats) -> Floats:
    """Regress the first column out of (column, column, time) sums of products."""
    return np.asarray(
        products[1:, 1:] - products[1:, :1] * products[:1, 1:] / (products[0, 0] + 1e-9)
    )
