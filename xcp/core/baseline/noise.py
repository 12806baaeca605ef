"""Decide between steps and memory, and model the noise that is left."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from xcp.core.baseline.cycles import Cycles
from xcp.core.baseline.steps import fit_baselines, step_penalty, unit_line
from xcp.core.baseline.whitening import Whitened, whiten
from xcp.core.runtime.arrays import Bools, Floats, Ints

_STUDENT_DEGREES = (3, 8)


@dataclass
class NoiseFit:
    """For each series: what is left of it, the cycle in its spread, and its innovations.

    ``steps`` holds the steps, as signals, of the series listed in ``stepped``.
    """

    residual: Floats
    spread: Floats
    whitened: Whitened
    trend_removed: Bools
    n_steps: Ints
    stepped: Ints
    steps: Floats


def fit_noise(anomaly: Floats, cycles: Cycles) -> NoiseFit:
    """Model the noise about a line, or about a line and steps if no memory explains those."""
    length = anomaly.shape[1]
    baselines = fit_baselines(anomaly)
    line = unit_line(length)
    trend = (baselines.slope * baselines.trend_is_clear)[:, None] * line
    residual, spread, whitened = _whiten_about(anomaly, trend, cycles)

    proposed = np.count_nonzero(baselines.step_sizes, axis=1)
    rows = np.flatnonzero(proposed)
    steps = baselines.staircase(rows, length)
    baseline = steps + baselines.slope_with_steps[rows, None] * line
    other_residual, other_spread, other = _whiten_about(anomaly[rows], baseline, cycles)
    # A huge innovation in red noise looks like a step, unless heavy tails are allowed for.
    without = whitened.criterion[rows] - _gain_of_heavy_tails(whitened.innovations[rows])
    with_steps = other.criterion - _gain_of_heavy_tails(other.innovations)
    better = with_steps + proposed[rows] * step_penalty(length) < without
    stepped = rows[better]
    whitened.adopt(rows, other, better)
    residual[stepped], spread[stepped] = other_residual[better], other_spread[better]

    has_steps = np.isin(np.arange(len(anomaly)), stepped)
    steps = steps[better] - steps[better].mean(axis=1, keepdims=True)
    trend_removed = baselines.trend_is_clear | has_steps
    return NoiseFit(residual, spread, whitened, trend_removed, proposed * has_steps, stepped, steps)


def _gain_of_heavy_tails(errors: Floats) -> Floats:
    """Return how far the best of a few Student laws lowers the normal deviance."""
    count = np.isfinite(errors).sum(axis=1)
    squares = np.nan_to_num(errors) ** 2
    squares *= (count / (squares.sum(axis=1) + 1e-300))[:, None]
    gains = [np.zeros(len(errors))]
    for dof in _STUDENT_DEGREES:
        scale = np.ones((len(errors), 1))
        for _ in range(4):
            weighted = (dof + 1) * squares / (dof + squares / scale)
            scale = weighted.sum(axis=1, keepdims=True) / count[:, None] + 1e-300
        constant = np.log(dof * scale[:, 0]) + 2 * betaln(dof / 2, 0.5)
        deviance = count * constant + (dof + 1) * np.log1p(squares / (dof * scale)).sum(axis=1)
        gains.append(count * (np.log(2 * np.pi) + 1) - deviance)
    return np.asarray(np.max(gains, axis=0))


def _whiten_about(
    anomaly: Floats, baseline: Floats, cycles: Cycles
) -> tuple[Floats, Floats, Whitened]:
    residual = cycles.remove_mean(anomaly - baseline)
    spread = cycles.spread(residual)
    residual /= spread
    whitened = whiten(residual)
    whitened.criterion += 2 * np.where(np.isnan(residual), 0, np.log(spread)).sum(axis=1)
    return residual, spread, whitened
