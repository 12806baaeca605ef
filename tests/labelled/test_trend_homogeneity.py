"""`trend` and `homogeneity` as a user calls them."""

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
    found = xcp.trend(data + cycle)
    assert found.lower < 0.1 < found.upper < found.lower + 0.05
    stepped = xcp.homogeneity(data - 0.1 * years + cycle + 5 * (STEPS >= 200), tests="snht")
    assert stepped.change_time == data.time[200]


def test_the_interval_leaves_out_zero_just_if_the_trend_is_significant():
    found = xcp.trend(noise(200, length=60) + np.linspace(0, 1.3, 60), alpha=0.1)
    clear = abs(found.pvalue - 0.1) > 0.005
    assert 0.2 < (found.pvalue <= 0.1).mean() < 0.9
    assert ((found.pvalue <= 0.1) == (found.lower > 0))[clear].all()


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
