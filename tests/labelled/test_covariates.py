from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LENGTH, dated, noise
from scipy.signal import lfilter

import xcp

STEPS = np.arange(LENGTH)


@pytest.fixture
def driver():
    return dated(noise(seed=5).cumsum("time") + 8 * (STEPS >= 80), "MS").rename("enso")


@pytest.fixture
def data(driver):
    """Only the second series has a change of its own."""
    steps = np.outer([0, 3, 0], STEPS >= 200)
    return dated(noise(3) + steps, "MS") + driver * xr.DataArray([1, 2, -0.5], dims="x")


def test_only_the_change_beyond_the_driver_is_left(data, driver):
    table = xcp.changepoints(data, covariates=driver)
    assert table[["x", "kind"]].values.tolist() == [[10, "mean"]]
    assert table.step[0] == pytest.approx(3, abs=0.6)
    np.testing.assert_allclose(
        xcp.prepare(data, covariates=driver).coefficient[:, 0], [1, 2, -0.5], atol=0.06
    )
    assert np.ptp(xcp.baseline(data, covariates=driver)[0].values) < 1


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_a_stored_cube_needs_the_same_covariates(data, driver, tmp_path, suffix, no_compute):
    with no_compute():
        lazy = xcp.scan(data.chunk(x=2, time=99), covariates=driver.chunk(time=50))
        xcp.summarize(lazy, data=data, covariates=driver)
    xcp.save(lazy, tmp_path / f"a{suffix}")
    cube = xcp.open_cube(tmp_path / f"a{suffix}")
    xr.testing.assert_identical(cube, xcp.scan(data, covariates=driver))
    expected = xcp.changepoints(data, covariates=driver)
    pd.testing.assert_frame_equal(
        xcp.changepoints(data, cube.isel(x=[2, 1]), covariates=driver), expected
    )
    assert xcp.plot(cube, data[1], covariates=driver).axes[0].lines[0].get_ydata().std() < 2.5
    for other in (None, driver.rename("other"), driver.copy(data=driver.values[::-1]), driver * 2):
        with pytest.raises(ValueError, match="covariates"):
            xcp.changepoints(data, cube, covariates=other)
    with pytest.raises(ValueError, match="covariates"):
        xcp.changepoints(data, xcp.scan(data), covariates=driver)


def test_covariates_are_matched_by_their_labels(data, driver):
    own = (driver * (1 + data.x)).rename("enso")
    expected = xcp.prepare(data[:, 12:], covariates=own[12:]).coefficient
    shifted = own.assign_coords(time=own.time + np.timedelta64(14, "D")).rename(time="month")
    found = xcp.prepare(data[:, 12:], covariates=shifted[::-1, ::-1].to_dataset()).coefficient
    xr.testing.assert_allclose(found, expected)


def test_constant_repeated_and_gappy_covariates(data, driver):
    gappy = driver.where(STEPS % 10 > 0)
    done = xcp.prepare(data, covariates=[(0 * driver).rename("flat"), gappy, 3 * driver])
    assert done.covariate.values.tolist() == ["flat", "enso", "covariate_3"]
    np.testing.assert_allclose(done.coefficient[0], [np.nan, 1, np.nan], atol=0.06)
    np.testing.assert_array_equal(done.prepared[0].isnull(), gappy.isnull())
    with pytest.warns(UserWarning, match="values were not tested"):
        xcp.changepoints(data, covariates=driver.where(STEPS > 150))


def red(*shape, length=LENGTH, seed=7):
    data = noise(*shape, length=length, seed=seed)
    return data.copy(data=lfilter([0.19**0.5], [1, -0.9], data)).rename("enso")


FINER = {
    "months to years": ("MS", 480, lambda z: z.resample(time="YS").mean()),
    "months to ends of years": ("MS", 480, lambda z: z.resample(time="YE").mean()),
    "months to numbered years": ("MS", 480, lambda z: z.groupby("time.year").mean()),
    "months to quarters": ("MS", 120, lambda z: z.resample(time="QS").mean()),
    "days to months": ("D", 1096, lambda z: z.resample(time="MS").mean()),
    "hours to days": ("h", 960, lambda z: z.resample(time="D").mean()),
    "hours to six hours": ("h", 240, lambda z: z.resample(time="6h").mean()),
}


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("case", FINER)
def test_a_finer_covariate_is_averaged(case, calendar, no_compute):
    frequency, length, average = FINER[case]
    driver = dated(red(2, length=length), frequency, calendar=calendar)[:, :-1]
    means = average(driver)[:, :-1]
    data = 2 * means + 0.1 * noise(2, length=means.shape[1]).values
    with pytest.warns(UserWarning, match="'enso' has finer steps.*averaged"), no_compute():
        found = xcp.prepare(data, covariates=driver.chunk(time=100)).coefficient
    xr.testing.assert_allclose(found.compute(), xcp.prepare(data, covariates=means).coefficient)
    np.testing.assert_allclose(found, 2, atol=0.25)


