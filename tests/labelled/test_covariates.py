import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LENGTH, dated, noise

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
