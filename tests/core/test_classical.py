"""The kernels of the classical tests beside slow twins, and their table beside a new simulation."""

from itertools import combinations, permutations

import numpy as np
import pytest
from helpers import noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.special import kl_div
from scipy.stats import kurtosis, rankdata, skew

from xcp.core.classical import laws, simulation
from xcp.core.classical.levels import within_levels, without_steps
from xcp.core.classical.ranks import block_means, ranks_of
from xcp.core.classical.rare import least_pvalues, skewness_of
from xcp.core.classical.slopes import Slopes
from xcp.core.classical.sums import GAIN, sums_of
from xcp.core.model.averaging import explanations
from xcp.core.model.family import NOISES, correlations

VALUES = {
    "normal": lambda random, t: random.normal(size=len(t)),
    "rounded": lambda random, t: (random.normal(size=len(t)) + t / 200).round(),
    "cauchy": lambda random, t: random.standard_cauchy(len(t)),
    "rain": lambda random, t: random.gamma(0.5, size=len(t)) * (random.random(len(t)) > 0.5),
    "a line": lambda random, t: 0.3 * t + 1,
    "two lines": lambda random, t: 2.0 * t + (random.random(len(t)) > 0.8),
    "an offset": lambda random, t: 1e9 + t + random.normal(size=len(t)),
    "spikes": lambda random, t: random.normal(size=len(t)) * 1e30 ** (random.random(len(t)) > 0.9),
}


@pytest.mark.parametrize("kind", VALUES)
@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(12, 400), st.booleans())
def test_slopes_equal_those_of_all_pairs(kind, seed, count, whole_times):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.integers(1, 4, count) if whole_times else random.random(count) + 0.01)
    values = VALUES[kind](random, times := times.astype(float))
    early, late = np.triu_indices(count, 1)
    expected = np.sort((values[late] - values[early]) / (times[late] - times[early]))
    slopes, ranks = Slopes(values, times), random.integers(len(expected), size=3)
    assert (slopes.falling, slopes.level) == ((expected < 0).sum(), (expected == 0).sum())
    assert slopes.median() == pytest.approx(np.median(expected), rel=1e-9)
    assert slopes.median(10) == pytest.approx(np.median(expected[:-10]), rel=1e-9)
    assert [slopes.at(rank) for rank in ranks] == pytest.approx(expected[ranks], rel=1e-9)


def test_the_counts_do_not_grow_with_the_length():
    slopes = Slopes(noise(length=50_000).values, np.arange(50_000.0))
    slopes.median()
    assert slopes._known[0, 0] <= 16


def test_ranks_and_blocks_close_the_gaps():
    series = noise(2, length=45).values.round(1)
    series[1, [0, 7, 8, 30, 44]] = np.nan
    np.testing.assert_array_equal(ranks_of(series), rankdata(series, axis=1, nan_policy="omit"))
    present = series[1, np.isfinite(series[1])]
    np.testing.assert_allclose(block_means(series, 10)[1], present.reshape(10, 4).mean(axis=1))


def test_sums_equal_their_definitions():
    values = noise(length=30).values
    sums, before = np.cumsum(values - values.mean())[:-1], np.arange(1, 30)
    gains = [k * values[:k].mean() ** 2 + (30 - k) * values[k:].mean() ** 2 for k in before]
    gains = np.array(gains) - 30 * values.mean() ** 2
    found = sums_of(np.insert(values, 0, [np.nan] * 2)[None])
    sizes = max(sums**2) / 30, gains.max(), np.ptp([0, *sums]) ** 2 / 30, sum(sums**2) / 30 / 31
    np.testing.assert_allclose(found.sizes[0], sizes)
    assert found.breaks[0].tolist() == [abs(sums).argmax() + 3, gains.argmax() + 3]
    assert found.variance == pytest.approx(values.var(ddof=1))
    assert found.roughness == pytest.approx(sum(np.diff(values) ** 2))


@pytest.mark.parametrize("seed", range(5))
def test_the_gain_of_skewed_values_is_poissons_deviance(seed):
    values, before = np.random.default_rng(seed).gamma(0.3, size=30), np.arange(1, 30)
    skewness = max(abs(skew(values)), max(kurtosis(values), 0) ** 0.5)
    assert skewness_of(values[None]) == pytest.approx(skewness)
    size = before * (30 - before) / 30
    sds = abs(np.cumsum(values - values.mean())[:-1]) / values.std() / size**0.5
    # The mean of counts that are as skewed as each partial sum.
    means = size / (skewness * (abs(1 - before / 15) + 1e-5)) ** 2
    deviances = 2 * kl_div(means + sds * means**0.5, means)
    found = sums_of(values[None], np.array([skewness]))
    assert found.sizes[0, GAIN] == pytest.approx(values.var() * deviances.max(), rel=1e-3)
    assert found.breaks[0, 1] == deviances.argmax() + 1


