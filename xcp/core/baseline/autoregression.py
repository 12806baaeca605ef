"""Burg's autoregression and its exact innovations, through gaps."""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

MAX_ORDER = 32
# Orders tried beyond the best so far.
_PATIENCE = 4
_LARGEST_REFLECTION = 1 - 1e-9
# With this share of the variance left there is no noise, and more terms make the filter unstable.
_EXPLAINED = 1e-10
# Missing a weak lag-one correlation costs false alarms, so it gets Akaike's mild penalty.
FIRST_PENALTY = 2.0


def fit(series: Floats) -> Floats:
    """Return (series, MAX_ORDER) partial autocorrelations, zero beyond the order chosen by BIC."""
    reflections = np.zeros((len(series), MAX_ORDER))
    _burg(series, reflections)
    return reflections


def innovations(series: Floats, reflections: Floats) -> tuple[Floats, Floats, Floats]:
    """Return errors of prediction with equal variance, the predictions, and the model's BIC.

    Errors are NaN in gaps; predictions run on through them.
    """
    errors, predictions = np.empty_like(series), np.empty_like(series)
    criterion = np.empty(len(series))
    orders = np.count_nonzero(reflections, axis=1)
    _kalman(series, reflections, orders, errors, predictions, criterion)
    return errors, predictions, criterion


@kernel
def _burg(series: Floats, reflections: Floats) -> None:
    length = series.shape[1]
    forward, backward = np.empty(length), np.empty(length)
    for i in range(len(series)):
        present = 0
        for t in range(length):
            forward[t] = backward[t] = series[i, t]
            present += not np.isnan(series[i, t])
        score = best_score = 0.0
        order, best, left = 0, 0, 1.0
        while order < min(MAX_ORDER, present // 10, best + _PATIENCE) and left > _EXPLAINED:
            order += 1
            late, early = forward[order:], backward[: length - order]
            cross = power = count = 0.0
            for t in range(len(late)):
                product = late[t] * early[t]
                whole = not np.isnan(product)
                cross += product if whole else 0.0
                power += late[t] * late[t] + early[t] * early[t] if whole else 0.0
                count += 1.0 if whole else 0.0
            if count < 10 or power == 0:
                break
            reflection = min(max(2 * cross / power, -_LARGEST_REFLECTION), _LARGEST_REFLECTION)
            # Never exactly zero, which marks the end of the model.
            reflections[i, order - 1] = reflection if reflection != 0 else 1e-300
            left *= 1 - reflection**2
            penalty = FIRST_PENALTY if order == 1 else np.log(present)
            score += count * np.log(1 - reflection**2) + penalty
            if score < best_score:
                best_score, best = score, order
            for t in range(len(late)):
                ahead, behind = late[t], early[t]
                late[t] = ahead - reflection * behind
                early[t] = behind - reflection * ahead
        for k in range(best, MAX_ORDER):
            reflections[i, k] = 0


@kernel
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


@kernel
def _kalman(
    series: Floats,
    reflections: Floats,
    orders: Ints,
    errors: Floats,
    predictions: Floats,
    criterion: Floats,
) -> None:
    for i in range(len(series)):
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
                error /= np.sqrt(variance)
                log_variances += np.log(variance) if seen else 0.0
            errors[i, t], predictions[i, t] = error, prediction
            squares += error * error if seen else 0.0
            present += seen
            run = run + 1 if seen else 0
        penalty = FIRST_PENALTY + (order - 1) * np.log(present) if order else 0.0
        criterion[i] = present * np.log(squares / present + 1e-300) + log_variances + penalty


@kernel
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
