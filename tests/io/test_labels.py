"""Whatever `save` accepts comes back with its labels, and serves with the original data."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LENGTH, changing, noise
from hypothesis import given
from hypothesis import strategies as st

import xcp

STEPS = np.arange(LENGTH)


def dates(start="1950-01-01", **options):
    return xr.date_range(start, periods=LENGTH, freq="MS", **options)


TIMES = {
    "dates": dates(),
    "dates before 1678": (np.datetime64("1659-01") + STEPS).astype("datetime64[s]"),
    "dates after 2262": dates("2250-01-01", unit="us"),
    "a time zone": dates(tz="Europe/Berlin"),
    "an offset": dates(tz="UTC-03:30"),
    "cftime, standard": dates(use_cftime=True),
    "cftime across 1582": dates("1570-01-01", use_cftime=True),
    "cftime, proleptic": dates("0001-01-01", calendar="proleptic_gregorian", use_cftime=True),
    "cftime, 360 days": dates(calendar="360_day"),
    "months since": ("time", STEPS + 0.5, {"units": "months since 1659-01-01"}),
    "days since": ("time", STEPS, {"units": "days since 1950-01-01", "calendar": "noleap"}),
    "days": ("time", STEPS * 1.0, {"units": "days"}),
    "durations": pd.timedelta_range(0, periods=LENGTH, freq="h"),
}
PLACES = {
    "zeros": [0, 0, 0],
    "seconds": ("x", [1, 2, 3], {"units": "seconds"}),
    "undecoded": ("x", [1, -9, 3], {"scale_factor": 0.5, "_FillValue": -9, "note": None}),
    "text": ["Zürich", "", "a b"],
    "bytes": np.array([b"a", b"bc", b"d"]),
    "text with a gap": np.array(["a", None, "c"], object),
    "flags": [True, False, True],
    "lead times": pd.to_timedelta([1, 2, 3], "D"),
    "start dates": pd.to_datetime(["2001", None, "2003"]),
    "zoned dates": pd.date_range("2001", periods=3, tz="Asia/Tokyo"),
    "bins": pd.IntervalIndex.from_breaks([0.0, 1.5, 3, 9]),
    "years": pd.period_range("2001", periods=3, freq="Y"),
}


def labelled(time, place):
    data = changing(3).where(lambda data: data.x > 0, noise(3))
    data = data.assign_coords(time=TIMES[time], x=PLACES[place])
    # A second dimension of dates would make the time ambiguous.
    return data.swap_dims(x="forecast") if "dates" in place else data


def reopened(result, path):
    xcp.save(result, path, overwrite=True)
    with xcp.open_cube(path) as stored:
        xr.testing.assert_identical(stored.load(), result)
    return stored


def check_round_trip(data, suffix):
    cube = xcp.scan(data, detectors="local_variance", prepare=None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"a{suffix}"
        reopened(xcp.summarize(cube), path)
        table = xcp.changepoints(data, reopened(cube, path))
        assert len(table) >= 2
        pd.testing.assert_frame_equal(table, xcp.changepoints(data, cube))
        reopened(xcp.summarize(cube, data=data), path)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
@pytest.mark.parametrize(
    ("time", "place"),
    [*((time, "text") for time in TIMES), *(("dates", place) for place in PLACES)],
)
def test_each_kind_of_label(time, place, suffix):
    check_round_trip(labelled(time, place), suffix)


@pytest.mark.slow
@given(
    st.sampled_from(list(TIMES)),
    st.sampled_from(["seconds", "text", "lead times"]),
    st.sampled_from(["stacked", "no index", "a name with blanks", "lazy"]),
    st.sampled_from([".zarr", ".nc"]),
)
def test_labels_in_any_arrangement(time, place, arrangement, suffix):
    data = labelled(time, place)
    arranged = {
        "stacked": data.expand_dims(y=[5.0, 6.0]).stack(cell=["y", "x"]),
        "no index": data.swap_dims(x="station"),
        "a name with blanks": data.swap_dims(x="station").rename(x="long name"),
        "lazy": data.chunk(x=2, time=100),
    }
    check_round_trip(arranged[arrangement], suffix)


def test_labels_that_no_file_can_hold_are_refused_at_once(tmp_path):
    data = changing(2).assign_coords(shape=("x", [{1}, {2}]))
    with pytest.raises(ValueError, match="labels of 'shape'"):
        data.xcp.segment().xcp.save(tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("time", "place"),
    [*((time, "text") for time in TIMES), *(("dates", place) for place in PLACES)],
)
def test_a_loaded_monitor_takes_its_own_stream(tmp_path, time, place):
    data, first, second = labelled(time, place), xcp.Monitor(), xcp.Monitor()
    first.update(data[:, :100])
    second.update(data[:, :100])
    second.save(tmp_path / "state.nc")
    alarms = xcp.Monitor.load(tmp_path / "state.nc").update(data[:, 100:])
    assert len(alarms) >= 2
    assert alarms.astype(object).equals(first.update(data[:, 100:]).astype(object))


def test_times_keep_their_zone():
    data = changing().assign_coords(time=TIMES["a time zone"])
    cube = xcp.scan(data)
    assert xcp.changepoints(data, cube).time.isin(data.indexes["time"]).tolist() == [True]
    assert (data - xcp.baseline(data, cube)).size == LENGTH
    assert xcp.plot(cube, data).axes
