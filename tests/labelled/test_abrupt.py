"""The detector of abrupt shifts: its cells, its rows, and its place in the default scan."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, noise

import xcp

LENGTH = 1000
TIME = np.arange(LENGTH)
# Each level decays, as Greenland's warm spells do.
ONSETS = [103, 258, 391, 555, 702, 874]
SAWTOOTH = sum(8 * (onset <= TIME) * (1 - (TIME - onset) / 90).clip(0) for onset in ONSETS)


def walk(*shape):
    """A random walk with shifts, which the fit of the whole record takes for heavy shocks."""
    data = noise(*shape, length=LENGTH, seed=1)
    return data + 0.2 * noise(*shape, length=LENGTH, seed=2).cumsum("time").values + SAWTOOTH


def test_the_default_cube_gains_two_widths_and_keeps_its_times():
    data = noise(length=LENGTH)
    cube = xcp.scan(data)
    others = xcp.scan(data, detectors=cube.detector.values[:-1])
    assert cube.detector.values[-1] == "abrupt"
    assert cube.width.values.tolist() == [10, 20, *others.width.values]
    assert cube.time.equals(others.time)
    assert cube.nbytes <= 1.5 * others.nbytes
    tested = cube.pvalue.notnull().any("time")
    assert tested.sel(detector="abrupt").values.tolist() == [True] * 2 + [False] * 11
    assert not tested.drop_sel(detector="abrupt").sel(width=[10, 20]).any()
    xr.testing.assert_equal(cube.statistic.sel(others.indexes), others.statistic)
    xr.testing.assert_identical(xcp.scan(data, widths=cube.width), cube)


@pytest.mark.parametrize("step", [None, 7, 60])
def test_a_cell_shows_the_strongest_test_that_it_covers(step):
    every = xcp.scan(walk(), detectors="abrupt", step=1).statistic.squeeze()[:2]
    cube = xcp.scan(walk(), detectors="abrupt", step=step)
    shown = cube.statistic.squeeze()[:2]
    around = [shown.reindex(time=every.time, method=way).values for way in ("ffill", "bfill")]
    assert not (every.values > np.fmax(*around))[:, : int(cube.time[-1])].any()
    np.testing.assert_array_equal(every.max("time"), shown.max("time"))
    assert set(ONSETS) <= set(xcp.changepoints(walk(), cube).time)


def test_shifts_are_rows_dated_to_the_sample_and_part_of_the_baseline():
    data = walk(8)
    table = xcp.changepoints(data, detectors="abrupt")
    assert set(table.kind) == {"mean"}
    assert table.time.isin(ONSETS).sum() >= 0.85 * 8 * len(ONSETS)
    assert len(table) <= 8 * len(ONSETS) + 2
    assert table.step.median() == pytest.approx(8, abs=1.5)
    jumps = xcp.baseline(data, detectors="abrupt").diff("time")
    at_rows = jumps.sel(x=xr.DataArray(table.x), time=xr.DataArray(table.time))
    np.testing.assert_allclose(at_rows, table.step + table.slope_before, atol=1e-6)


def test_a_step_that_the_fit_finds_too_has_one_row():
    table = xcp.changepoints(noise(10, length=LENGTH, seed=4) + 6 * (TIME >= 433)).query(
        "kind == 'mean'"
    )
    assert table.time.tolist() == [433] * 10
    assert all({"mean", "abrupt"} <= set(names.split(", ")) for names in table.detectors)
    assert (table.slope_before == table.slope_after).all()


def test_a_steep_ramp_is_no_shift():
    table = xcp.changepoints(noise(10, length=LENGTH, seed=4) + (TIME - 400).clip(0, 60) / 2)
    assert table.query("380 < time < 480").kind.tolist() == ["slope"] * 20


def test_cycles_and_gaps():
    data = walk(8) + 10 * np.cos(np.pi * TIME / 6)
    data = data.where(noise(8, length=LENGTH, seed=3) < 1)
    table = xcp.changepoints(dated(data, "MS"), detectors="abrupt")
    onsets = dated(data, "MS").time.values[ONSETS]
    days = np.abs(table.time.to_numpy()[:, None] - onsets).min(axis=1) / np.timedelta64(1, "D")
    assert (days < 100).sum() >= 0.75 * 8 * len(ONSETS)
    assert (days >= 100).sum() <= 3


def test_any_chunks_and_any_route_give_one_table(tmp_path):
    data = walk(4)
    table, cube = xcp.changepoints(data), xcp.scan(data)
    xr.testing.assert_identical(xcp.scan(data.chunk(x=3, time=170)).compute(), cube)
    xcp.save(cube, tmp_path / "cube.nc")
    for result in (cube, xcp.open_cube(tmp_path / "cube.nc"), cube.drop_vars("xcp_fit")):
        pd.testing.assert_frame_equal(xcp.changepoints(data, result), table)


def test_where_it_cannot_run():
    assert xcp.scan(noise()).pvalue.sel(detector="abrupt").isnull().all()
    with pytest.raises(ValueError, match="40 times as long"):
        xcp.scan(noise(), detectors="abrupt")
    for options in ({"prepare": None}, {"pool": "x"}):
        assert "abrupt" not in xcp.scan(noise(2), **options).detector
        with pytest.raises(ValueError, match="Leave it out"):
            xcp.scan(noise(2), detectors=["mean", "abrupt"], **options)


@pytest.mark.slow
def test_shifts_beside_the_joints_of_a_long_series():
    time = np.arange(2_100_000)
    onsets = [839_996, 840_050, 1_680_003, 1_680_200]
    data = noise(length=len(time)) + sum(9 * (-1) ** k * (time >= t) for k, t in enumerate(onsets))
    table = xcp.changepoints(data.chunk(time=500_000), detectors="abrupt")
    assert table.query("abs(step) > 4").time.tolist() == onsets
