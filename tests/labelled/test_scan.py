"""The shape of the cube, and what is refused."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import LENGTH, changing, dated, noise

import xcp
from xcp.core.cube.geometry import default_widths
from xcp.core.detectors.registry import DETECTORS


def test_cube_layout():
    data = changing(2, 3).transpose("y", "time", "x").rename("sst").assign_attrs(units="K")
    data.encoding = {"dtype": "int16", "scale_factor": 0.01}
    cube = data.xcp.scan()
    assert set(cube.data_vars) == {"statistic", "pvalue", "significant", "xcp_fit"}
    for name, item in cube.data_vars.items():
        assert item.dims == ("detector", "width") * (name != "xcp_fit") + ("time", "y", "x")
        assert "units" not in item.attrs
        assert not item.encoding
    np.testing.assert_array_equal(cube.time, data.time[::10])
    np.testing.assert_array_equal(cube.significant, cube.pvalue <= 0.05)
    assert cube.significant.sel(time=150).any(["detector", "width"]).all()
    assert json.loads(cube.attrs["xcp_options"])["correction"] == "series"
    assert cube.attrs["xcp_version"] == xcp.__version__
    assert cube.attrs["xcp_format_version"] == 3
    xr.testing.assert_identical(cube, data.to_dataset().xcp.scan("sst"))


@pytest.mark.parametrize("length", [60, 68, 120, 299, 300, 1200, 2000, 23_360, 10**8])
def test_default_widths(length):
    widths = np.array(default_widths(length))
    assert (widths % 5 == 0).all()
    assert 0.8 * min(length // 3, 100_000) <= widths[-1] <= min(length // 3, 100_000)
    assert widths[0] == 50 if length >= 300 else widths[0] <= 50
    assert len(widths) in ((10, 11) if length >= 1200 else range(3, 12))
    assert all(30**20 % int(width) == 0 for width in widths)


def test_short_record_leaves_narrow_widths_untested():
    tested = xcp.scan(noise(length=60), period=6).pvalue.notnull().any("time")
    assert not tested.sel(detector="abrupt").any()
    for name in tested.detector.values[:-1]:
        np.testing.assert_array_equal(
            tested.sel(detector=name), tested.width >= DETECTORS[name].min_width
        )


def test_durations():
    cube = xcp.scan(dated(noise(), "MS"), detectors="mean", widths=["5Y", "30M"], step="1Y")
    assert cube.width.values.tolist() == [30, 60]
    assert (cube.time.dt.month == 1).all()


@pytest.mark.parametrize("dtype", [">f8", ">f4", "f2", "i2", "u1", bool])
def test_any_real_dtype(dtype):
    data = (10 * abs(changing(2)) // 4).astype(dtype)
    xr.testing.assert_equal(xcp.scan(data), xcp.scan(data.astype(float)))


def test_input_is_left_alone():
    data = changing(2)
    data.time.attrs["bounds"] = "time_bnds"
    data[0, 5] = np.nan
    before = data.copy(deep=True)
    data.values.flags.writeable = False
    xcp.scan(data), xcp.scan(data, prepare=None)
    xr.testing.assert_identical(data, before)


TWO_CLOCKS = xr.DataArray(np.zeros((LENGTH, LENGTH)), dims=("time", "valid_time"))


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (noise(length=19), {}, ValueError, "too short.*19 steps.*memory.*longer record"),
        (noise(length=19), {"widths": 5}, ValueError, "too short"),
        (noise(), {"widths": [50, 151]}, ValueError, "151 is too large.*up to 100"),
        (noise(), {"widths": 150, "detectors": "mean_ratio"}, ValueError, "too large"),
        (noise(), {"widths": 10, "detectors": "distribution"}, ValueError, "too narrow.*20"),
        (noise(), {"widths": 50.5}, ValueError, "whole number"),
        (noise(), {"widths": []}, ValueError, "No width"),
        (noise(), {"widths": "10Y"}, ValueError, "has no dates.*number of samples"),
        (dated(noise(), "D"), {"widths": "ten"}, ValueError, "cannot read 'ten'"),
        (noise(), {"detectors": "pelt"}, ValueError, "Unknown detector 'pelt'.*mean_ratio"),
        (noise(), {"detector_options": {"mean": {"a": 1}}}, ValueError, "has no options"),
        (noise(), {"detector_options": {"symmetric_ratio": {"a": 1}}}, TypeError, "argument 'a'"),
        (noise(), {"detector_options": {"symmetric_ratio": {"band": (2, 7)}}}, ValueError, "0.5"),
        (noise(), {"correction": "sidak"}, ValueError, "Unknown correction.*holm"),
        (noise(), {"prepare": True}, ValueError, "Unknown prepare"),
        (noise(), {"alpha": 5}, ValueError, "between 0 and 1"),
        (noise(), {"step": 0}, ValueError, "step must be"),
        (noise(), {"seed": -1}, ValueError, "seed must be"),
        (noise(), {"min_valid": 75}, ValueError, "min_valid is a share"),
        (noise(), {"min_valid": 0.5, "prepare": None}, ValueError, "need prepare='auto'"),
        (noise(), {"period": 200}, ValueError, "fit twice"),
        (noise(), {"dim": "date"}, ValueError, "no dimension 'date'.*time"),
        (noise(2).rename(time="depth"), {}, ValueError, "No time dimension.*dim="),
        (TWO_CLOCKS, {}, ValueError, "ambiguous.*dim="),
        (noise(2).rename(x="width"), {}, ValueError, "needs the name 'width'.*rename"),
        (noise(2)[:0], {}, ValueError, "empty along 'x'"),
        (noise().astype(str), {}, TypeError, "text.*astype"),
        (noise() * 1j, {}, TypeError, "complex.*real"),
        (noise().values, {}, TypeError, "DataArray"),
        (noise().to_dataset(name="a"), {}, TypeError, r"Select one of \['a'\]"),
    ],
)
def test_refused_at_call_time(data, options, error, message, no_compute):
    if isinstance(data, xr.DataArray):
        data = data.chunk()
    with no_compute(), pytest.raises(error, match=message):
        xcp.scan(data, **options)
