"""Changes at known times, the table's errors, and what could have been seen."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import dated, noise

import xcp

TIME = np.arange(300)
MEAN = 2 * (TIME >= 100) + 0.03 * (TIME - 200).clip(0)


@pytest.mark.parametrize("length", [60, 1200])
@pytest.mark.parametrize("trend", [True, False])
def test_white_noise_gives_ordinary_least_squares(length, trend):
    data, driver = noise(length=length), noise(length=length, seed=1).rename("driver")
    data = (data + driver).where(data.time % 7 != 3)
    time, (step, bend) = np.arange(length), (length // 3, 2 * length // 3)
    columns = [time >= step, (time - bend).clip(0), driver, 0 * time + 1, *[time] * trend]
    ols = sm.OLS(data.values, np.array(columns, float).T, missing="drop").fit()
    found = xcp.fit(data, steps=step, bends=bend, trend=trend, noise="white", covariates=driver)
    np.testing.assert_allclose(found.estimate, ols.params[:2])
    np.testing.assert_allclose([found.lower, found.upper], ols.conf_int()[:2].T)
    np.testing.assert_allclose(found.pvalue, ols.pvalues[:2])
    np.testing.assert_allclose(found.coefficient, ols.params[2])


def test_the_band_of_white_noise_is_that_of_least_squares():
    data = noise() + MEAN
    columns = np.array([0 * TIME + 1, TIME, TIME >= 100, (TIME - 200).clip(0)], float).T
    expected = sm.OLS(data.values, columns).fit().get_prediction().conf_int(alpha=0.1)
    found = xcp.fit(data, steps=100, bends=200, noise="white", alpha=0.1)
    np.testing.assert_allclose([found.baseline_lower, found.baseline_upper], expected.T)


def test_the_tables_errors_in_white_noise_are_those_of_least_squares():
    data = noise() + 9 * (TIME >= 100)
    ols = sm.OLS(data.values, np.array([TIME >= 100, 0 * TIME + 1], float).T).fit()
    (row,) = xcp.changepoints(data, noise="white").itertuples()
    assert (row.step, row.step_se) == pytest.approx((ols.params[0], ols.bse[0]))
    assert np.isnan(row.slope_change_se)
    assert row.slope_before_se == row.slope_after_se > 0


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_dates_cycles_gaps_and_units(calendar):
    data = noise(2) / 4 + MEAN + 8 * np.cos(np.pi * TIME / 6)
    data = dated(data.where(TIME % 11 != 0), "MS", calendar=calendar).assign_attrs(units="K")
    found = data.xcp.fit(steps=["1958-05"], bends=data.time[200])
    assert found.kind.values.tolist() == ["mean", "slope"]
    assert found.change_time.values.tolist() == data.time.values[[100, 200]].tolist()
    np.testing.assert_allclose(found.estimate.T, [[2, 0.36]] * 2, atol=0.12)
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
    assert abs(found.baseline - MEAN).max() < 0.2
    assert found.baseline.dims == data.dims
    assert found.baseline_upper.units == "K"
    assert data.xcp.fit(steps=1958).change_time == data.time[96]


def test_a_step_and_a_bend_at_one_time_and_none_at_all():
    both = xcp.fit(noise() + MEAN, steps=[200, 100], bends=200)
    assert both.change_time.values.tolist() == [100, 200, 200]
    assert (both.pvalue < 0.01).values.tolist() == [True, False, True]
    line = xcp.fit(noise())
    assert line.sizes["change"] == 0
    np.testing.assert_allclose(line.baseline.diff("time", 2), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"steps": "1949"}, "steps: 1949 is outside the record, 1950-01 to 1974-12"),
        ({"bends": ["1960", "1990"]}, "bends: 1990 is outside"),
        ({"steps": "1974-11"}, "steps: 1974-11 is too near an end"),
        ({"steps": "1960-01", "bends": "1960-03"}, "steps=1960-01 and bends=1960-03 are too near"),
        ({"steps": ["1960", "1960-01"]}, "the same sample"),
        ({"steps": "the move"}, "'the move' is not a time"),
        ({"steps": 12.5}, "12.5 is not a time"),
        ({"noise": "red"}, "Unknown noise"),
    ],
)
def test_bad_times_are_refused_by_name(given, message):
    with pytest.raises(ValueError, match=message):
        xcp.fit(dated(noise(), "MS"), **given)


def test_series_that_cannot_be_fitted_get_nan():
    data = noise(4)
    data[0], data[1], data[2, 98:] = np.nan, 1.0, np.nan
    with pytest.warns(UserWarning, match="were not fitted"):
        found = xcp.fit(data, steps=100)
    assert found.pvalue.notnull().values.tolist() == [[False, False, False, True]]
    assert xcp.detectable(data).notnull().values.tolist() == [False, False, False, True]


@pytest.mark.parametrize("steps", [None, "1958-05"])
def test_lazy_equals_eager_and_is_stored(steps, no_compute, path):
    data = dated(noise(3) + MEAN, "MS")
    with no_compute():
        lazy, least = (
            data.chunk(x=2, time=100).xcp.fit(steps=steps),
            data.chunk(x=2).xcp.detectable(),
        )
    xr.testing.assert_identical(lazy.compute(), data.xcp.fit(steps=steps))
    xr.testing.assert_identical(least.compute(), data.xcp.detectable())
    xcp.save(lazy, path)
    stored = xcp.open_cube(path)
    xr.testing.assert_equal(stored.compute(), lazy.compute())
    assert stored.xcp.plot(data[1]).axes


def test_the_sd_ratio_is_of_the_noise_without_cycles():
    days = np.arange(3650)
    wave = np.cos(2 * np.pi * days / 365.25)
    data = 20 * wave + noise(length=3650) * (2 + wave) * np.where(days < 2000, 1, 2)
    (row,) = xcp.changepoints(dated(data, "D")).itertuples()
    assert row.sd_ratio == pytest.approx(2, rel=0.07)
    assert row.sd_after / row.sd_before < 1.1


def test_a_summary_has_the_errors_of_its_row():
    data = dated(noise(2) + 3 * (TIME >= 100), "MS")
    summary, table = xcp.summarize(xcp.scan(data), data=data), xcp.changepoints(data)
    names = ["step_se", "slope_change_se", "sd_ratio"]
    pd.testing.assert_frame_equal(summary[names].to_pandas().reset_index(drop=True), table[names])


def test_what_is_detectable_follows_the_question():
    data = dated(noise(20), "MS").assign_attrs(units="K")
    usual = xcp.detectable(data)
    assert (usual.dims, usual.units) == (("x",), "K")
    np.testing.assert_allclose(xcp.detectable(10 * data + 5), 10 * usual, rtol=1e-6)
    for harder in ({"power": 0.95}, {"alpha": 0.001}, {"at": "1974-05"}):
        assert (xcp.detectable(data, **harder) > usual).all()
    assert xcp.detectable(data, noise="white").mean() < usual.mean()
    assert xcp.detectable(data, kind="slope").units == "K per year"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kind": "variance"}, "Unknown kind"),
        ({"power": 80}, "power must lie"),
        ({"at": 400}, "at: 400 is outside"),
        ({"at": [100, 200]}, "one time"),
        ({"detectors": "slope"}, "the detector 'mean'"),
    ],
)
def test_detectable_refuses(given, message):
    with pytest.raises(ValueError, match=message):
        xcp.detectable(noise(), **given)