def test_a_finer_covariate_with_decimal_years_gaps_or_an_early_end():
    driver = red(length=480).assign_coords(time=1950 + np.arange(480) / 12)
    means = driver.values.reshape(40, 12).mean(axis=1)
    data = (2 * means + 0.1 * noise(length=40)).assign_coords(time=np.arange(1950, 1990))
    driver[[3, *range(24, 30)]] = np.nan
    with pytest.warns(UserWarning, match="averaged"):
        done = xcp.prepare(data, covariates=driver)
    assert done.coefficient.item() == pytest.approx(2, abs=0.1)
    assert done.time[done.prepared.isnull()].values.tolist() == [1952]
    with pytest.warns(UserWarning, match="averaged"), pytest.raises(ValueError, match="lacks 2"):
        xcp.prepare(data, covariates=driver[:-24])


@pytest.mark.parametrize("times", [[100], [0, 50, 51, 170, 299]])
@pytest.mark.parametrize(
    ("spoilt", "bad"), [*product([[0], [1]], [-15, -99.9, 1e20]), ([0, 1], -99.9), ([0, 1], 1e20)]
)
def test_bad_values_leave_the_coefficient_and_the_step(bad, times, spoilt):
    driver = dated(red(), "MS")
    both = 2 * driver + noise().values + 3 * (STEPS >= 200), driver
    for k in spoilt:
        both[k][times] = bad
    cube = xcp.scan(both[0], covariates=driver)
    assert cube.coefficient.item() == pytest.approx(2, abs=0.2)
    table = xcp.changepoints(both[0], cube, covariates=driver).query("kind == 'mean'")
    assert table.time.dt.year.tolist() == [1966]


def test_a_run_of_codes_in_a_driver_leaves_the_coefficient():
    driver = dated(red(), "MS")
    done = xcp.prepare(
        2 * driver + noise().values, covariates=driver.where(STEPS // 11 != 9, -99.9)
    )
    assert done.coefficient.item() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("background", [0, 0.001])
@pytest.mark.parametrize("decay", [0, 0.8])
def test_an_eruption_that_the_data_follow_sets_the_coefficient(background, decay):
    driver = dated(background * red() + lfilter([1.0], [1, -decay], STEPS == 100), "MS")
    data = dated(noise(), "MS") - 100 * driver
    assert xcp.prepare(data, covariates=driver).coefficient.item() == pytest.approx(-100, abs=4)


def test_too_many_covariates_get_a_warning():
    with pytest.warns(UserWarning, match="20 covariates need at least 42 times"):
        done = xcp.prepare(noise(length=40), covariates=list(noise(20, length=40, seed=1)))
    assert done.coefficient.isnull().all()


READINGS = {
    "rain": lambda state: (state - 0.5).clip(0) ** 1.5,
    "counts": lambda state: np.floor(np.exp(0.7 * state)),
    "ice": lambda state: state.clip(-1, 1),
    "flow": np.exp,
}


def test_drivers_of_rain_counts_ice_and_flow_hold_the_level():
    driver, shares = red(40), []
    for seed, (read, effect) in enumerate(product(READINGS.values(), (0, 1))):
        cube = xcp.scan(read(noise(40, seed=20 + seed) + effect * driver), covariates=driver)
        shares.append(cube.significant.any(["detector", "width", "time"]).mean())
    assert 0.02 <= np.mean(shares) <= 0.08
    assert max(shares) <= 0.15


@pytest.mark.parametrize("reading", READINGS)
def test_the_coefficient_of_such_a_driver_is_its_mean_effect(reading):
    driver = red(10)
    data = READINGS[reading](noise(10) + 0.7 * driver)
    slope = float(xr.cov(data, driver) / driver.var())
    found = xcp.prepare(data, covariates=driver).coefficient
    assert found.mean().item() == pytest.approx(slope, rel=0.15)


@pytest.mark.parametrize("reading", READINGS)
def test_a_step_shows_beyond_such_a_driver_and_the_drivers_own_does_not(reading):
    driver = red(10) + 2 * (STEPS >= 80) - 1
    data = READINGS[reading](noise(10) + driver + 2 * (STEPS >= 200) - 1)
    table = xcp.changepoints(data, covariates=driver).query("kind == 'mean'")
    assert (abs(table.time - 200) <= 15).sum() >= 8
    assert (abs(table.time - 80) <= 15).sum() <= 1


def test_refusals_name_the_covariate(data, driver):
    for bad, message in [
        (driver[5:], "lacks 5.*1950-01-01"),
        (driver.expand_dims(level=2), "no dimension"),
        (driver.drop_vars("time")[5:], "no labels"),
        (driver.astype(str), "not numbers"),
    ]:
        with pytest.raises((TypeError, ValueError), match=f"'enso'.*{message}"):
            xcp.scan(data, covariates=bad)
    with pytest.raises(TypeError, match="DataArray"):
        xcp.scan(data, covariates=driver.values)
