"""The compiled parts of homogenization, against the slow and obvious way."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from xcp.core.network.joint import Comparison, solved
from xcp.core.network.outliers import excesses
from xcp.core.network.partition import TIME, breaks_in

SEEDS = st.integers(0, 999)


@given(SEEDS)
def test_the_partition_is_the_best_of_all(seed):
    rng, length, period, variance = np.random.default_rng(seed), 13, 4, 0.5
    values = rng.normal(0, 1, length) + 3 * (np.arange(length) > rng.integers(length))
    weights, penalties = rng.uniform(0.5, 2, length), rng.uniform(1, 5, length)
    wave = np.exp(2j * np.pi * np.arange(length) / period)

    def saved(own):
        mean, total = np.average(values[own], weights=weights[own]), weights[own].sum()
        harmonic = (weights * (values - mean) * wave)[own].sum()
        return total * mean**2 + abs(harmonic) ** 2 / (total / 2 + 1 / variance)

    def score(times):
        edges = [0, *times, length]
        fits = sum(saved(slice(*ends)) for ends in itertools.pairwise(edges))
        return fits - penalties[list(times)].sum() if np.diff(edges).min() >= 4 else -np.inf

    best = max(
        (own for k in range(4) for own in itertools.combinations(range(1, length), k)), key=score
    )
    found = breaks_in(values[None], weights[None], penalties[None], np.array([variance]), period)
    assert tuple(found[:, TIME]) == best


@given(SEEDS)
def test_the_joint_fit_is_an_analysis_of_variance(seed):
    rng, count, length = np.random.default_rng(seed), 4, 30
    values, present = rng.normal(0, 1, (count, length)), rng.random((count, length)) > 0.2
    present[:2] = True
    labels = 2 * np.arange(count)[:, None] + (np.arange(length) >= 6 * np.arange(1, 5)[:, None])
    comparison = Comparison(sparse.csr_array(1 - np.eye(count)), present, np.ones(present.shape))
    sums = comparison.sums(labels, comparison.differences(values))
    levels = solved(comparison.normal_matrix(labels), sums)
    design = np.hstack([np.eye(2 * count)[labels[present]], np.eye(length)[present.nonzero()[1]]])
    expected = np.linalg.lstsq(design, values[present])[0][: 2 * count]
    np.testing.assert_allclose(levels - levels[0], expected - expected[0], atol=1e-5)


@given(SEEDS)
def test_excesses(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((8, 12)) < 0.3, np.nan, rng.normal(0, 1, (8, 12)))
    neighbours = np.array([[*np.delete(np.arange(8), i), -1] for i in range(8)])
    found = excesses(values, neighbours)
    for i, t in np.ndindex(values.shape):
        apart = values[i, t] - values[neighbours[i, :-1], t]
        apart = apart[np.isfinite(apart)][:5]
        expected = [np.nan] * 2
        if len(apart) >= 2:
            expected = np.median(apart), np.median([0, apart.min(), apart.max()])
        np.testing.assert_allclose(found[i, :, t], expected)
