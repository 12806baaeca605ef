import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import changing, dated

import xcp


def written(tmp_path, name, labels, **attrs):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension(name, len(labels))
        file.createDimension("station", 2)
        file.createVariable(name, "f8", (name,)).setncatts(attrs)
        file[name][:] = labels
        file.createVariable("elevation", "f4", ("station",))[:] = 5
        file.createVariable("tas", "f4", ("station", name))[0] = 1
    return xcp.open_data(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("name", "labels", "attrs", "second"),
    [
        (
            "T",
            [0.5, 1.5, 2.5],
            {"units": "months since 1960-01-01", "calendar": "360"},
            "1960-02-16",
        ),
        ("T", [-2, -1, 0], {"units": "months since 1960-1-15"}, "1959-12-15"),
        ("time", [0, 1, 2], {"units": "years since 850-07-01", "calendar": "noleap"}, "0851-07-01"),
        ("valid_time", [0, 3600, 7200], {"units": "seconds since 1970-01-01"}, "1970-01-01T01"),
        (
            "time_counter",
            [0, 59, 118],
            {"units": "days since 1-1-1", "calendar": "365"},
            "0001-03-01",
        ),
        (
            "time",
            [17067072, 17067816, 17068512],
            {"units": "hours since 1-1-1 00:00:0.0"},
            "1948-02-01",
        ),
        (
            "time",
            [19991231.5, 20000101.5, 20000102.5],
            {"units": "day as %Y%m%d.%f"},
            "2000-01-01T12",
        ),
        ("time", [1950.042, 1950.125, 1950.208], {}, "1950-02-01"),
        ("annum", [1950, 1951, 1952], {}, "1951"),
    ],
)
def test_times(tmp_path, name, labels, attrs, second):
    data = written(tmp_path, name, labels, **attrs)
    assert str(data[name].values[1]).replace(" ", "T").startswith(second)
    assert data.xcp.modwt(scales=1).dims[0] == name


def test_the_default_fill_value_is_masked(tmp_path):
    np.testing.assert_array_equal(written(tmp_path, "time", [0, 1]), [[1, 1], [np.nan, np.nan]])


def test_dates_along_another_dimension(tmp_path):
    data = dated(changing(), "D").rename("a").swap_dims(time="obs")
    data.reset_coords().to_netcdf(tmp_path / "a.nc")
    assert xcp.open_data(tmp_path / "a.nc").dims == ("time",)


def test_stores_variables_and_codes(tmp_path):
    data = dated(changing(2), "D").rename("a").astype("f4")
    data[0, 0] = -99.9
    data.to_zarr(tmp_path / "one.zarr", consolidated=False)
    xr.Dataset({"a": data, "b": data}).to_netcdf(tmp_path / "two.nc")
    for found in (xcp.open_data(tmp_path / "one.zarr"), xcp.open_data(tmp_path / "two.nc", "a")):
        assert found.chunks
        xr.testing.assert_identical(found, data)
    assert xcp.open_data(tmp_path / "one.zarr", missing=-99.9).isnull().sum() == 1
    with pytest.raises(ValueError, match=r"one of \['a', 'b'\]"):
        xcp.open_data(tmp_path / "two.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "two.nc").read_bytes()[:999])
    with pytest.raises(ValueError, match="damaged"):
        xcp.open_data(tmp_path / "cut.nc")


def test_a_file_a_year(tmp_path):
    data = dated(changing(2), "MS", start="0995", calendar="noleap").rename("a")
    for year, part in data.groupby("time.year"):
        part.to_netcdf(tmp_path / f"a_{year}.nc")
    xr.testing.assert_identical(xcp.open_data(tmp_path / "a_*.nc"), data)
    part.assign_attrs(units="K").to_netcdf(tmp_path / "a_x.nc")
    with pytest.raises(ValueError, match="different units"):
        xcp.open_data(tmp_path / "a_*.nc")
    part.assign_coords(x=[1, 2]).to_netcdf(tmp_path / "a_y.nc")
    with pytest.raises(ValueError, match="one grid"):
        xcp.open_data(tmp_path / "a_[1y]*.nc")


def test_a_long_time_axis_stays_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("xcp.io.gridded._LONGEST_INDEX", 100)
    data = dated(changing(), "MS").rename("a")
    data.to_zarr(tmp_path / "a.zarr", consolidated=False)
    found = xcp.open_data(tmp_path / "a.zarr")
    assert not found.indexes
    found.xcp.scan().xcp.save(tmp_path / "cube.zarr")
    cube = xcp.open_cube(tmp_path / "cube.zarr")
    xr.testing.assert_identical(cube, data.xcp.scan())
    assert found.xcp.changepoints(cube).equals(data.xcp.changepoints())


@pytest.mark.parametrize(
    ("file", "variable", "first", "last", "lowest"),
    [
        ("gridded/ahccd_stations_daily_noleap.nc", "pr", "1950-01-01", "2013-12-31", 0),
        ("gridded/era5_monthly_packed_expver.nc", "t2m", "1940-01-01", "2023-10-01", 267.52),
        ("gridded/fosi_sst_curvilinear.nc", None, "1948", "2015", 21.85),
        ("gridded/gpcc_africa_1946_2016.nc", None, "1946-01-01", "2016-01-01", 0),
        ("gridded/kaplan_iri_T_months_since.nc", None, "1958-01-16", "2000-12-16", -2.92),
        ("tables/GLB.Ts+dSST.csv", None, "1880-01-01", "2018-12-01", -0.8),
        ("tables/co2_mm_mlo.txt", "column_4", "1958-03-01", "2020-10-01", 312.43),
        ("tables/edc3deuttemp2007.txt", "Temperature", "-50", "801662", -10.58),
        ("tables/nina34.data", None, "1948-01-01", "2019-12-01", 24.25),
        ("tables/produkt_klima_*", "TMK", "1947-01-01", "2022-12-31", -20.6),
        ("tables/produkt_zehn_*", "FF_10", "2020-01-01T00:00", "2020-12-31T23:50", 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(masked|left out|no header|counts back)")
def test_real_files(real_data, file, variable, first, last, lowest):
    data = xcp.open_data(real_data / file, variable)
    times = data["T" if "T" in data.dims else "time"].values
    assert str(times[0]).startswith(first)
    assert str(times[-1]).startswith(last)
    assert float(data.min()) == pytest.approx(lowest, abs=0.01)
