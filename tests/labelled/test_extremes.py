import extremes_study as study
import numpy as np
import pytest
import xarray as xr
from helpers import dated, noise, reference
from scipy.stats import genextreme

import xcp

# The record, and the factor that gives the reference's units.
IN_R = {
    "fremantle": ("Fremantle", 1),
    "portpirie": ("Port Pirie", 1),
    "venice_r1": ("Venice", 1),
    "fort_collins_inches": ("Fort Collins", 0.01),
    "phoenix_negated_tmin": ("Phoenix", -1),
    "paris_tx3x": ("Paris", 1),
}


def rising(count=3, shape=0.1, rise=2.0):
    return study.draw(70, shape, 0.0, count, 0, rise).rename("rain").assign_attrs(units="mm")


@pytest.mark.parametrize("name", IN_R)
def test_the_published_fit_is_that_of_r(real_data, name):
    (record, factor), expected = IN_R[name], reference("gev_fits")[name]
    fit = study.record(record, published=True)
    found = [factor * fit.location, 100 * factor * fit.slope, abs(factor) * fit.scale, fit.shape]
    found.append(fit.log_likelihood - fit.n_values * np.log(abs(factor)))
    np.testing.assert_allclose(found, expected["location_t"], rtol=1e-3, atol=1e-3)
    assert fit.pvalue == pytest.approx(expected["pvalue"], rel=1e-3)


@pytest.mark.parametrize("model", ["location_SOI", "location_t_SOI"])
def test_so_is_one_with_covariates(real_data, model):
    path = real_data / "extremes/fremantle_max_sea_level.csv"
    level, soi = xcp.open_data(path, "SeaLevel"), xcp.open_data(path, "SOI")
    covariates = [(level.time - 1897) / 100] * ("_t_" in model)
    fit = xcp.extremes(level, covariates=[*covariates, soi], published=True)
    found = [fit.location, *fit.coefficient, fit.scale, fit.shape, fit.log_likelihood]
    np.testing.assert_allclose(found, reference("gev_fits")["fremantle"][model], atol=1e-3)


@pytest.mark.parametrize("name", study.RECORDS)
def test_real_records(real_data, name):
    found = study.record(name)
    assert (found.lower > 0) == (found.pvalue <= 0.05)
    if name in ("Port Pirie", "Fort Collins"):
        assert min(found.pvalue, found.step_pvalue) > 0.1
    else:
        assert found.lower > 0


def test_levels_and_ratios_are_those_of_the_fitted_law():
    fit = xcp.extremes(rising()[0], return_period=50)
    law = genextreme(-fit["shape"], fit.location + fit.slope * (fit.year - 1870), fit.scale)
    np.testing.assert_allclose(fit.return_level, law.isf(1 / 50))
    assert fit.probability_ratio == pytest.approx(50 * law.sf(fit.return_level[0])[-1])
    assert fit.attribution_ratio == pytest.approx(1 / 50 / law.sf(fit.return_level[-1])[0])
    assert fit.probability_ratio_lower < fit.probability_ratio < fit.probability_ratio_upper
    assert fit.slope.units == "mm per year"


def test_beyond_a_bounded_tail_a_ratio_is_infinite():
    data = rising(1, -0.4, 4.0)[0]
    assert xcp.extremes(data).attribution_ratio == np.inf
    assert xcp.extremes(data.copy(data=data.values[::-1])).probability_ratio == 0


def test_minima_mirror_maxima_in_any_units():
    high, low = xcp.extremes(rising()), xcp.extremes(273 - 1e-3 * rising(), tail="low")
    np.testing.assert_allclose(273 - low.return_level_upper, 1e-3 * high.return_level_lower, 1e-5)
    np.testing.assert_allclose(low.lower, -1e-3 * high.upper, 1e-5)
    for name in ("pvalue", "step_pvalue", "shape", "probability_ratio", "change_time"):
        np.testing.assert_allclose(low[name], high[name], 1e-5)


def test_a_step_is_dated_and_sized():
    data = rising(1, rise=0)[0]
    fit = xcp.extremes(data + 5 * (data.year >= 1910))
    assert (fit.change_time, fit.step) == (1910, pytest.approx(5, abs=0.6))
    assert fit.step_pvalue < 0.01


