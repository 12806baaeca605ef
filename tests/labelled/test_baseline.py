"""Steps and bends through the public calls: the table, `baseline`, summaries and segments."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LENGTH, changing, dated, noise

import xcp

TIME = np.arange(LENGTH)
MEAN = 10 + 6 * (TIME >= 80) + 0.1 * (TIME - 180).clip(0)
CYCLE = 8 * np.cos(2 * np.pi * TIME / 12)


def monthly(*shape):
    return dated(noise(*shape, seed=1) / 2 + MEAN + CYCLE, "MS")


def test_the_table_measures_steps_and_slopes_per_year():
    data = monthly()
    table = xcp.changepoints(data)
    assert table.kind.tolist() == table.detectors.tolist() == ["mean", "slope"]
    np.testing.assert_allclose(data.indexes["time"].get_indexer(table.time), [80, 180], atol=3)
    np.testing.assert_allclose(table.step, [6, 0], atol=0.3)
    np.testing.assert_allclose(table.slope_before, 0, atol=0.05)
    np.testing.assert_allclose(table.slope_after, [0, 1.2], atol=0.05)


def test_slopes_without_dates_are_per_unit_of_the_coordinate():
    data = noise(seed=1) / 2 + MEAN
    for other, slope in ((data.drop_vars("time"), 0.1), (data.assign_coords(time=TIME / 4), 0.4)):
        assert xcp.changepoints(other).slope_after.iloc[-1] == pytest.approx(slope, rel=0.05)


def test_baseline_is_the_mean_without_its_cycle_and_follows_the_table():
    data = monthly(3).transpose().assign_attrs(units="K")
    data[100:110], data[33, 0], data[:, 2] = np.nan, 1e9, np.nan
    found = data.xcp.baseline()
    assert (found.dims, found.units) == (data.dims, "K")
    np.testing.assert_allclose(found[:, 1], MEAN, atol=0.3)
    np.testing.assert_allclose(found[:, 0], MEAN, atol=0.8)
    assert found[:, 2].isnull().all()
    table, mean = xcp.changepoints(data[:, 1]), found[:, 1].values
    step, bend = data.indexes["time"].get_indexer(table.time)
    turns = np.flatnonzero(np.abs(np.diff(mean, 2)) > 1e-9) + 1
    assert turns.tolist() == [step - 1, step, bend]
    assert mean[step] - mean[step - 1] == pytest.approx(table.step[0] + table.slope_before[0] / 12)


def test_baseline_without_a_change_is_flat_or_one_line():
    data = noise(2, seed=2) + np.outer([0, 0.02], TIME)
    assert xcp.changepoints(data).empty
    flat, line = xcp.baseline(data).values
    np.testing.assert_allclose(flat, data[0].mean())
    np.testing.assert_allclose(line, np.polyval(np.polyfit(TIME, data[1], 1), TIME))


def test_the_baseline_has_only_the_changes_that_were_asked_about():
    data = monthly()
    cube = xcp.scan(data).sel(detector=["mean"])
    assert xcp.changepoints(data, cube).kind.tolist() == ["mean"]
    np.testing.assert_allclose(np.diff(xcp.baseline(data, cube)[81:], 2), 0, atol=1e-9)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_summary_with_data_gives_the_strongest_row(calendar, tmp_path):
    parts = [noise(seed=1) + 5 * (TIME >= 133), noise(seed=1) / 2 + MEAN - 6 * (TIME >= 80)]
    data = xr.concat([*parts, changing(), noise(seed=2), noise() * np.nan], "x")
    data = dated(data, "YS", calendar=calendar)
    summary, table = xcp.scan(data).xcp.summarize(data=data), xcp.changepoints(data)
    assert summary.kind.values.tolist() == ["mean", "slope", "variance", "", ""]
    np.testing.assert_array_equal(summary.n_changes, [1, 1, 1, 0, np.nan])
    np.testing.assert_array_equal(summary.change_time[:3], table.time)
    assert summary.change_time[3:].isnull().all()
    np.testing.assert_array_equal(summary.step, [*table.step, np.nan, np.nan])
    np.testing.assert_allclose(summary.slope_change[:3], table.slope_after - table.slope_before)
    for name in ("summary.nc", "summary.zarr"):
        xcp.save(summary, tmp_path / name)
        xr.testing.assert_equal(xcp.open_cube(tmp_path / name).compute(), summary)


def test_an_input_keeps_a_label_called_step():
    data = monthly(2).assign_coords(step=("x", [6, 12]))
    table, summary = xcp.changepoints(data), xcp.summarize(xcp.scan(data), data=data)
    assert set(table.step) == set(summary.step.values) == {6, 12}
    assert table.step_of_change.max() == pytest.approx(6, abs=0.3)
    assert "step_of_change" in summary


@pytest.mark.parametrize("lazy_cube", [False, True])
@pytest.mark.parametrize("lazy_data", [False, True])
def test_lazy_equals_eager(lazy_data, lazy_cube, no_compute):
    data = monthly(2, 3)
    cube = xcp.scan(data)
    expected = xcp.baseline(data, cube), xcp.summarize(cube, data=data)
    data = data.transpose("y", "x", "time").chunk(x=2, time=70) if lazy_data else data
    cube = cube.chunk(y=1, time=7).assign_coords(time_index=cube.time_index) if lazy_cube else cube
    with no_compute():
        found = xcp.baseline(data, cube), xcp.summarize(cube, data=data)
    assert bool(found[0].chunks) == (lazy_data or lazy_cube)
    for own, eager in zip(found, expected, strict=True):
        xr.testing.assert_identical(own.compute(), eager)


@pytest.mark.parametrize("sd", [0, 0.01])
@pytest.mark.parametrize("time", [120, 77])
@pytest.mark.parametrize("method", [None, "mean", "meanvar", "nonparametric", "slope"])
def test_a_huge_step_is_dated_exactly(method, time, sd):
    plain = noise(10) * sd + (time <= TIME)
    for data in (plain, dated(plain, "MS")):
        table = xcp.changepoints(data, method and xcp.segment(data, method=method))
        steps = table[table.step.abs() > 0.5]
        assert steps.x.tolist() == data.x.values.tolist()
        assert (steps.time == data.time.values[time]).all()
        assert len(table) <= (12 if sd else 10)


def test_close_changes_each_get_a_row():
    pulse = noise(seed=1) + 8 * ((TIME >= 150) & (TIME < 155))
    assert xcp.changepoints(pulse).time.tolist() == [150, 155]
    burst = xcp.changepoints(noise(seed=1) * np.where((TIME >= 140) & (TIME < 170), 20, 1))
    assert burst.kind.tolist() == ["variance"] * 2
    np.testing.assert_allclose(burst.time, [140, 170], atol=3)


def test_a_step_and_a_change_of_variance_at_one_time_are_one_row():
    table = xcp.changepoints(changing(seed=1) + 20 * (TIME >= 150))
    assert (table.time.tolist(), table.kind.tolist()) == ([150], ["mean"])
    assert {"mean", "scalogram"} <= set(table.detectors[0].split(", "))


def test_values_as_given_get_a_row_for_a_step_and_no_more():
    data = noise(seed=1) + 10 * (TIME >= 150)
    table = xcp.changepoints(data, prepare=None)
    assert (table.time.tolist(), table.kind.tolist()) == ([150], ["mean"])


def test_the_kind_is_one_that_the_detectors_can_see():
    data = xr.concat([monthly(4), dated(changing(4), "MS")], "y")
    for detector, kinds in (("mean", {"mean"}), ("scalogram", {"variance", "spectrum"})):
        cube = xcp.scan(data, alpha=0.5).sel(detector=[detector])
        assert set() < set(xcp.changepoints(data, cube).kind) <= kinds


def test_level_slope_and_variance_are_tested_near_the_ends():
    tested = xcp.scan(noise()).pvalue.notnull().any("width")
    assert tested.sel(detector=["mean", "slope", "local_variance"], time=slice(10, 290)).all()
    whole = xcp.scan(noise(), prepare=None).pvalue.notnull().any(["width", "detector"])
    assert whole.time[whole].values[[0, -1]].tolist() == [50, 250]


def test_twenty_steps_are_enough():
    data = noise(50, length=20)
    cube = xcp.scan(data + 8 * (data.time >= 11))
    assert (
        cube.pvalue.sel(detector=["mean", "slope", "local_variance"], time=3)
        .notnull()
        .any("width")
        .all()
    )
    assert cube.significant.sel(detector="mean", time=11).any("width").mean() >= 0.8


def test_held_values_keep_their_times():
    data = noise(seed=1).copy(data=np.repeat(noise(length=100, seed=1).values, 3)) + 7 * (
        TIME >= 141
    )
    assert xcp.changepoints(data).query("kind == 'mean'").time.tolist() == [141]


def test_straight_segments():
    data = monthly()
    result = data.xcp.segment(method="slope")
    names = ["time", "earliest", "latest", "kind", "step", "slope_before", "slope_after"]
    pd.testing.assert_frame_equal(
        xcp.changepoints(data, result)[names], xcp.changepoints(data)[names]
    )
    xr.testing.assert_identical(xcp.baseline(data, result), xcp.baseline(data))
    for options, count in (({"n_changes": 1}, 1), ({"n_changes": 4}, 4), ({"penalty": 1e4}, 0)):
        result = data.xcp.segment(method="slope", **options)
        assert len(xcp.changepoints(data, result)) == result.n_changes == count
    assert np.bincount(data.xcp.segment(method="slope", min_size=110).segment).min() >= 110
    assert (
        data.xcp.segment(method="slope").xcp.plot(data).axes[0].lines[1].get_label() == "baseline"
    )


@pytest.mark.parametrize("size", [30, 1e30])
def test_an_outlier_in_red_noise_hides_no_step_and_makes_no_change(size):
    data = xcp.synthetic.piecewise([133, 167], ar=[[0.7]], mean=[0, 8], n_series=40).data
    data[:, 7] = size
    table = xcp.changepoints(data)
    assert len(table.query("kind == 'mean' and abs(time - 133) <= 2")) >= 38
    assert len(table) <= 45


def test_baseline_does_not_reach_beyond_the_values():
    data = (noise(seed=1) + MEAN).where((TIME >= 20) & (TIME < 290))
    np.testing.assert_array_equal(xcp.baseline(data).isnull(), data.isnull())


@pytest.mark.parametrize("method", ["mlvar", "mean", "nonparametric", "slope"])
def test_a_line_without_noise_can_be_segmented(method):
    data = noise().copy(data=1.0 * TIME)
    result = xcp.segment(data, method=method)
    assert len(xcp.changepoints(data, result)) == result.n_changes


def test_a_weak_change_does_not_borrow_the_pvalue_of_a_strong_neighbour():
    data = noise(40, seed=3) + 1.5 * (TIME >= 120) + 30 * (TIME >= 150)
    table = xcp.changepoints(data).query("kind == 'mean'")
    strong, weak = table.pvalue[table.time == 150], table.pvalue[table.time < 135]
    assert len(strong) == 40
    assert len(weak) >= 20
    assert strong.max() < 1e-15 < weak.min()


def test_no_flat_baseline_runs_through_a_trend():
    red = xcp.synthetic.piecewise([120], ar=[[0.6]], n_series=60, seed=2).data
    data = red + red.time / 50
    rises = xcp.trend(data).pvalue <= 0.05
    mean = xcp.baseline(data)
    assert 20 < rises.sum() < 60
    assert (mean.max("time") > mean.min("time"))[rises].all()
