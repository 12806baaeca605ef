"""A straight trend and steps in level, by generalised least squares under AR(2) noise.

A step that is left in looks like memory, and whitening would then hide it.
"""

from dataclasses import dataclass

import numpy as np

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

MAX_STEPS = 16
_SHORTEST_LEVEL = 10
# Steps tried beyond the best so far: the first edge of a pulse gains little by itself.
_PATIENCE = 2
# A trend weaker than this t statistic stays in. It is harmless, and its estimate is not.
_CLEAR_TREND = 3.0


@dataclass(frozen=True)
class Baselines:
    """Two fits of each series: a line alone, and a line together with the likeliest steps.

    Slopes are per length of the series. Unused steps have size zero.
    """

    slope: Floats
    trend_is_clear: Bools
    slope_with_steps: Floats
    step_times: Ints
    step_sizes: Floats

    def staircase(self, rows: Ints, length: int) -> Floats:
        """Return the steps of the given series as signals."""
        jumps = np.zeros((len(rows), length))
        np.put_along_axis(jumps, self.step_times[rows], self.step_sizes[rows], 1)
        return jumps.cumsum(axis=1)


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


def fit_baselines(series: Floats) -> Baselines:
    """Fit trends and propose steps."""
    slopes = np.zeros((3, len(series)))
    times = np.zeros((len(series), MAX_STEPS), np.int64)
    sizes = np.zeros(times.shape)
    length = series.shape[1]
    _search(series, unit_line(length), step_penalty(length), slopes, times, sizes)
    return Baselines(slopes[0], slopes[1] > _CLEAR_TREND, slopes[2], times, sizes)


@kernel
def _search(
    series: Floats, line: Floats, penalty: float, slopes: Floats, times: Ints, sizes: Floats
) -> None:
    length = series.shape[1]
    # Filtered regressors, made orthonormal: a constant, the line, then each step.
    basis = np.empty((MAX_STEPS + 2, length))
    basis[0, 0] = basis[0, 1] = basis[1, 0] = basis[1, 1] = 0
    values, whole, residual = np.zeros(length), np.zeros(length), np.zeros(length)
    coefficients, ar = np.zeros(MAX_STEPS + 2), np.zeros(2)
    for i in range(len(series)):
        count = 0.0
        for t in range(length):
            values[t] = 0.0 if np.isnan(series[i, t]) else series[i, t]
            if t >= 2:
                whole[t] = not np.isnan(series[i, t] + series[i, t - 1] + series[i, t - 2])
                count += whole[t]
        if count < 2 * _SHORTEST_LEVEL:
            continue
        found = np.zeros(MAX_STEPS, np.int64)
        ar[0] = ar[1] = 0
        n_steps = best = 0
        best_score = np.inf
        while True:
            steps = found[:n_steps]
            squares = precision = 0.0
            for _ in range(3):
                precision = _regress(values, whole, line, steps, ar, basis, coefficients, residual)
                change, squares = _refit_ar(values, whole, line, steps, coefficients, ar)
                if change < 0.02:
                    break
            if n_steps == 0:
                slopes[0, i] = coefficients[1]
                slopes[1, i] = abs(coefficients[1]) * precision / np.sqrt(squares / count)
            score = count * np.log(squares + 1e-300) + n_steps * penalty
            if score < best_score:
                best_score, best = score, n_steps
                slopes[2, i] = coefficients[1]
                for k in range(n_steps):
                    times[i, k], sizes[i, k] = found[k], coefficients[k + 2]
            if n_steps == min(MAX_STEPS, best + _PATIENCE):
                break
            _regress(values, whole, line, steps, ar, basis, coefficients, residual)
            found[n_steps] = _best_step(residual, whole, steps, ar, basis)
            if found[n_steps] == 0:
                break
            n_steps += 1


@kernel
def _project_out(direction: Floats, target: Floats) -> float:
    overlap = 0.0
    for t in range(len(target)):
        overlap += direction[t] * target[t]
    for t in range(len(target)):
        target[t] -= overlap * direction[t]
    return overlap