@pytest.mark.parametrize(("tail", "how"), [("high", "max"), ("low", "min")])
def test_finer_data_give_their_yearly_extremes(tail, how):
    data = dated(noise(length=480), "MS")
    found, expected = (xcp.extremes(one, tail=tail) for one in (data, xcp.yearly(data, how=how)))
    xr.testing.assert_equal(found, expected)
    assert found.n_values == 40


def test_a_covariate_with_years_serves_data_with_dates():
    data = dated(noise(length=480), "MS")
    driver = xr.DataArray(np.sin(np.arange(60)), {"year": np.arange(1940, 2000)}, name="enso")
    data = data + 2 * driver.sel(year=data.time.dt.year).values
    assert xcp.extremes(data, covariates=driver).slope == pytest.approx(2, abs=0.3)


def test_so_does_one_at_the_middle_of_each_year():
    driver = xr.DataArray(np.arange(70) / 10, {"time": 1870.5 + np.arange(70)}, name="warming")
    found = xcp.extremes(rising(), covariates=driver)
    np.testing.assert_allclose(found.slope, 10 * xcp.extremes(rising()).slope)


def test_finer_data_without_dates_are_never_taken_for_years():
    data = noise(length=480)
    assert xcp.extremes(data.assign_coords(time=1950 + (data.time + 0.5) / 12)).n_values == 40
    with pytest.raises(ValueError, match="decode"):
        xcp.extremes(data.assign_coords(time=data.time.assign_attrs(units="days since 1950-1-1")))
    with pytest.raises(ValueError, match="which year"):
        xcp.extremes(data.assign_coords(time=data.time.values * np.timedelta64(1, "D")))


def test_the_ratios_name_their_years_and_common_names_are_left_to_the_input():
    data = rising().rename(series="location")
    found, part = xcp.extremes(data.where(data.year >= 1890)), xcp.extremes(data[:, 20:])
    assert (found.first_time[0], found.last_time[0]) == (1890, 1939)
    np.testing.assert_allclose(found.probability_ratio, part.probability_ratio)
    np.testing.assert_allclose(found.location_of_fit + 20 * found.slope, part.location_of_fit)


def test_ages_warn_of_their_direction_and_the_remedy_turns_it():
    data = rising(1)[0]
    by_age = data.assign_coords(year=1950 - data.year).rename(year="age").sortby("age")
    with pytest.warns(UserWarning, match="counts back"):
        assert xcp.extremes(by_age, "age").slope < 0
    turned = xcp.extremes(by_age.assign_coords(age=-by_age.age).sortby("age"), "age")
    np.testing.assert_allclose(turned.probability_ratio, xcp.extremes(data).probability_ratio)


@pytest.mark.parametrize("code", [-99, 9999])
@pytest.mark.parametrize("tail", ["high", "low"])
def test_a_code_for_a_missing_value_is_not_fitted(code, tail):
    data = 0.1 * rising(1)[0]
    data[5] = code
    with pytest.warns(UserWarning, match="far from all others"):
        assert xcp.extremes(data, tail=tail).slope.isnull()


def test_a_failed_fit_is_untested_with_its_reason():
    data = rising(5)
    data[0], data[1], data[2, 8:], data[3] = 0, (data[1] - 3).clip(0), np.nan, np.nan
    with pytest.warns(UserWarning, match="3 of 4 series were not tested.*constant: 1"):
        found = xcp.extremes(data)
    for reason, word in zip(found.reason.values, ["constant", "tied", "too few"], strict=False):
        assert word in reason
    assert found.reason[4] == ""
    assert list(found.return_level.notnull().any("year")) == [False] * 4 + [True]
    assert not found.field_significant[:4].any()


def test_it_is_lazy_and_can_be_stored(no_compute, path):
    data = rising(5)
    with no_compute():
        lazy = data.chunk(series=2, year=30).xcp.extremes(covariates=data.year**2.0)
    xcp.save(lazy, path)
    expected = xcp.extremes(data, covariates=data.year**2.0)
    xr.testing.assert_allclose(xcp.open_cube(path).compute(), expected)


@pytest.mark.parametrize("options", [{"tail": "upper"}, {"return_period": 1}, {"alpha": 2}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        xcp.extremes(rising(), **options)
