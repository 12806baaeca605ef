"""Each stage of preparation beside a plain version, and what the whole does."""

import numpy as np
import pytest
import scipy.linalg
import scipy.ndimage
import scipy.optimize
import scipy.signal
import scipy.stats
import xarray as xr
from helpers import dated, noise

import xcp
from xcp.core.model import autoregression, fractional, spread, whitening
from xcp.core.model.cycles import Cycles
from xcp.core.model.phases import PhaseRegression, Products, Waves
from xcp.core.prepare import bounds, dependence, scale, scores
from xcp.core.prepare.draws import Draws
from xcp.core.prepare.normal import normal_quantiles
from xcp.synthetic import piecewise


def ar2(length=400, n_series=3, gaps=True):
    values = piecewise([length], ar=[[1.2, -0.6]], n_series=n_series).data.values
    if gaps:
        values[np.random.default_rng(1).random(values.shape) < 0.1] = np.nan
        values[:, 100:130] = np.nan
    return values


@pytest.mark.parametrize("gaps", [False, True])
def test_burg(gaps):
    values = ar2(gaps=gaps)
    for forward, reflections in zip(values, autoregression.fit(values), strict=True):
        backward = forward
        assert np.count_nonzero(reflections) == 2
        for found in reflections[:2]:
            late, early = forward[1:], backward[:-1]
            expected = 2 * np.nansum(late * early) / np.nansum(late**2 + early**2)
            assert found == pytest.approx(expected)
            forward, backward = late - expected * early, early - expected * late


@pytest.mark.parametrize("gaps", [False, True])
def test_innovations_equal_whitening_by_the_full_covariance(gaps):
    values = ar2(n_series=1, gaps=gaps)
    reflections = np.zeros((1, autoregression.MAX_ORDER))
    reflections[0, :3] = 0.7, -0.5, 0.3
    polynomial = np.ones(1)
    for reflection in reflections[0, :3]:
        polynomial = np.append(polynomial, 0) - reflection * np.append(polynomial, 0)[::-1]
    response = scipy.signal.lfilter([1], polynomial, np.eye(1, 800)[0])
    covariance = scipy.linalg.toeplitz(np.correlate(response, response, "full")[799:1199])
    present = np.isfinite(values[0])
    factor = np.linalg.cholesky(covariance[np.ix_(present, present)])
    errors = autoregression.innovations(values, reflections)[0][0]
    np.testing.assert_allclose(errors[present], np.linalg.solve(factor, values[0, present]))
    assert np.isnan(errors[~present]).all()


def test_fractional_differences_equal_the_binomial_series():
    values, lags = noise(2, length=200_000).values, np.arange(1, 200_000)
    values[0] = np.arange(200_000) == 0
    rows, orders = np.array([0, 0, 0, 1, 1]), np.array([0.001, 0.2, 0.5, 0, 0.33])
    found = fractional.differences(values, rows, orders)
    for row, order, own in zip(rows, orders, found, strict=True):
        weights = np.cumprod(np.append(1, (lags - 1 - order) / lags))
        expected = scipy.signal.fftconvolve(values[row], weights)[: len(own)]
        np.testing.assert_allclose(own, expected, rtol=0, atol=1e-8 if row else 2e-9)


@pytest.mark.parametrize("memory", [0, 0.15, 0.4])
def test_long_memory_is_measured(memory):
    values = piecewise([4000], memory=memory, n_series=30).data.values
    fitted = whitening.whiten(values - values.mean(axis=1, keepdims=True))
    assert np.median(fitted.memory) == pytest.approx(memory, abs=0.02)


def test_scores_are_normal_quantiles_of_ranks_within_groups():
    values, groups = ar2(), np.arange(400) % 4
    found = scores.normal_scores(values, np.full(values.shape, 0.5), groups)
    for group in range(4):
        ranks = scipy.stats.rankdata(values[:, group::4], axis=1, nan_policy="omit")
        expected = scipy.stats.norm.ppf((ranks - 0.5) / np.nanmax(ranks, axis=1, keepdims=True))
        np.testing.assert_allclose(found[:, group::4], expected, atol=1e-12)


def test_normal_quantiles():
    shares = np.concatenate([np.geomspace(1e-19, 0.5, 9999), np.linspace(0.5, 1 - 1e-15, 9999)])
    shares = np.append(shares, np.nan)
    np.testing.assert_allclose(
        normal_quantiles(shares), scipy.stats.norm.ppf(shares), atol=1e-9, rtol=0
    )