@pytest.mark.parametrize("values", [[0, 0, 0, 0, 1], [3, 1, 1, 3, 2, 1], [1, 2, 3, 4]])
def test_the_least_pvalue_is_that_of_two_orders(values):
    found = least_pvalues(np.array([[np.nan, *values, np.inf, np.inf, np.nan]]))
    assert found == pytest.approx(2 / len(set(permutations(values))))


@pytest.mark.parametrize("seed", range(8))
def test_the_levels_are_the_best_of_all_partitions(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=19) + np.repeat(random.normal(0, 2, 4), [5, 4, 6, 4])
    penalty, fits = np.mean(np.diff(values) ** 2), []
    for steps in range(4):
        for edges in combinations(range(1, 19), steps):
            if min(map(len, parts := np.split(values, edges))) >= 4:
                left = np.concatenate([part - part.mean() for part in parts])
                fits.append((left @ left + penalty * steps, steps, left))
    _, steps, left = min(fits)
    found = without_steps(values[None], np.array([2.0]))
    np.testing.assert_allclose(found[0][0], left)
    assert found[1] == steps


def test_a_level_of_four_values_is_kept_and_one_of_three_is_clipped():
    values = np.array([[9, 9, 9, 1, 1, 1, 1, 1, 1, 1, 3, 3, np.nan, 3, 3, 1, 1, 1, -9]])
    np.testing.assert_array_equal(within_levels(values), values.clip(1, 3) - 1)


@pytest.mark.parametrize("model", [0, 6, 15, 33])
def test_explanations_equal_generalised_least_squares(model):
    values, time, matrix = noise(length=24).values, np.arange(24), toeplitz(correlations(24)[model])
    whiten = np.linalg.inv(np.linalg.cholesky(matrix))

    def squares(*columns):
        design = whiten @ np.column_stack([np.ones(24), *columns])
        return np.linalg.lstsq(design, whiten @ values)[1][0]

    steps, bends = zip(*((time >= t, (time - t).clip(0)) for t in range(3, 22)), strict=True)
    expected = np.array(
        [
            [squares(*line), *(min(squares(*line, one) for one in own) for own in (steps, bends))]
            for line in ([], [time])
        ]
    )
    found = explanations(values[None])
    degrees = 23 - np.array([[0, 1, 1], [1, 2, 2]])
    np.testing.assert_allclose(found.variance[0, ..., model], expected / degrees)
    charge = np.linalg.slogdet(matrix)[1] + np.log(np.sum((whiten @ np.ones(24)) ** 2) / 24)
    charge += NOISES.penalties.flat[NOISES.places[model]]
    np.testing.assert_allclose(found.deviance[0, ..., model], 23 * np.log(expected) + charge)


@pytest.mark.parametrize("length", [10, 37, 150])
def test_the_table_matches_a_new_simulation_on_and_between_its_rungs(length):
    levels = (laws.LEVELS >= 0.05) & (laws.LEVELS <= 0.8)
    for stored, simulate in (
        (laws.of_noises, simulation.simulate_noises),
        (laws.of_white, simulation.simulate_white),
    ):
        ratios = (stored(length) / simulate(length, 10_000, 1))[..., levels]
        np.testing.assert_allclose(ratios, 1, atol=0.1)
        np.testing.assert_allclose(ratios.mean(axis=-1), 1, atol=0.05)


def test_the_look_up_interpolates_and_carries_the_tail_on():
    law = -2 * np.log(laws.LEVELS)
    sizes = np.array([0, 1e-4, 0.5, 7, 13, 400])
    np.testing.assert_allclose(laws.log_pvalues(sizes, law), -sizes / 2)
    # Twice an F with 2 and 20 degrees of freedom.
    np.testing.assert_allclose(laws.log_pvalues(sizes, law, 20.0), -10 * np.log1p(sizes / 20))


def test_the_law_of_snht_goes_on_growing_beyond_the_table():
    lengths = (3000, 30_000, 300_000)
    earlier, later = np.diff([laws.of_white(n)[GAIN, laws.LEVELS == 0.05][0] for n in lengths])
    assert 0.6 * earlier < later < earlier
