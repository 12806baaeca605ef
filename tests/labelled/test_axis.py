"""Time axes as real records have them."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import changing, dated, noise

import xcp
from xcp.labelled.shared.axis import find_time_dim, read_axis
from xcp.labelled.shared.record import read_record


def stamped(times):
    return noise(length=len(times)).assign_coords(time=times)


def stamps(frequency, calendar="standard", count=400, start="1900-01-01"):
    cftime = calendar != "standard"
    return xr.date_range(start, periods=count, freq=frequency, calendar=calendar, use_cftime=cftime)


def mid_month(calendar):
    starts = stamps("MS", calendar, 401).values
    return starts[:-1] + np.diff(starts) / 2


def restarting(days, count, calendar="standard"):
    starts = stamps("YS", calendar, 7, "2001-01-01")
    return [start + timedelta(days * k) for start in starts for k in range(count)]


RESTARTING = [(4, 92), (7, 52), (8, 46), (16, 23)]
PENTADS = [
    pd.Timestamp(year, 1, 1) + pd.Timedelta(days=5 * k + (year % 4 == 0 and k > 11))
    for year in range(1981, 1990)
    for k in range(73)
]
REGULAR = [
    (stamps("MS"), (12,)),
    (stamps("ME"), (12,)),
    (mid_month("standard"), (12,)),
    (mid_month("noleap"), (12,)),
    (mid_month("360_day"), (12,)),
    (stamps("QS-DEC"), (4,)),
    (stamps("YS", count=500, start="1700"), ()),
    (stamps("10YS", "noleap"), ()),
    (stamps("D"), (365.2425,)),
    (stamps("D", "noleap"), (365,)),
    (stamps("D", "360_day"), (360,)),
    (stamps("D", "julian"), (365.25,)),
    (xr.date_range("1500", periods=400, freq="D", use_cftime=True), (365.25,)),
    (xr.date_range("1580", periods=400, freq="MS", use_cftime=True), (12,)),
    (stamps("6h", "noleap"), (4, 1460)),
    (stamps("7D"), (52.1775,)),
    (stamps("30D"), (12.17475,)),
    (pd.DatetimeIndex(PENTADS), (73,)),
    (np.arange(1900, 2000), ()),
    (np.round(1950 + np.arange(300) / 12, 2), (12,)),
    (np.round(1950 + np.arange(4000) / 365.25, 5), (365.25,)),
    (np.arange(300) / 4, ()),
    *((restarting(days, count), (count,)) for days, count in RESTARTING),
    (restarting(8, 46, "noleap"), (46,)),
    (pd.timedelta_range(0, periods=100, freq="h"), ()),
]


@pytest.mark.parametrize(("times", "periods"), REGULAR)
def test_regular_axes_and_their_cycles(times, periods):
    axis = read_axis(stamped(times), "time")
    assert axis.positions is None
    assert axis.periods == pytest.approx(periods)


@pytest.mark.parametrize(("times", "periods"), REGULAR)
def test_absent_stamps_become_gaps(times, periods):
    data = stamped(times)
    absent = [3, *range(20, 45), 70]
    record = read_record(data.drop_isel(time=absent), None)
    assert record.axis.periods == pytest.approx(periods)
    np.testing.assert_array_equal(np.flatnonzero(record.data.isnull()), absent)
    error = np.abs(record.data.time.values - data.time.values)
    assert (error < np.diff(data.time.values).min() / 4).all()


def test_absent_stamps_scan_like_missing_values():
    data = dated(changing(), "MS")
    with_nan = data.copy()
    with_nan[50:58] = np.nan
    xr.testing.assert_identical(xcp.scan(with_nan.dropna("time")), xcp.scan(with_nan))


def test_summers_with_a_long_gap():
    months = stamps("MS", count=1200)
    kept = months.month.isin([6, 7, 8]) & ((months.year < 1920) | (months.year > 1960))
    axis = read_axis(stamped(months[kept]), "time")
    np.testing.assert_array_equal(axis.positions, np.flatnonzero(kept) - 5)
    assert axis.periods == (12,)


def test_a_short_stretch_of_denser_sampling():
    times = np.r_[0:2000:2, 2000:2030]
    np.testing.assert_array_equal(read_axis(stamped(times), "time").positions, times)


def test_nanosecond_stamps_over_centuries():
    times = stamps("YS", count=500, start="1700").as_unit("ns")
    assert read_axis(stamped(times), "time").samples_in("50Y", "widths") == 50


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.arange(100)[::-1], "increasing order.*sortby"),
        (np.r_[0:50, 49:99], "duplicate.*49.*drop_duplicates"),
        (np.cumsum(np.random.default_rng(0).uniform(0.2, 2, 100)), "unevenly.*even_steps"),
        (np.r_[0:50, 50 + 1.2 * np.arange(50)], "unevenly"),
        (np.r_[0:50, 49.5, 50:99], "unevenly"),
        (np.r_[0:99, np.nan], "missing labels"),
        (np.r_[0:99, 10**7], "nearly all of it is gap"),
        (np.arange(100).astype(str), "neither dates nor numbers"),
    ],
)
def test_irregular_axes_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        xcp.scan(stamped(times))


def test_time_is_found_by_values_then_attributes_then_name():
    data = noise(2).rename(time="a", x="t")
    assert find_time_dim(data, None) == "t"
    assert find_time_dim(data.assign_coords(a=stamps("D", count=300)), None) == "a"
    data = data.rename(t="x")
    data["a"].attrs["axis"] = "T"
    assert find_time_dim(data, None) == "a"
    assert find_time_dim(xr.DataArray(np.zeros(9)), None) == "dim_0"


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    ("frequency", "hours"), [("D", 12), ("D", -11), ("D", 21), ("2D", 20), ("MS", 360)]
)
def test_stamps_that_move_within_their_day_or_month(calendar, frequency, hours):
    times = xr.date_range("2000-01-01", periods=120, freq=frequency, calendar=calendar)
    early, late = (times + timedelta(hours=max(sign * hours, 0)) for sign in (-1, 1))
    data = xr.DataArray(np.zeros(120), {"time": early[:70].append(late[70:])}).drop_isel(time=9)
    axis, steady = (
        read_axis(data, "time"),
        read_axis(xr.DataArray(np.zeros(120), {"time": times}), "time"),
    )
    assert (axis.length, axis.periods) == (120, steady.periods)
