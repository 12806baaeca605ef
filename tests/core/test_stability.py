"""The pairs, the rolling indicators and the search for a transition, beside plain loops."""

import numpy as np
import pytest
from scipy.stats import kendalltau

from xcp.core.stability import transitions
from xcp.core.stability.indicators import kendalls_tau, rolling_indicators
from xcp.core.stability.pairs import pairs_of


def slow_pairs(times, lag):
    last, pairs = times[0], []
    while len(later := times[times > last + 0.499 * lag]):
        nearest = later[np.abs(later - last - lag).argmin()]
        if abs(nearest - last - lag) < 0.501 * lag:
            pairs.append((last, nearest))
        last = nearest
    return pairs


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_pairs(even, seed):
    rng = np.random.default_rng(seed)
    times = np.arange(300.0) if even else rng.exponential(1, 300).cumsum()
    values = np.where(rng.random(300) < np.linspace(0.2 + seed / 5, 1, 300), 1, np.nan)[None]
    pairs = pairs_of(values, times)
    found = zip(times[pairs.earlier[pairs.paired]], times[pairs.paired[0]], strict=True)
    assert list(found) == slow_pairs(times[np.isfinite(values[0])], pairs.lags[0])
    assert pairs.counts[0] > 30


def test_rolling_indicators():
    times, values = 0.5 * np.arange(90), np.random.default_rng(0).normal(size=(1, 90)).cumsum(1)
    values[0, [0, 1, 30, 31, 60]] = np.nan
    found = rolling_indicators(values, times, np.array([14.5]), pairs_of(values, times))[0]
    slow = np.full(found.shape, np.nan)
    for last in np.flatnonzero(np.isfinite(values[0]) & (times >= 15.5)):
        window = values[0, last - 29 : last + 1]
        both = np.array([window[:-1], window[1:]])
        x, y = both[:, np.isfinite(both).all(axis=0)]
        rate = np.polyfit(x, (y - x) / 0.5, 1)[0]
        slow[:, last] = np.corrcoef(x, y)[0, 1], np.nanvar(window, ddof=1), rate
    np.testing.assert_allclose(found, slow)
    tau = kendalltau(times, slow[0], nan_policy="omit").statistic
    assert kendalls_tau(found[0], times) == pytest.approx(tau)


def test_the_gain_of_a_transition():
    time = np.arange(32)
    values = np.random.default_rng(0).normal(size=32) + 3 * (time > 20)

    def deviance(memory, *ramp):
        covariance = memory ** np.abs(time[:, None] - time) / (1 - memory**2)
        root, line = np.linalg.cholesky(covariance), np.column_stack([time**0, time])
        design = np.linalg.solve(root, np.column_stack([line, *ramp]))
        squares = np.linalg.lstsq(design, np.linalg.solve(root, values), rcond=None)[1][0]
        matrices = covariance, design[:, :2].T @ design[:, :2]
        return 30 * np.log(squares) + sum(np.linalg.slogdet(one)[1] for one in matrices)

    ramps = [
        ((time - middle) / duration).clip(-0.5, 0.5)
        for middle in np.arange(1.5, 30, 0.5)
        for duration in transitions._DURATIONS
    ]
    without = min(deviance(memory) for memory in transitions._MEMORIES)
    best = min(deviance(memory, ramp) for memory in transitions._MEMORIES for ramp in ramps)
    found = transitions.gains_of_transitions(values[None], np.array([32]))
    assert found[0] == pytest.approx(without - best)
