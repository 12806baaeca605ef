"""`trend` and `homogeneity` as a user calls them."""

from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LENGTH, dated, noise, reference, series
from scipy.stats import theilslopes

import xcp

R = reference("trend_classical")
STEPS = np.arange(LENGTH)
WAVE = 8 * np.sin(2 * np.pi * STEPS / 12)
BOTH = pytest.mark.parametrize("function", [xcp.trend, xcp.homogeneity])


def check_published(data, expected):
    found, kendall = xcp.trend(data, published=True), expected["mann_kendall"]
    assert [found[name].item() for name in ("statistic", "tau", "pvalue")] == pytest.approx(
        [kendall[name] for name in ("S", "tau", "p")], rel=1e-6
    )
    assert [found[name].item() for name in ("slope", "lower", "upper")] == pytest.approx(
        [expected["sen"]["slope"], *expected["sen"]["ci95"]], rel=1e-6
    )
    found = xcp.homogeneity(data, published=True)
    for test in found.test.values[:4]:
        own = found.sel(test=test)
        assert own.statistic == pytest.approx(expected[test]["statistic"], rel=1e-6)
        assert own.change_time == data.time[expected[test]["last_index_before_change"]]
        # R simulates all but Pettitt's.
        close = {"rel": 1e-6} if test == "pettitt" else {"abs": 0.02}
        assert own.pvalue == pytest.approx(expected[test]["p"], **close)
    assert found.statistic[4] == pytest.approx(expected["von_neumann_ratio"], rel=1e-6)


def test_published_values_equal_those_of_r():
    check_published(series(R["seeded"]["input"]), R["seeded"])


def test_the_nile(real_data):
    nile = xcp.open_data(real_data / "records/nile_flow.csv").compute()
    nile = nile.rename({nile.dims[0]: "time"})
    check_published(nile, R["nile"])
    found = xcp.homogeneity(nile)
    assert (found.pvalue < 0.01).all()
    assert xcp.trend(nile).pvalue < 0.01
    assert [getattr(time, "year", time) for time in found.change_time.to_series()[:4]] == [1899] * 4


@pytest.mark.parametrize("row", range(6))
def test_critical_values_agree_with_wijngaards(row):
    table = R["critical"]
    found = xcp.homogeneity(noise(20_000, length=table["n"][row], seed=3), published=True)
    for name, alpha in (("p05", 0.05), ("p01", 0.01)):
        for test in ("snht", "buishand_range", "von_neumann"):
            own = found.sel(test=test)
            critical = own.statistic[int(abs(own.pvalue - alpha).argmin("x"))]
            assert critical == pytest.approx(table[test][name][row], rel=0.05)
            assert (own.pvalue <= alpha).mean() == pytest.approx(alpha, rel=0.25)
        # Their values for Pettitt's test are for a break in one given direction.
        critical = found.statistic.sel(test="pettitt").quantile(1 - 2 * alpha)
        assert critical == pytest.approx(table["pettitt"][name][row], rel=0.05)


def test_a_trend_beside_a_cycle_with_gaps():
    data = dated(noise() + WAVE + 0.12 * STEPS / 12, "MS").assign_attrs(units="K")
    data[40:70], data[::7] = np.nan, np.inf
    found = data.drop_isel(time=[100, 101]).xcp.trend()
    assert found.lower < 0.12 < found.upper < found.lower + 0.06
    assert found.pvalue < 1e-4
    assert (found.slope.units, found.n_values) == ("K per year", np.isfinite(data).sum() - 2)


def test_a_step_beside_a_cycle_is_dated_at_the_first_value_after_it():
    data = dated(noise() + WAVE + 6 * (STEPS >= 150), "MS")
    data[148:155] = np.nan
    found = data.xcp.homogeneity()
    assert (found.pvalue < 1e-3).all()
    assert (found.change_time[:4] == data.time[155]).all()
    assert found.change_time[4].isnull()


def test_an_outlier_at_an_end_is_no_break():
    data = noise(length=100) + 3 * (STEPS[:100] >= 60)
    data[-1] = 80
    assert xcp.homogeneity(data, published=True).change_time.sel(test="snht") == 99
    assert abs(xcp.homogeneity(data, tests="snht").change_time.item() - 60) <= 1


@pytest.mark.parametrize("places", [[20], [5], [20, 21], [10, 30, 90]])
@pytest.mark.parametrize("size", [99.9, -1e30])
def test_a_break_is_dated_at_the_step_and_not_at_outliers(places, size):
    data = noise(40, length=100) + 3 * (STEPS[:100] >= 60)
    data[:, places], data[:, 40:44] = size, np.nan
    found = xcp.homogeneity(data).isel(test=slice(4))
    assert (found.pvalue <= 0.05).mean() > 0.8
    assert (abs(found.change_time - 60) <= 2).mean() > 0.95


@pytest.mark.parametrize("time", [6, 40, 200])
def test_a_huge_step_is_dated_exactly(time):
    found = xcp.homogeneity(noise(40) + 50 * (time <= STEPS), tests="snht")
    assert (found.change_time == time).all()


