"""Ragged arrays, joined files, fill values, bounds, GRIB parameters and store objects."""

import itertools
import warnings

import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import dated, noise

import xcp
from xcp.cli import main

DAYS = {"units": "days since 2000-01-01"}


def reopened(tmp_path, dataset, *variable, **options):
    dataset.to_netcdf(tmp_path / "a.nc")
    with warnings.catch_warnings(action="ignore"):
        return xcp.open_data(tmp_path / "a.nc", *variable, **options)


def ragged(owner, days, indexed):
    layout = (
        {"which": ("obs", owner, {"instance_dimension": "station"})}
        if indexed
        else {"row_size": ("station", np.bincount(owner), {"sample_dimension": "obs"})}
    )
    return xr.Dataset(
        {
            "tas": ("obs", 100.0 * np.array(owner) + days, {"coordinates": "time", "units": "K"}),
            "time": ("obs", days, DAYS),
            "name": ("station", np.array(["Oslo", "Bergen"], "S"), {"cf_role": "timeseries_id"}),
            "height": ("station", [94.0, 12.0]),
            **layout,
        }
    )


@pytest.mark.parametrize(
    "dataset",
    [
        ragged([0, 0, 0, 1, 1], [0, 1, 2, 2, 3], indexed=False),
        ragged([0, 0, 1, 0, 1], [0, 1, 2, 2, 3], indexed=True),
    ],
)
def test_ragged_arrays_become_stations(tmp_path, dataset):
    data = reopened(tmp_path, dataset)
    assert (data.dims, data.units, bool(data.chunks)) == (("station", "time"), "K", True)
    np.testing.assert_array_equal(data, [[0, 1, 2, np.nan], [np.nan, np.nan, 102, 103]])
    np.testing.assert_array_equal(data.time, pd.date_range("2000", periods=4))
    assert data.sel(station="Bergen").height == 12
    assert xcp.open_data(tmp_path / "a.nc", missing=102).count() == 4
    with xr.open_dataset(tmp_path / "a.nc") as plain:
        np.testing.assert_array_equal(plain.xcp.even_steps("tas"), data)


def test_a_station_with_two_values_at_one_time(tmp_path):
    with pytest.raises(ValueError, match="number 1 has two values at 2000-01-03"):
        reopened(tmp_path, ragged([0, 1, 1], [2, 2, 2], indexed=False))


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "standard"])
@pytest.mark.parametrize("last", [[35], 35], ids=["dimension", "scalar"])
def test_a_file_of_one_step_keeps_its_calendar(tmp_path, calendar, last):
    data = dated(noise(2, length=36), "MS", calendar=calendar).rename("tas")
    data.isel(time=slice(35)).to_netcdf(tmp_path / "a.nc")
    data.isel(time=last).to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_identical(xcp.open_data(tmp_path / "*.nc"), data)


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("shared", [1, 30])
def test_overlapping_files(tmp_path, capsys, shared):
    data, files = (
        dated(noise(2, length=48), "MS", calendar="360_day").rename("a"),
        tmp_path / "*.nc",
    )
    data[:, : 10 + shared].to_netcdf(tmp_path / "a.nc")
    data[:, 10:].to_netcdf(tmp_path / "b.nc")
    with pytest.warns(UserWarning, match="the same values"):
        xr.testing.assert_equal(xcp.open_data(files).compute(), data)
    (data[:, 10:] + 1).to_netcdf(tmp_path / "c.nc")
    files = [tmp_path / "c.nc", tmp_path / "a.nc"]
    for keep, first_raised in (("first", 10 + shared), ("last", 10)):
        expected = data + (np.arange(48) >= first_raised)
        xr.testing.assert_equal(xcp.open_data(files, duplicates=keep), expected)
    assert main(["trend", *map(str, files)]) == 1
    assert "--duplicates first" in (said := capsys.readouterr().err)
    assert "drop_duplicates" not in said
    assert main(["trend", *map(str, files), "--duplicates", "first"]) == 0


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_command_sorts_times(tmp_path, capsys):
    noise().rename("a")[::-1].to_netcdf(tmp_path / "a.nc")
    assert main(["trend", str(tmp_path / "a.nc")]) == 0
    assert "was sorted" in capsys.readouterr().err