@kernel
def _regress(
    values: Floats,
    whole: Floats,
    line: Floats,
    steps: Ints,
    ar: Floats,
    basis: Floats,
    coefficients: Floats,
    residual: Floats,
) -> float:
    """Solve by Gram-Schmidt. Return the norm of the filtered line about its mean."""
    size, first, second = len(steps) + 2, ar[0], ar[1]
    for t in range(2, len(values)):
        residual[t] = whole[t] * (values[t] - first * values[t - 1] - second * values[t - 2])
        basis[0, t] = whole[t] * (1 - first - second)
        basis[1, t] = whole[t] * (line[t] - first * line[t - 1] - second * line[t - 2])
    for k in range(len(steps)):
        start = steps[k]
        for t in range(len(values)):
            basis[k + 2, t] = basis[0, t] if t > start else 0.0
        basis[k + 2, start] = whole[start]
        basis[k + 2, start + 1] = whole[start + 1] * (1 - first)
    triangle = np.zeros((size, size))
    for k in range(size):
        for j in range(k):
            triangle[j, k] = _project_out(basis[j], basis[k])
        norm = 1e-20
        for t in range(len(values)):
            norm += basis[k, t] * basis[k, t]
        triangle[k, k] = np.sqrt(norm)
        inverse = 1 / triangle[k, k]
        for t in range(len(values)):
            basis[k, t] *= inverse
        coefficients[k] = _project_out(basis[k], residual)
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            coefficients[k] -= triangle[k, j] * coefficients[j]
        coefficients[k] /= triangle[k, k]
    return float(triangle[1, 1])


@kernel
def _refit_ar(
    values: Floats, whole: Floats, line: Floats, steps: Ints, coefficients: Floats, ar: Floats
) -> tuple[float, float]:
    """Update the noise model. Return the relative change in its gain, and the sum of squares."""
    noise = np.empty(len(values))
    for t in range(len(values)):
        noise[t] = values[t] - coefficients[0] - coefficients[1] * line[t]
    for k in range(len(steps)):
        after = noise[steps[k] :]
        for t in range(len(after)):
            after[t] -= coefficients[k + 2]
    s00 = s01 = s02 = s11 = s12 = s22 = 0.0
    for t in range(2, len(values)):
        now, last, earlier = whole[t] * noise[t], whole[t] * noise[t - 1], whole[t] * noise[t - 2]
        s00 += now * now
        s01 += now * last
        s02 += now * earlier
        s11 += last * last
        s12 += last * earlier
        s22 += earlier * earlier
    determinant = s11 * s22 * (1 + 1e-12) - s12 * s12 + 1e-300
    first, second = (s01 * s22 - s02 * s12) / determinant, (s02 * s11 - s01 * s12) / determinant
    squares = max(s00 - first * s01 - second * s02, 1e-12 * s00)
    # Short of a unit root, where the level and the line could not be told apart.
    gain = max(1 - first - second, 1 / len(values))
    change = abs(1 - ar[0] - ar[1] - gain) / gain
    ar[0], ar[1] = 1 - gain - second, second
    return change, squares


@kernel
def _best_step(residual: Floats, whole: Floats, steps: Ints, ar: Floats, basis: Floats) -> int:
    """Return the time at which one more step explains most, or 0 if there is no room."""
    size, length = len(steps) + 2, len(residual)
    next_weight, late_weight = 1 - ar[0], 1 - ar[0] - ar[1]
    sums = np.zeros(size)
    total = late_residual = late_count = best_gain = 0.0
    for t in range(length):
        total += whole[t]
    best = 0
    for t in range(length - 3, 1, -1):
        late_count += whole[t + 2]
        late_residual += residual[t + 2]
        norm = free = whole[t] + next_weight**2 * whole[t + 1] + late_weight**2 * late_count
        for k in range(size):
            sums[k] += basis[k, t + 2]
            free -= (basis[k, t] + next_weight * basis[k, t + 1] + late_weight * sums[k]) ** 2
        overlap = residual[t] + next_weight * residual[t + 1] + late_weight * late_residual
        if overlap**2 > best_gain * free and free > 1e-9 * norm:
            room = min(late_count, total - late_count)
            for other in steps:
                room = min(room, abs(other - t))
            if room >= _SHORTEST_LEVEL:
                best_gain, best = overlap**2 / free, t
    return best