def test_rare_events_are_dated_where_they_begin():
    data = series(1.0 * np.isin(STEPS, np.arange(180, LENGTH, 4)))
    assert xcp.homogeneity(data, tests="snht").change_time == 180


@pytest.mark.parametrize("size", [2, 5, 1000])
def test_several_breaks_fail_every_test(size):
    data = noise(20, length=1200) + size * (np.arange(1200) // 240 % 2)
    assert (xcp.homogeneity(dated(data, "MS")).pvalue < 0.01).all()


def all_pvalues(data):
    with pytest.warns(UserWarning, match="So many values are tied"):
        of_trend = xcp.trend(data).pvalue
    return np.vstack([of_trend, xcp.homogeneity(data).pvalue])


@pytest.mark.parametrize(("length", "events"), [(40, 1), (40, 2), (30, 3), (18, 4), (80, 2)])
def test_pvalues_of_rare_events_beside_all_their_orders(length, events):
    orders = [np.isin(range(length), own) for own in combinations(range(length), events)]
    pvalues = all_pvalues(xr.DataArray(1.0 * np.array(orders), dims=("x", "time")))
    assert pvalues.min() >= 1.999 / comb(length, events)
    assert ((pvalues <= 0.05).mean(axis=1) <= 0.08).all()
    assert ((pvalues <= 0.005).mean(axis=1) <= 0.01).all()
    # All events at the end are as unlikely as can be.
    assert (pvalues[:, -1] < (0.2 if events == 1 else 0.05))[[0, 2, 4, 5]].all()


def test_no_cell_of_rare_counts_is_significant_in_the_field():
    counts = np.random.default_rng(0).poisson(0.03, (2000, 40))
    data = xr.DataArray(1.0 * counts[counts.any(axis=1)], dims=("x", "time"))
    assert not xcp.homogeneity(data).field_significant.any()
    assert 0.01 < (all_pvalues(data) <= 0.05).mean() < 0.05


@pytest.mark.parametrize("published", [False, True])
def test_a_slope_that_ties_make_zero_is_told_of(published, no_compute):
    hot_days = series(1.0 * np.random.default_rng(1).poisson(np.linspace(0, 0.6, LENGTH) ** 2))
    with no_compute():
        lazy = xcp.trend(hot_days.chunk(), published=published)
    with pytest.warns(UserWarning, match="exactly 0, which does not rule out a trend"):
        assert lazy.slope.compute() == 0
    with pytest.warns(UserWarning, match="exactly 0") as caught:
        found = xcp.trend(hot_days, published=published)
    assert [warning.filename for warning in caught] == [__file__]
    assert found.lower == found.upper == 0 < found.tau
    assert found.pvalue < 0.01


@pytest.mark.parametrize("even", [True, False])
def test_early_years_without_their_low_season_are_no_change(even):
    months = np.arange(600)
    wave = np.cos(2 * np.pi * months / 12)
    data = dated(np.exp(noise(400, length=600) + 1.5 * wave), "MS")
    data = data.where(xr.DataArray((months >= 180) | (wave > -0.1), dims="time"))
    if not even:
        days = np.random.default_rng(0).uniform(0, 20, 600)
        data = data.assign_coords(time=data.indexes["time"] + pd.to_timedelta(days, "D"))
    found = xcp.trend(data)
    assert 0.02 <= (found.pvalue <= 0.05).mean() <= 0.08
    assert 0.02 <= (xcp.homogeneity(data).pvalue[:4] <= 0.05).mean() <= 0.08
    assert 0.4 < (found.slope > 0).mean() < 0.6
    assert (found.slope * found.statistic >= 0).all()
    found = xcp.trend(data + 0.01 * months / 12)
    assert 0.92 <= ((found.lower <= 0.01) & (found.upper >= 0.01)).mean() <= 0.99


def test_a_spike_does_not_enter_the_cycle():
    data = dated(noise() + WAVE + 0.01 * STEPS, "MS")
    spiked = data.where(STEPS != 30, 1e20)
    assert xcp.trend(spiked).slope == pytest.approx(xcp.trend(data).slope.item(), rel=0.05)


@pytest.mark.parametrize("kind", ["dates", "numbers"])
def test_uneven_times(kind):
    years = np.sort(np.random.default_rng(2).uniform(0, 30, LENGTH))
    data = noise() + 0.1 * years
    if kind == "dates":
        times = pd.Timestamp("1990") + pd.to_timedelta(years * 365.2425, "D")
        cycle = 5 * np.cos(2 * np.pi * years)
    else:
        times, cycle = years, 0
    data = data.assign_coords(time=times)
    expected = theilslopes(data, years).slope
    assert xcp.trend(data, published=True).slope == pytest.approx(expected)
    found = xcp.trend((noise(400) + 0.1 * years + cycle).assign_coords(time=times))
    assert 0.93 <= ((found.lower < 0.1) & (found.upper > 0.1)).mean() <= 0.99
    assert (found.upper - found.lower).quantile(0.9) < 0.05
    stepped = xcp.homogeneity(data - 0.1 * years + cycle + 5 * (STEPS >= 200), tests="snht")
    assert stepped.change_time == data.time[200]


def test_the_interval_leaves_out_zero_just_if_the_trend_is_significant():
    found = xcp.trend(noise(200, length=60) + np.linspace(0, 1.3, 60), alpha=0.1)
    clear = abs(found.pvalue - 0.1) > 0.005
    assert 0.2 < (found.pvalue <= 0.1).mean() < 0.9
    assert ((found.pvalue <= 0.1) == (found.lower > 0))[clear].all()


@pytest.mark.filterwarnings("ignore:So many values are tied")
@pytest.mark.parametrize("values", [0.1 * STEPS, 1.0 * (STEPS >= 100), np.exp(STEPS / 20)])
def test_a_rise_without_noise_is_significant(values):
    assert xcp.trend(series(values)).pvalue < 1e-3
    assert (xcp.homogeneity(series(values)).pvalue < 0.01).all()


@BOTH
@pytest.mark.parametrize("unit", [1e-200, -1.0, 1e200])
def test_units_do_not_matter(function, unit):
    data = dated(noise(3) + WAVE + 0.002 * STEPS, "MS")
    xr.testing.assert_allclose(function(unit * data).pvalue, function(data).pvalue, rtol=1e-3)


@BOTH
def test_untested_series_are_told_of(function):
    data = dated(noise(5), "MS")
    data[0, 9:], data[1], data[2], data[3] = np.nan, 4.0, WAVE, np.nan
    message = r"3 of 4 series were not tested \(fewer than 10 values: 1; constant.*: 2\)"
    for each in (data, data.chunk(x=2)):
        with pytest.warns(UserWarning, match=message):
            found = function(each).compute()
        assert found.pvalue[..., :4].isnull().all()
        assert found.pvalue[..., 4].notnull().all()
        assert not found.field_significant[..., :4].any()
    assert found.n_values.values.tolist() == [9, LENGTH, LENGTH, 0, LENGTH]
    for short in (data[4, :9], data[4, :1], data[3]):
        with pytest.warns(UserWarning, match="1 of 1 series .*fewer than 10"):
            assert function(short).pvalue.isnull().all()


@BOTH
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_lazy_alone_and_stored_are_the_same(function, calendar, no_compute, path):
    data = dated(noise(3, 4) + 0.01 * STEPS * (np.arange(4) < 2)[:, None], "MS", calendar=calendar)
    data[0, 0, 20:90] = np.nan
    found = function(data)
    assert (
        found.field_significant[..., :2].mean()
        > 0.75
        > 0.2
        > found.field_significant[..., 2:].mean()
    )
    with no_compute():
        lazy = function(data.transpose("time", ...).chunk(time=70, y=2, x=3))
    xcp.save(lazy, path)
    with xcp.open_cube(path) as stored:
        xr.testing.assert_identical(stored.load(), lazy.compute())
    xr.testing.assert_allclose(stored, found)
    xr.testing.assert_allclose(function(data[1, 2].chunk()).pvalue, found.pvalue[..., 1, 2])


def test_a_covariate_explains_a_step():
    driver = (noise(seed=4) + 5 * (STEPS >= 120)).rename("driver")
    data = noise() + 2 * driver
    assert (xcp.homogeneity(data).pvalue < 0.01).all()
    found = xcp.homogeneity(data.chunk(), covariates=driver)
    assert (found.pvalue > 0.05).all()
    assert found.coefficient.values == pytest.approx([2], abs=0.1)


def test_the_interval_allows_for_a_covariate_that_rises_too():
    driver = 0.3 * noise(seed=4) + 0.01 * STEPS
    found = xcp.trend((noise(150) + driver + 0.004 * STEPS).chunk(x=100), covariates=driver)
    found = found.compute()
    assert found.slope.mean() == pytest.approx(0.004, abs=0.0005)
    assert 0.9 <= ((found.lower < 0.004) & (found.upper > 0.004)).mean() < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: xcp.homogeneity(data, tests=["petit"]), "pettitt"),
        (lambda data: xcp.homogeneity(data, tests=[]), "pettitt"),
        (lambda data: xcp.trend(data, alpha=5), "alpha"),
        (lambda data: xcp.trend(data[::-1]), "sortby"),
        (lambda data: xcp.trend(data.assign_coords(slope=3)), "Rename"),
        (lambda data: xcp.trend(data, period=12), "duration"),
        (lambda data: xcp.trend(data, covariates=data), "even_steps"),
    ],
)
def test_refusals(call, message):
    days = np.cumsum(np.random.default_rng(0).uniform(1, 30, LENGTH))
    with pytest.raises(ValueError, match=message):
        call(noise().assign_coords(time=pd.Timestamp("1990") + pd.to_timedelta(days, "D")))
