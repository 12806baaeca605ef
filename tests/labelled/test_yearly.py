"""One value a year, and a gap where a season has too few."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, noise

import xcp


def record(frequency="D", start="2001-01-01", end="2005-12-31 23:00", **options):
    times = xr.date_range(start, end, freq=frequency, **options)
    return noise(length=len(times)).assign_coords(time=times).rename("tas").assign_attrs(units="K")


def gaps(found):
    return found.time[found.isnull()].values.tolist()


@pytest.mark.parametrize("how", ["mean", "sum", "max", "min"])
@pytest.mark.parametrize(
    "data",
    [
        record(),
        record("6h"),
        record("MS"),
        record("ME"),
        record("7D"),
        record("D", "2001-01-01 12:00"),
        record("D", "0001-01-01", "0005-12-30", calendar="360_day"),
        record("MS", calendar="noleap"),
    ],
)
def test_whole_seasons_equal_xarrays(data, how):
    year, month = data.time.dt.year, data.time.dt.month
    expected = getattr(data.groupby(year), how)()
    found = xcp.yearly(data, how=how)
    np.testing.assert_allclose(found, expected)
    np.testing.assert_array_equal(found.time, expected.year)
    assert (found.name, found.units) == ("tas", "K")
    winter = month.isin([12, 1, 2])
    expected = getattr(data[winter].groupby((year + (month == 12))[winter].rename("y")), how)()
    np.testing.assert_allclose(data.xcp.yearly("DJF", how), [np.nan, *expected[1:-1]])


def test_several_seasons_are_lazy_and_keep_the_order_of_dimensions(no_compute):
    data = dated(noise(2, 3), "MS").transpose("time", ...)
    with no_compute():
        found = xcp.yearly(data.chunk(time=50, x=1), ["JJAS", "ondjfmamjjas", "May"])
    assert found.dims == ("season", "time", "y", "x")
    np.testing.assert_allclose(found.sel(season="ondjfmamjjas", time=1951), data[9:21].mean("time"))
    months = xcp.yearly(data, "months")
    np.testing.assert_array_equal(months.sel(season="Mar"), data[2::12])
    np.testing.assert_array_equal(months.sel(season="May"), found.sel(season="May"))


@pytest.mark.parametrize("frequency", ["h", "D", "MS", "QS"])
def test_partial_years_are_gaps(frequency):
    assert gaps(xcp.yearly(record(frequency, "2001-01-20", "2005-09-10"))) == [2001, 2005]


def test_a_record_that_ends_within_the_last_month_of_a_season():
    assert gaps(xcp.yearly(record(end="2005-08-12"), "JJA")) == [2005]
    assert gaps(xcp.yearly(record(end="2005-08-29"), "JJA")) == []


def test_few_absent_values_bias_neither_a_mean_nor_a_sum():
    data = record()
    data[:] = data.time.dt.month
    holed = data.drop_sel(time=pd.date_range("2002-01-03", periods=9))
    holed.loc["2003-06-01":"2003-06-15"] = np.nan
    for how in ("mean", "sum"):
        whole = xcp.yearly(data, how=how)
        np.testing.assert_allclose(xcp.yearly(holed, how=how), whole.where(whole.time != 2003))
    assert gaps(xcp.yearly(holed, "JF")) == []
    assert gaps(xcp.yearly(holed, "JF", "max")) == [2002]


def test_a_partial_first_year_is_no_change():
    data = record(start="1961-06-01", end="2020-12-31")
    data += 15 * np.cos(2 * np.pi * data.time.dt.dayofyear / 365.25)
    found = xcp.yearly(data)
    assert gaps(found) == [1961]
    assert xcp.changepoints(found).empty


def test_a_change_in_one_season_is_dated_by_its_year():
    data = record("MS", "1921", "2020-12")
    data += 4 * ((data.time.dt.season == "DJF") & (data.time >= np.datetime64("1969-12")))
    table = xcp.changepoints(xcp.yearly(data, ["DJF", "JJA"]))
    assert table[["season", "time", "kind"]].values.tolist() == [["DJF", 1970, "mean"]]


def test_local_time_decimal_years_and_counts():
    data = record("MS")
    expected = xcp.yearly(data, "DJF")
    local = data.assign_coords(time=data.indexes["time"].tz_localize("Asia/Tokyo"))
    decimal = data.assign_coords(time=np.round(2001 + np.arange(60) / 12, 3))
    for same in (local, decimal):
        xr.testing.assert_equal(xcp.yearly(same, "DJF"), expected)
    assert xcp.yearly(record() < 99, how="sum").values.tolist() == [365, 365, 365, 366, 365]
    xr.testing.assert_equal(xcp.yearly(expected), expected)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (record(), {"seasons": "JAJ"}, "no season"),
        (record(), {"seasons": "J"}, "no season"),
        (record(), {"seasons": ""}, "no season"),
        (record(), {"seasons": ["DJF", "DJF"]}, "once"),
        (record(), {"how": "median"}, "Choose from"),
        (record("YS"), {"seasons": "DJF"}, "at most a month"),
        (noise(), {}, "dates"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        xcp.yearly(data, **options)