def test_ties_are_broken_without_changing_the_order():
    values = ar2(gaps=False).round()
    spread, tied = scores.standardise(values, Draws(values, 0).uniform(0))
    for before, after in zip(values, spread, strict=True):
        assert len(np.unique(after)) == len(after)
        assert (np.diff(before[np.argsort(after)]) >= 0).all()
    assert (tied > 0.95).all()


@pytest.mark.parametrize("law", [scipy.stats.norm(0, 3), scipy.stats.expon(), scipy.stats.t(3)])
def test_entropy(law):
    values = law.rvs((1, 20_000), random_state=0)
    assert scores.entropy(values)[0] == pytest.approx(law.entropy(), abs=0.03)


def test_draws_are_uniform_and_differ_between_series_streams_and_seeds():
    values = noise(2, length=5000).values
    draws = np.vstack([Draws(values, s).uniform(k) for s, k in ((0, 0), (0, 1), (1, 0))])
    assert scipy.stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(draws) - np.eye(6)).max() < 0.05


def test_a_whole_period_removes_the_mean_of_each_phase():
    values = ar2(length=480)
    by_phase = values.reshape(3, 40, 12)
    expected = by_phase - np.nanmean(by_phase, axis=1, keepdims=True)
    found = Cycles(480, (12.0,)).remove_mean(values)
    np.testing.assert_allclose(found, expected.reshape(3, 480), atol=1e-7)


def test_a_daily_cycle_that_varies_through_the_year_is_removed():
    hours = np.arange(3 * 8766.0)
    year, day = np.cos(2 * np.pi * hours / 8766), np.sin(2 * np.pi * hours / 24)
    values = 10 * year + (3 + year) * day + hours / 1000
    left = Cycles(len(hours), (24.0, 8766.0)).deseason(values[None])[0]
    assert np.std(left - hours / 1000) < 0.05


def test_two_cycles_equal_least_squares_on_the_products_of_their_waves():
    random = np.random.default_rng(0)
    short, long = random.normal(size=(11, 24)), random.normal(size=(7, 30))
    products = [
        np.outer(short[j], long[k]).ravel()
        for j, k in np.ndindex(11, 7)
        if j * k == 0 or (j < 9 and k < 5)
    ]
    phase, values = random.integers(720, size=3000, dtype=np.int32), random.normal(size=(2, 3000))
    values[1, :500] = np.nan
    fits = (
        PhaseRegression.of(phase, basis)(values)
        for basis in (Products(short, long), Waves(np.array(products)))
    )
    np.testing.assert_allclose(*fits, atol=1e-9)


def test_seasonal_memory_equals_a_regression_for_each_season():
    values, seasons = noise(2, length=600).values, np.arange(600) % 3
    values[0, 3::3] += values[0, 2:-1:3]
    errors = values.copy()
    assert dependence.remove_seasonal_memory(errors, values, seasons).tolist() == [True, False]
    at = np.arange(3, 600, 3)
    past = np.column_stack([values[0, at - 1], values[0, at - 2]])
    expected = values[0, at] - past @ np.linalg.lstsq(past, values[0, at])[0]
    np.testing.assert_allclose(errors[0, at], expected)
    np.testing.assert_array_equal(errors[1], values[1])


def test_spells_are_evened_out_but_a_lasting_change_is_not():
    values = noise(2, length=3000).values
    values[0] *= np.repeat(np.random.default_rng(2).choice([1, 2], 300), 10)
    values[1, 1500:] *= 2
    assert dependence.spell_scale(values)[0].tolist() == [0]
    prepared = xcp.prepare(xr.DataArray(values[0], dims="time")).prepared.values
    before, after = np.abs(values[0]), np.abs(prepared)
    assert np.corrcoef(before[1:], before[:-1])[0, 1] > 0.1
    assert abs(np.corrcoef(after[1:], after[:-1])[0, 1]) < 0.05


def test_a_lasting_change_survives_among_spells():
    rng = np.random.default_rng(3)
    data = noise(100, length=1200) * np.repeat(rng.choice([1, 2], (100, 120)), 10, axis=1)
    data[:, 600:] *= 2
    assert xcp.prepare(data).spells.mean() > 0.8
    assert xcp.scan(data).significant.any(["detector", "width", "time"]).mean() > 0.95


