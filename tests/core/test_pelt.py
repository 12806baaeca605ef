"""The searches, against R and against optimal partitioning."""

import itertools

import numpy as np
import pytest
import scipy.special
from helpers import reference, series
from hypothesis import given, settings
from hypothesis import strategies as st

import xcp
from xcp.core.segmentation import costs, crops, icss, pelt

GAUSSIAN, NONPARAMETRIC = reference("changepoint_gaussian_css"), reference("changepoint_np")
KINDS = {"mean": pelt.MEAN, "mlvar": pelt.VARIANCE, "meanvar": pelt.MEAN_AND_VARIANCE}
R_METHODS = {"cpt.mean": "mean", "cpt.var": "mlvar", "cpt.meanvar": "meanvar"}


def changes_of(values, **options):
    return (np.flatnonzero(np.diff(xcp.segment(series(values), **options).segment)) + 1).tolist()


def make_cost(method, values, n_quantiles=4):
    if method == "nonparametric":
        return costs.empirical(values, n_quantiles)
    return costs.gaussian(values, KINDS[method])


def literal_cost(method, values, n_quantiles=4):
    n = len(values)
    shares = 1 / (1 + (2 * n - 1) ** (1 - (2 * np.arange(1, n_quantiles + 1) - 1) / n_quantiles))
    quantiles = np.sort(values)[((n - 1) * shares).astype(int), None]

    def cost(start, stop):
        x = values[start:stop]
        if method == "nonparametric":
            share = np.mean((x < quantiles) + (x == quantiles) / 2, axis=1)
            entropy = scipy.special.entr(share) + scipy.special.entr(1 - share)
            return 2 * np.log(2 * n - 1) / n_quantiles * len(x) * entropy.sum()
        squares = np.sum((x - (values if method == "mlvar" else x).mean()) ** 2)
        return squares if method == "mean" else len(x) * (np.log(2 * np.pi * squares / len(x)) + 1)

    return cost


def optimal_partitioning(cost, length, penalty, min_size):
    best = {0: -penalty}
    for stop in range(min_size, length + 1):
        best[stop] = penalty + min(best[s] + cost(s, stop) for s in best if s <= stop - min_size)
    return best[length]


@pytest.mark.parametrize(
    "case", GAUSSIAN["cases"] + NONPARAMETRIC["cases"], ids=lambda c: c["name"]
)
def test_pelt_equals_r(case):
    values = np.array(case["x"], float)
    for run in case["pelt"]:
        method = R_METHODS.get(run.get("fn"), "nonparametric")
        options = {"n_quantiles": run["nquantiles"]} if "nquantiles" in run else {}
        size, penalty = run["minseglen"], run["penalty"]
        found = changes_of(values, method=method, penalty=penalty, min_size=size, **options)
        changes = run.get("exact_changepoints", run["changepoints"])
        total = pelt.total_cost(make_cost(method, values, **options), np.array(found, int))
        expected = run.get("exact_cost", run["cost"]) + penalty * len(changes)
        assert total + penalty * len(found) == pytest.approx(expected, rel=1e-8)
        assert found == changes or run.get("tied_optimum")


@pytest.mark.parametrize("case", NONPARAMETRIC["cases"], ids=lambda case: case["name"])
def test_crops_equals_r(case):
    for run in case["crops"]:
        options = {"n_quantiles": run["nquantiles"], "min_size": run["minseglen"]}
        path = xcp.crops(series(case["x"]), run["penalty_range"], method="nonparametric", **options)
        expected = run["segmentations"][::-1]
        assert path.n_changes.tolist() == [len(item["changepoints"]) for item in expected]
        np.testing.assert_allclose(path.cost, [item["cost"] for item in expected])
        np.testing.assert_allclose(path.penalty_min, [item["penalty_from"] for item in expected])


@pytest.mark.parametrize("case", GAUSSIAN["cases"], ids=lambda case: case["name"])
def test_css_equals_r(case):
    for run in case["css_binseg"]:
        options = {"penalty": run["threshold"], "max_changes": run["Q"], "published": True}
        assert changes_of(case["x"], method="css", **options) == run["changepoints"]


@pytest.mark.parametrize("method", [*KINDS, "nonparametric"])
@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 20), st.sampled_from([0, 0.5, 3, 8, 30]))
def test_pelt_equals_optimal_partitioning(method, seed, min_size, penalty):
    rng = np.random.default_rng(seed)
    pieces = [rng.normal(rng.normal(), rng.uniform(0.3, 3), n) for n in rng.integers(14, 40, 3)]
    values = np.concatenate(pieces)
    values = values.round() if method in ("mean", "nonparametric") and seed % 2 else values
    min_size = max(min_size, 2 * (method == "meanvar"))
    cost = literal_cost(method, values)
    edges = [0, *pelt.pelt(make_cost(method, values), penalty, min_size), len(values)]
    total = sum(cost(*pair) for pair in itertools.pairwise(edges)) + penalty * (len(edges) - 2)
    assert np.diff(edges).min() >= min_size
    assert total == pytest.approx(optimal_partitioning(cost, len(values), penalty, min_size))


@pytest.mark.parametrize("method", [*KINDS, "nonparametric"])
def test_bounds_change_nothing_in_long_segments(method):
    values = xcp.synthetic.piecewise([500, 100, 300], sd=[1, 1.3, 1], mean=[0, 0.4, 0]).data.values
    cost, allowed = make_cost(method, values), np.arange(5, 896)
    for penalty in (8, 12, 25):
        found = pelt.pelt(cost, penalty, 5)
        rivals = [pelt.best_with_count(cost, k, 5, allowed) for k in range(len(found) + 3)]
        best = min(pelt.total_cost(cost, rival) + penalty * len(rival) for rival in rivals)
        assert pelt.total_cost(cost, found) + penalty * len(found) == pytest.approx(best)


@pytest.mark.parametrize("count", range(4))
def test_a_given_count_equals_brute_force(count):
    values = np.random.default_rng(count).normal(np.repeat([0, 3, 0], 8))
    cost = literal_cost("mean", values)
    best = min(
        itertools.combinations(range(1, 24), count),
        key=lambda cuts: sum(cost(*pair) for pair in itertools.pairwise([0, *cuts, 24])),
    )
    assert changes_of(values, method="mean", n_changes=count) == list(best)


def test_a_screened_search_says_so(monkeypatch):
    # No penalty gives three edges of two pulses.
    data = xcp.synthetic.piecewise([200] * 5, mean=[0, 9, 0, -9, 0]).data
    assert xcp.segment(data, method="mean", n_changes=3).exact
    monkeypatch.setattr(crops, "MOST_EXACT_TIMES", 100)
    assert not xcp.segment(data, method="mean", n_changes=3).exact


def test_one_change_is_never_screened():
    # No penalty gives one edge of a pulse.
    values = xcp.synthetic.piecewise([10_001, 8_000, 12_000], mean=[0, 9, 0]).data.values
    assert changes_of(values, method="mean", n_changes=1) == [18_001]
    assert xcp.segment(series(values), method="mean", n_changes=1).exact


def test_iteration_ends_when_the_check_cycles():
    answers = itertools.cycle([30, 60])
    splits = icss._iterate(lambda start, stop: next(answers) if stop - start == 100 else None, 100)
    assert splits in ([30], [60])
