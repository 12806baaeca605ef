"""The fit travels with the cube, and knows the values that it was made from."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, noise

import xcp
from xcp.core.changes import findings

TIME = np.arange(600)


@pytest.fixture(scope="module")
def data():
    data = dated(noise(4, length=600, seed=11) + 3 * (TIME > 199), "MS").rename("tas")
    data[1] -= 4 * (TIME > 400)
    data[2] += 3 * (TIME > 420) * np.cos(np.pi * TIME / 6)
    data[3] -= 3 * (TIME > 199)
    return data


@pytest.fixture(scope="module")
def cube(data):
    return xcp.scan(data, detectors=["mean", "slope", "season"])


def reopened(name):
    def reopen(cube, folder):
        xcp.save(cube, folder / name)
        return xcp.open_cube(folder / name)

    return reopen


JOURNEYS = {
    "fresh": lambda cube, _: cube,
    "copied": lambda cube, _: cube.copy(deep=True),
    "chunked": lambda cube, _: cube.chunk(x=3, time=17).transpose("x", ...),
    "zarr": reopened("cube.zarr"),
    "netcdf": reopened("cube.nc"),
    "series": lambda cube, _: cube.isel(x=[2, 1]),
    "rows": lambda cube, _: cube.sel(detector="mean", width=slice(60, None)),
    "times": lambda cube, _: cube.isel(time=slice(11, 45)),
}


@pytest.mark.parametrize("journey", JOURNEYS)
def test_a_table_needs_no_second_search(journey, data, cube, tmp_path, monkeypatch):
    cube = JOURNEYS[journey](cube, tmp_path)
    searched = xcp.changepoints(data, cube.drop_vars("xcp_fit"))
    monkeypatch.setattr(findings, "prepare", None)
    pd.testing.assert_frame_equal(xcp.changepoints(data, cube), searched)
    assert len(searched) >= 3


def test_a_lazy_scan_carries_the_same_fit(data, cube):
    lazy = xcp.scan(data.chunk(x=1), detectors=["mean", "slope", "season"])
    assert lazy.xcp_fit.chunks
    xr.testing.assert_equal(lazy.compute(), cube)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cube: cube.isel(time=slice(18, 23)),
        lambda cube: cube.isel(time=slice(None, None, 2)),
        lambda cube: cube.isel(time=slice(None, None, -1)),
        lambda cube: cube.where(cube.width > 0),
    ],
)
def test_a_cube_that_has_lost_its_fit_is_searched_again(spoil, data, cube):
    table = xcp.changepoints(data, spoil(cube))
    pd.testing.assert_frame_equal(table, xcp.changepoints(data, spoil(cube).drop_vars("xcp_fit")))
    assert (table.time == data.time.values[200]).sum() >= 2


def test_a_weak_change_does_not_take_the_pvalue_of_a_strong_one():
    data = noise(length=300, seed=3) + 30 * (TIME[:300] >= 140) + 2 * (TIME[:300] >= 200)
    strong, weak = xcp.changepoints(data, xcp.scan(data)).pvalue
    assert strong < 1e-20 < 1e-10 < weak


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "use", [xcp.changepoints, xcp.baseline, lambda d, c: xcp.summarize(c, data=d)]
)
def test_other_values_are_noticed(use, lazy, data, cube):
    def run(values):
        result = use(values.chunk(x=2) if lazy else values, cube)
        return result.compute() if hasattr(result, "compute") else result

    mended = data.copy(data=data.values - 3 * (TIME > 199))
    with pytest.warns(UserWarning, match="not the values that were scanned"):
        run(mended)
    with pytest.raises(ValueError, match="made from 'tas', and 'pr' has other values"):
        run(mended.rename("pr"))


def test_other_values_are_noticed_where_nothing_changed(data, cube):
    with pytest.warns(UserWarning, match="not the values that were scanned"):
        xcp.changepoints(data[3] + 9 * (TIME > 300), cube.isel(x=3))


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: (data + 273.15).astype("float32"),
        lambda data: (32 + 1.8 * data).rename("fahrenheit"),
        lambda data: -1e-100 * data,
        lambda data: (1000 * data).round().astype("int16"),
    ],
)
def test_other_units_are_the_same_values(convert, data, cube):
    columns = ["x", "time", "kind", "pvalue"]
    table, expected = (xcp.changepoints(own, cube)[columns] for own in (convert(data), data))
    pd.testing.assert_frame_equal(table, expected)


def test_scans_that_were_joined_along_time_are_not_one_cube(data):
    halves = [xcp.scan(data[0, :300]), xcp.scan(data[0, 300:])]
    seasons = data[0].groupby("time.season").map(xcp.scan)
    for joined in (xr.concat(halves, "time"), seasons):
        with pytest.raises(ValueError, match="not one cube"):
            xcp.summarize(joined)
