"""Series long enough for blocks of blocks, against a search that tries every start."""

import numpy as np
import pytest
from helpers import series
from scipy.special import entr

import xcp
from xcp.core.segmentation import costs, crops, pelt

METHODS = ("mean", "mlvar", "meanvar", "nonparametric")
N_QUANTILES = 4


def costs_ending_at(method, values):
    """Return a function that gives the cost of every segment with a given end, by its start."""
    n = len(values)
    shares = 1 / (1 + (2 * n - 1) ** (1 - (2 * np.arange(N_QUANTILES) + 1) / N_QUANTILES))
    quantiles = np.sort(values)[((n - 1) * shares).astype(int), None]
    below = (values < quantiles) + (values == quantiles) / 2

    def of(stop):
        def means(terms):
            return terms[..., ::-1].cumsum(axis=-1)[..., ::-1] / sizes

        sizes = np.arange(stop, 0, -1)
        if method == "nonparametric":
            share = means(below[:, :stop])
            entropy = (entr(share) + entr(1 - share)).sum(axis=0)
            return 2 * np.log(2 * n - 1) / N_QUANTILES * sizes * entropy
        x = values[:stop] - (values.mean() if method == "mlvar" else values[stop - 1])
        variances = means(x**2) - (method != "mlvar") * means(x) ** 2
        return sizes * (variances if method == "mean" else np.log(variances + 1e-300))

    return of


def optimal_partitioning(method, values, penalty, min_size):
    ending_at = costs_ending_at(method, values)
    best, changes = np.full(len(values) + 1, np.inf), {0: []}
    best[0] = 0
    for stop in range(min_size, len(values) + 1):
        totals = (best[:stop] + ending_at(stop))[: stop - min_size + 1]
        start = int(totals.argmin())
        best[stop], changes[stop] = totals[start] + penalty, [*changes[start], start]
    return changes[len(values)][1:]


def draw(rng, length):
    """Return noise, with no change, a few weak ones, many, or a drift; and some outliers."""
    shape = rng.integers(4)
    piece = np.sort(rng.integers(1, length, (0, 3, 25, 0)[shape])).searchsorted(np.arange(length))
    strength = rng.choice([0.15, 1])
    level, log_sd = strength * rng.normal(size=(2, piece[-1] + 1))[:, piece]
    drift = (shape == 3) * np.linspace(0, 2 * strength, length)
    return level + drift + np.exp((log_sd + drift) / 2) * rng.standard_t(8, length)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_changes_equal_those_of_optimal_partitioning(method, seed):
    rng = np.random.default_rng([seed, METHODS.index(method)])
    values = draw(rng, rng.integers(700, 1500))
    values[rng.random(len(values)) < rng.choice([0, 0.1])] = np.nan
    samples = np.flatnonzero(np.isfinite(values))
    min_size, penalty = int(rng.choice([3, 7, 9, 40, 150])), rng.choice([4.0, 9, 15, 40])
    options = {"n_quantiles": N_QUANTILES} if method == "nonparametric" else {}
    found = xcp.segment(
        series(values), method=method, penalty=penalty, min_size=min_size, **options
    )
    changes = samples.searchsorted(np.flatnonzero(np.diff(found.segment)) + 1)
    expected = optimal_partitioning(method, values[samples], penalty, min_size)
    if method == "nonparametric":
        # Counts tie, so two segmentations may be equally good.
        cost = costs.empirical(values[samples], N_QUANTILES)
        ours, best = (pelt.total_cost(cost, c) + penalty * len(c) for c in (changes, expected))
        assert ours == pytest.approx(best, rel=1e-12)
        assert np.diff([0, *changes, len(samples)]).min() >= min_size
    else:
        assert changes.tolist() == expected


@pytest.mark.parametrize("step", [0, 1])
def test_costs_computed_grow_about_as_the_length(step, monkeypatch):
    computed, plain = [], pelt._cost.py_func
    monkeypatch.setattr(pelt, "_cost", lambda *arguments: computed.append(1) or plain(*arguments))
    for name in ("_search", "_open", "_cover"):
        monkeypatch.setattr(pelt, name, getattr(pelt, name).py_func)
    counts = []
    for length in (600, 6000):
        values = np.random.default_rng(0).normal(np.repeat([0, step], length // 2))
        computed.clear()
        assert len(pelt.pelt(costs.gaussian(values, pelt.MEAN), 3 * np.log(length), 10)) == step
        counts.append(len(computed))
    assert 8 < counts[1] / counts[0] < 15


@pytest.mark.parametrize("seed", range(20))
def test_the_ladder_skips_no_solution(seed):
    cost = costs.gaussian(draw(np.random.default_rng(seed), 1000), pelt.MEAN)
    penalty, expected = 1.0, []
    while not expected or expected[-1]:
        changes, penalty = pelt.pelt(cost, penalty, 5).tolist(), 2 * penalty
        expected += [changes] * (changes not in expected)
    assert [found.changes.tolist() for found in crops.ladder(cost, 1.0, 2.0, 5)] == expected


def test_the_ladder_of_a_constant_has_no_change():
    (only,) = crops.ladder(costs.gaussian(np.zeros(50), pelt.MEAN), 0.0, 4.0, 5)
    assert len(only.changes) == 0
