"""Burg's autoregression and its exact innovations, through gaps."""

import math

import numpy as np

from xcp.core.model.priors import AKAIKE
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel, routine
from xcp.core.runtime.lanes import LANES, double, load, store, sum_of_lanes, where_less

MAX_ORDER = 32
# Orders tried beyond the best so far.
_PATIENCE = 4
_LARGEST_REFLECTION = 1 - 1e-9
# With this share of the variance left there is no noise, and more terms make the filter unstable.
_EXPLAINED = 1e-10


def fit(series: Floats) -> Floats:
    """Return (series, MAX_ORDER) partial autocorrelations, zero beyond the order chosen by BIC."""
    reflections = np.zeros((len(series), MAX_ORDER))
    _burg(series, np.full((2, series.shape[1] + LANES), np.nan), reflections)
    return reflections


def innovations(series: Floats, reflections: Floats) -> tuple[Floats, Floats, Floats]:
    """Return errors of prediction with equal variance, the predictions, and the model's BIC.

    Errors are NaN in gaps; predictions run on through them.
    """
    errors, predictions = np.empty(series.shape), np.empty(series.shape)
    criterion, orders = np.empty(len(series)), np.count_nonzero(reflections, axis=1)
    out = errors, predictions, criterion
    _predict(series, reflections, orders, np.empty(MAX_ORDER), *out)
    if len(rows := np.flatnonzero(np.isnan(criterion))):
        _kalman(series, rows, reflections, orders, *out)
    return out


