import warnings

import netCDF4
import numpy as np
import pandas as pd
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
    monkeypatch.setattr("xcp.io.gridded.reader._LONGEST_INDEX", 100)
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


def reopened(tmp_path, dataset, **options):
    dataset.to_netcdf(tmp_path / "a.nc")
    with warnings.catch_warnings(action="ignore"):
        return xcp.open_data(tmp_path / "a.nc", **options).compute()


@pytest.mark.parametrize(
    ("stored", "attrs", "code", "masked"),
    [
        (np.array([25, 255], "u1"), {}, -999, []),
        (np.array([25, 255], "u1"), {}, 255, [1]),
        (np.array([25, 26], "i2"), {}, 25.5, []),
        (np.array([-9999, 5], "i2"), {"scale_factor": 0.1}, -9999, [0]),
        (np.array([-9999, -9998], "i2"), {"scale_factor": np.float32(0.1)}, -999.9, [0]),
        (np.array([7, -30000], "i2"), {"scale_factor": 0.02, "add_offset": -399}, -999, [1]),
        (np.array([-1, 1], "i1"), {"_Unsigned": "true"}, 255, [0]),
        (np.array([1e20, 1], "f4"), {}, np.float32(1e20), [0]),
    ],
)
def test_codes_mask_just_themselves(tmp_path, stored, attrs, code, masked):
    dataset = xr.Dataset({"v": ("time", stored, {"units": "K", **attrs})})
    data = reopened(tmp_path, dataset, missing=code)
    assert (np.flatnonzero(data.isnull()).tolist(), data.units) == (masked, "K")
    assert bool(masked) != ("masked nothing" in data.attrs.get("comment", ""))


STARTS = pd.date_range("1980", periods=25, freq="MS")
DAYS = (STARTS - STARTS[0]).days.values.astype(float)
EDGES = {"units": "days since 1980-01-01", "bounds": "edges"}


@pytest.mark.parametrize(
    "labels",
    [
        {"time": ("time", DAYS[1:], EDGES), "edges": (("time", "n"), np.c_[DAYS[:-1], DAYS[1:]])},
        {"time": ("time", DAYS[:-1], EDGES), "edges": (("time", "n"), np.c_[DAYS[:-1], DAYS[1:]])},
        {"time": ("time", range(24), {"units": "months since jan 1980"})},
        {"time": ("time", DAYS[:-1], {"units": "Days Since 1-JAN-1980 00:00"})},
        {
            "time": range(24),
            "d": ("time", STARTS[:-1].strftime("%Y%m").astype(int), {"units": "YYYYMM"}),
        },
        {"date": ("time", STARTS[:-1].strftime("%Y%m%d").astype(int))},
        {"Times": ("time", np.array(STARTS[:-1].strftime("%Y-%m-%d_%H:%M:%S"), "S19"))},
    ],
)
def test_dates_as_archives_write_them(tmp_path, labels):
    data = reopened(tmp_path, xr.Dataset({"v": ("time", np.arange(24.0)), **labels}))
    np.testing.assert_array_equal(data.time, STARTS[:-1])


def test_calendars_as_archives_spell_them(tmp_path):
    data = written(tmp_path, "time", [0, 59], units="days since 1980-01-01", calendar="365_days")
    assert data.time.values[1].isoformat() == "1980-03-01T00:00:00"


def test_grib(tmp_path):
    import eccodes

    with (tmp_path / "a.grib").open("wb") as file:
        for day in range(3):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set(message, "dataDate", 20010101 + day)
            size = eccodes.codes_get_size(message, "values")
            eccodes.codes_set_values(message, np.full(size, 280.0 + day))
            eccodes.codes_write(message, file)
    data = xcp.open_data(tmp_path / "a.grib")
    assert data.time.dt.day.values.tolist() == [1, 2, 3]
    assert data[:, 0, 0].values.tolist() == [280, 281, 282]
    assert [path.name for path in tmp_path.iterdir()] == ["a.grib"]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Within rioxarray.
def test_geotiff(tmp_path):
    import rasterio

    layout = {"width": 2, "height": 2, "count": 3, "dtype": "int16", "nodata": -1}
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 10, 0, -1, 50)}
    with rasterio.open(tmp_path / "a.tif", "w", **layout, **place) as file:
        file.write(np.arange(-1, 11, dtype="i2").reshape(3, 2, 2))
        file.descriptions = ["2001-01-01", "2001-02-01", "2001-03-01"]
    data = xcp.open_data(tmp_path / "a.tif")
    assert data.band.dt.month.values.tolist() == [1, 2, 3]
    np.testing.assert_array_equal(data.sel(x=10.5, y=49.5), [np.nan, 3, 7])


@pytest.mark.parametrize(
    ("start", "package"), [(b"GRIB\0\0\0\2", "cfgrib"), (b"II*\0", "rioxarray")]
)
def test_an_absent_engine_is_named(tmp_path, monkeypatch, start, package):
    monkeypatch.setattr(xr.backends, "list_engines", dict)
    (tmp_path / "a").write_bytes(start + bytes(100))
    with pytest.raises(ValueError, match=f"pip install {package}"):
        xcp.open_data(tmp_path / "a")