def test_the_default_fill_value_is_netcdfs_alone(tmp_path):
    data = xr.DataArray(np.array([1, 65535, 3], "u2"), dims="time", name="v")
    data.to_zarr(tmp_path / "a.zarr", consolidated=False)
    assert xcp.open_data(tmp_path / "a.zarr").values.tolist() == [1, 65535, 3]
    np.testing.assert_array_equal(reopened(tmp_path, data), [1, np.nan, 3])


@pytest.mark.parametrize("dtype", ["f4", "i2"])
@pytest.mark.parametrize(
    ("fill", "missing"), [(None, -999), (-1, -999), (None, [-999, -998]), (-999, None)]
)
def test_what_is_opened_can_be_written(tmp_path, dtype, fill, missing):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 4)
        variable = file.createVariable("v", dtype, "time", fill_value=fill)
        variable[:3] = [1, -999, 3]
        if missing:
            variable.missing_value = np.array(missing, dtype)
    data = xcp.open_data(tmp_path / "a.nc")
    data.to_netcdf(tmp_path / "b.nc")
    data.to_zarr(tmp_path / "b.zarr", consolidated=False)
    for name in ("b.nc", "b.zarr"):
        np.testing.assert_array_equal(xcp.open_data(tmp_path / name), [1, np.nan, 3, np.nan])


ENDS = np.arange(1.0, 41)


@pytest.mark.parametrize(
    ("starts", "methods", "first"),
    [
        (ENDS - 1, "area: point time: mean", 1),
        (ENDS - 1, "time: point (interval: 1 hour) time: sum", 1),
        (ENDS - 1, "time: point", 2),
        (ENDS - 1, "area: mean lat: time: point", 2),
        (0 * ENDS, "time: sum", 2),
        (ENDS - 5, "time: mean", 2),
    ],
)
def test_stamps_move_only_for_values_of_their_own_step(tmp_path, starts, methods, first):
    dataset = xr.Dataset(
        {"v": ("time", ENDS, {"cell_methods": methods}), "b": (("time", "n"), np.c_[starts, ENDS])},
        {"time": ("time", ENDS, {**DAYS, "bounds": "b"})},
    )
    expected = pd.date_range(f"2000-01-0{first}", periods=40)
    np.testing.assert_array_equal(reopened(tmp_path, dataset).time, expected)


def test_grib_variables_at_different_times(tmp_path):
    import eccodes

    with (tmp_path / "a.grib").open("wb") as file:
        for day, (parameter, hour) in itertools.product((1, 2, 3), ((167, 0), (228, 6))):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            keys = {"dataDate": 19900100 + day, "paramId": parameter, "dataTime": 100 * hour}
            eccodes.codes_set_key_vals(message, keys)
            eccodes.codes_write(message, file)
    for name, hour in (("t2m", 0), ("tp", 6)):
        data = xcp.open_data(tmp_path / "a.grib", name)
        np.testing.assert_array_equal(data.time, pd.date_range(f"1990-01-01 0{hour}:00", periods=3))
    data.to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"one of \['t2m', 'tp'\]"):
        xcp.open_data(tmp_path / "a.grib")


@pytest.mark.parametrize(
    "as_source",
    [
        zarr.storage.LocalStore,
        lambda path: fsspec.get_mapper(str(path)),
        lambda path: path.as_uri(),
    ],
    ids=["store", "mapping", "url"],
)
def test_store_objects_and_file_urls(tmp_path, as_source):
    data = dated(noise(2), "MS").rename("a")
    data.to_zarr(tmp_path / "the data.zarr", consolidated=False)
    xr.testing.assert_identical(xcp.open_data(as_source(tmp_path / "the data.zarr")), data)
    xcp.save(xcp.trend(data), tmp_path / "a trend.zarr")
    xr.testing.assert_identical(
        xcp.open_cube(as_source(tmp_path / "a trend.zarr")), xcp.trend(data)
    )
    with pytest.raises(ValueError, match="xcp result"):
        xcp.open_cube(as_source(tmp_path / "the data.zarr"))


def test_file_urls_of_files(tmp_path):
    data = dated(noise(), "MS").rename("a")
    data.to_netcdf(tmp_path / "a b.nc")
    data.to_pandas().to_csv(tmp_path / "a b.csv")
    for url in (
        (tmp_path / "a b.nc").as_uri(),
        f"file://{tmp_path}/a b.csv",
        f"file://{tmp_path}/*.nc",
    ):
        xr.testing.assert_allclose(xcp.open_data(url), data)