def test_users_see_the_prepared_series_and_what_was_done():
    red = piecewise([1200], ar=[[0.8]]).data
    data = dated(red + red.time / 50 + 9 * np.cos(red.time * np.pi / 6), "MS")
    data[100:110] = np.nan
    done = data.xcp.prepare()
    np.testing.assert_array_equal(done.prepared.isnull(), data.isnull())
    white = done.prepared.dropna("time").values
    assert white.std() == pytest.approx(1, abs=0.02)
    assert max(abs(np.corrcoef(white[k:], white[:-k])[0, 1]) for k in (1, 2, 12)) < 0.08
    assert (done.trend_removed, done.ar_order, done.n_steps, done.ranked_first) == (1, 1, 0, 0)
    assert done.lag1 == pytest.approx(0.8, abs=0.05)
    assert np.exp(red).xcp.prepare().ranked_first == 1


def test_a_period_can_be_given():
    data = noise() + 5 * (np.arange(300) % 10 == 0)
    by_phase = data.xcp.prepare(period=10).prepared.values.reshape(30, 10)
    assert np.abs(by_phase.mean(axis=0)).max() < 0.1


def test_series_without_noise_are_untested():
    data = noise(2)
    data[0], data[1] = np.arange(300), np.arange(300) ** 0 * 2.5
    assert xcp.scan(data).pvalue.isnull().all()


def test_sparse_windows_are_untested_only_if_that_is_asked_for():
    data = noise()
    data[100:113] = np.nan
    row = {"detector": "mean", "width": 50, "time": [50, 100, 110, 120, 160]}
    assert xcp.scan(data).pvalue.sel(row).notnull().all()
    asked = xcp.scan(data, min_valid=0.75).pvalue.sel(width=50, time=row["time"])
    assert asked.sel(detector="mean").isnull().values.tolist() == [0, 1, 0, 1, 0]
    assert asked.sel(time=[100, 120]).isnull().all()
    assert xcp.scan(data, min_valid=0.7).pvalue.sel(row).notnull().all()
    assert xcp.scan(data, prepare=None).pvalue.sel(row).isnull().values.tolist() == [0, 1, 1, 1, 1]


def test_the_chances_of_a_bound_are_an_isotonic_regression():
    values = (np.random.default_rng(0).random(300) < np.linspace(0, 1, 300)).astype(float)
    expected = scipy.optimize.isotonic_regression(values).x
    bounds._make_rising(values, np.empty(300))
    np.testing.assert_allclose(values, expected)


def test_jarque_bera_leaves_out_steps():
    values = np.random.default_rng(0).gamma(3, size=400) + 30 * (np.arange(400) >= 200)
    values /= spread.lasting_spread(values, np.ones(400))[0]
    skewness = scipy.stats.skew(values - scipy.ndimage.median_filter(values, 7, mode="mirror"))
    excess = scipy.stats.kurtosis(np.delete(np.diff(values), 199))
    scale._fill_jarque_bera(values[None], found := np.empty(1))
    assert found[0] == pytest.approx(400 * (skewness**2 / 6 + excess**2 / 24), rel=0.05)


def test_errors_are_evened_out_by_a_regression_of_their_size_on_their_level():
    rng = np.random.default_rng(0)
    levels = rng.standard_normal((1, 400))
    errors = rng.standard_normal((1, 400)) * np.exp(levels / 2)
    errors[0, ::9] = np.nan
    present = np.isfinite(errors[0])
    ranks = levels[0] / (np.abs(levels[0]) + np.abs(levels[0, present]).mean())
    roots = np.sqrt(np.abs(errors[0]))
    growth = roots[36:] - roots[:-36]
    rise = ranks[36:] - ranks[:-36] + 0 * growth
    slope = np.nansum(rise * growth) / (2 * np.isfinite(rise).sum() * ranks[present].var() + 1)
    slope /= np.nanmean(roots)
    relative = 1 + slope * (ranks - ranks[present].mean())
    expected = errors[0] / np.maximum(relative, 0.45) ** 3
    dependence.even_out_by_level(errors, levels)
    np.testing.assert_allclose(errors[0], expected)


def test_quantile_residuals_take_their_place_within_the_chance_of_the_bound():
    rng = np.random.default_rng(0)
    predicted, errors = rng.standard_normal((2, 1, 20_000))
    sides, places = -(predicted + errors < -0.3).astype(np.int8), rng.random(errors.shape)
    found = bounds.quantile_residuals(errors, predicted, sides, np.zeros(20_000, int), places)
    chance, free = scipy.stats.norm.cdf(-0.3 - predicted), sides == 0
    expected = places * chance
    ranks = scipy.stats.rankdata(errors[free]) / free.sum()
    expected[free] = chance[free] + (1 - chance[free]) * ranks
    assert np.abs(scipy.stats.norm.cdf(found) - expected).mean() < 0.01