@kernel
def _burg(series: Floats, room: Floats, reflections: Floats) -> None:
    """Take a lane's worth of times at once. Those beyond the end are NaN, as gaps are."""
    length, forward, backward = series.shape[1], room[0], room[1]
    for i in range(len(series)):
        present, values = 0, series[i]
        for t in range(length):
            forward[t] = backward[t] = values[t]
            present += not math.isnan(values[t])
        score = best_score = 0.0
        order, best, left, highest = 0, 0, 1.0, min(MAX_ORDER, present // 10)
        while order < min(highest, best + _PATIENCE) and left > _EXPLAINED:
            order += 1
            late, rows = forward[order:], (length - order + LANES - 1) // LANES
            crosses = powers = counts = double(0)
            for row in range(rows):
                ahead, behind = load(late, row), load(backward, row)
                squares = ahead * ahead + behind * behind
                crosses += where_less(squares, math.inf, ahead * behind, 0)
                powers += where_less(squares, math.inf, squares, 0)
                counts += where_less(squares, math.inf, 1, 0)
            cross, power, count = sum_of_lanes(crosses), sum_of_lanes(powers), sum_of_lanes(counts)
            if count < 10 or power == 0:
                break
            reflection = min(max(2 * cross / power, -_LARGEST_REFLECTION), _LARGEST_REFLECTION)
            # Never exactly zero, which marks the end of the model.
            reflections[i, order - 1] = reflection if reflection != 0 else 1e-300
            left *= 1 - reflection**2
            penalty = AKAIKE if order == 1 else math.log(present)
            score += count * math.log(1 - reflection**2) + penalty
            if score < best_score:
                best_score, best = score, order
            for row in range(rows):
                ahead, behind = load(late, row), load(backward, row)
                store(late, row, ahead - reflection * behind)
                store(backward, row, behind - reflection * ahead)
        for k in range(best, MAX_ORDER):
            reflections[i, k] = 0


@kernel
def _predict(
    series: Floats,
    reflections: Floats,
    orders: Ints,
    weights: Floats,
    errors: Floats,
    predictions: Floats,
    criterion: Floats,
) -> None:
    """Do what `_kalman` does, for series without gaps. The others get a NaN criterion."""
    length = series.shape[1]
    for i in range(len(series)):
        order, values, own, predicted = orders[i], series[i], errors[i], predictions[i]
        variance, log_variances, squares = 1.0, 0.0, 0.0
        for m in range(order):
            variance /= 1 - reflections[i, m] * reflections[i, m]
        # The first values are predicted by the shorter models of Levinson's recursion.
        for m in range(order):
            total, reflection = 0.0, reflections[i, m]
            for k in range(m):
                total += weights[k] * values[m - 1 - k]
            predicted[m], own[m] = total, (values[m] - total) / math.sqrt(variance)
            log_variances += math.log(variance)
            variance *= 1 - reflection * reflection
            for k in range((m + 1) >> 1):
                near, far = weights[k], weights[m - 1 - k]
                weights[k], weights[m - 1 - k] = near - reflection * far, far - reflection * near
            weights[m] = reflection
        later, later_values, later_errors = predicted[order:], values[order:], own[order:]
        for t in range(len(later)):
            later[t] = 0.0
        for k in range(order):
            weight, earlier = weights[k], values[order - 1 - k :]
            for t in range(len(later)):
                later[t] += weight * earlier[t]
        for t in range(len(later)):
            later_errors[t] = later_values[t] - later[t]
        for t in range(length):
            squares += own[t] * own[t]
        criterion[i] = _criterion(squares, length, order) + log_variances


@helper
def _criterion(squares: float, count: int, order: int) -> float:
    penalty = AKAIKE + (order - 1) * math.log(count) if order else 0.0
    return count * math.log(squares / count + 1e-300) + penalty


@routine
def _levinson(reflections: Floats, weights: Floats, covariance: Floats) -> None:
    """Fill in the coefficients, and the covariance of so many values for unit innovations."""
    order = len(weights)
    autocovariance, previous = np.ones(order + 1), np.empty(order)
    variance = 1.0
    for m in range(order):
        total = reflections[m] * variance
        for k in range(m):
            total += weights[k] * autocovariance[m - k]
            previous[k] = weights[k]
        autocovariance[m + 1] = total
        for k in range(m):
            weights[k] -= reflections[m] * previous[m - 1 - k]
        weights[m] = reflections[m]
        variance *= 1 - reflections[m] ** 2
    for j in range(order):
        for k in range(order):
            covariance[j, k] = autocovariance[abs(j - k)] / variance


@routine
def _kalman(
    series: Floats,
    rows: Ints,
    reflections: Floats,
    orders: Ints,
    errors: Floats,
    predictions: Floats,
    criterion: Floats,
) -> None:
    for i in rows:
        order, values = orders[i], series[i]
        weights, state, link = np.zeros(order), np.zeros(order), np.zeros(order)
        covariance = np.zeros((order, order))
        _levinson(reflections[i], weights, covariance)
        squares = log_variances = 0.0
        run = present = 0
        for t in range(len(values)):
            seen = not np.isnan(values[t])
            prediction = 0.0
            if run >= order:
                for k in range(order):
                    state[k] = values[t - 1 - k]
            for k in range(order):
                prediction += weights[k] * state[k]
            error = values[t] - prediction
            # After `order` values in a row the state is known, and the filter is plain.
            if order > 0 and (run < order or not seen):
                variance = _update(weights, state, covariance, link, prediction, values[t])
                error /= math.sqrt(variance)
                log_variances += math.log(variance) if seen else 0.0
            errors[i, t], predictions[i, t] = error, prediction
            squares += error * error if seen else 0.0
            present += seen
            run = run + 1 if seen else 0
        criterion[i] = _criterion(squares, present, order) + log_variances


@helper
def _update(
    weights: Floats,
    state: Floats,
    covariance: Floats,
    link: Floats,
    prediction: float,
    value: float,
) -> float:
    """Move the last values and their covariance one step on; return the prediction's variance."""
    order = len(weights)
    variance = 1.0
    for j in range(order):
        link[j] = 0
        for k in range(order):
            link[j] += covariance[j, k] * weights[k]
        variance += weights[j] * link[j]
    variance = max(variance, 1.0)
    seen = not np.isnan(value)
    gain = 1 / variance if seen else 0.0
    error = value - prediction if seen else 0.0
    for j in range(order - 1, 0, -1):
        state[j] = state[j - 1] + link[j - 1] * gain * error
        for k in range(order - 1, 0, -1):
            covariance[j, k] = covariance[j - 1, k - 1] - link[j - 1] * link[k - 1] * gain
    for j in range(1, order):
        covariance[0, j] = covariance[j, 0] = 0.0 if seen else link[j - 1]
    state[0] = value if seen else prediction
    covariance[0, 0] = 0.0 if seen else variance
    return variance
