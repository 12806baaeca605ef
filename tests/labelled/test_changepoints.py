"""The table of changes and the summary maps."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from helpers import changing, dated, noise
from location_study import CHANGES, accuracy

import xcp
from xcp.core.changes.noise_gains import noise_gains
from xcp.synthetic import piecewise

COLUMNS = [
    *("time", "earliest", "latest", "pvalue", "kind", "detectors", "width_min", "width_max"),
    *("mean_before", "mean_after", "sd_before", "sd_after"),
    *(
        "step",
        "slope_before",
        "slope_after",
        "amplitude_change",
        "timing_change",
        "step_se",
        "slope_before_se",
        "slope_after_se",
        "slope_change_se",
        "sd_ratio",
    ),
]


@pytest.mark.parametrize("name", ["SD x 2", "step of two SDs"])
@pytest.mark.slow
def test_one_change_is_found_once_named_and_placed(name):
    found = accuracy(*CHANGES[name], count=300, seed=20)
    assert found["one row"] >= 0.9
    assert found["right kind"] >= 0.9
    assert found["median error"] <= 5
    assert 0.85 <= found["covered"] <= 0.97


@pytest.mark.parametrize("options", [{}, {"correction": "fdr"}, {"step": 7, "alpha": 0.3}])
def test_one_call_gives_the_table_of_the_cube(options):
    """Also for changes so near an end that their windows are cut short."""
    data = noise(24)
    data = data * (1 + 7 * (data.time < data.x + 15)) + 3 * (data.time > 290 - data.x)
    data = dated(data.where(data.time % 50 != data.x), "MS")
    table = xcp.changepoints(data, **options)
    assert {"mean", "variance"} <= set(table.kind)
    pd.testing.assert_frame_equal(table, xcp.changepoints(data, xcp.scan(data, **options)))
    pd.testing.assert_frame_equal(table, xcp.changepoints(data.chunk(x=5), **options))


def test_three_kinds_in_one_series():
    data, changes = piecewise(
        [300] * 4, mean=[0, 3, 3, 3], sd=[1, 1, 3, 3], ar=[[], [], [], [-0.8]], seed=1
    )
    table = data.xcp.changepoints()
    assert table.kind.tolist() == ["mean", "variance", "spectrum"]
    np.testing.assert_allclose(table.time, changes, atol=15)
    middle = data[table.time[0] : table.time[1]]
    assert table.mean_after[0] == table.mean_before[1] == pytest.approx(float(middle.mean()))
    assert table.sd_after[0] == table.sd_before[1] == pytest.approx(float(middle.std(ddof=1)))
    assert data.xcp.scan().xcp.summarize().n_changes == 3


@pytest.mark.parametrize("time", [48, 50, 79])
def test_gains_equal_fits_of_each_side(time):
    z = piecewise([60, 60], ar=[[0.5], [-0.5]], sd=[1, 2]).data.values
    past = np.column_stack([np.ones(120), *(np.r_[[0] * lag, z[:-lag]] for lag in range(1, 7))])
    early = np.arange(120) < time

    def deviance(columns, values):
        return len(values) * np.log(np.linalg.lstsq(columns, values)[1][0] / len(values))

    for gain, size in zip(noise_gains(z, 0.0, 0, len(z)), (1, 3, 7), strict=True):
        apart = sum(deviance(past[side, :size], z[side]) for side in (early, ~early))
        assert gain[time] == pytest.approx(deviance(np.c_[early, past[:, :size]], z) - apart)


def test_no_change_gives_an_empty_table_with_all_columns():
    table = dated(noise(2), "D").xcp.changepoints()
    assert table.empty
    assert table.columns.tolist() == ["x", *COLUMNS]
    assert table.time.dtype.kind == "M"


def test_rows_carry_labels_and_match_a_given_cube():
    data = changing(2, 3).assign_coords(station=("x", list("abc")))
    cube = data.xcp.scan()
    table = data.xcp.changepoints()
    assert table.columns.tolist() == ["y", "x", "station", *COLUMNS]
    assert table.station.tolist() == list("abcabc")
    assert (table.earliest <= table.time).all()
    assert (table.time <= table.latest).all()
    pd.testing.assert_frame_equal(table, data.xcp.changepoints(cube))
    one = table.loc[[4], COLUMNS].reset_index(drop=True)
    pd.testing.assert_frame_equal(one, data.sel(y=10, x=10).xcp.changepoints(cube))
    pd.testing.assert_frame_equal(one, data.xcp.changepoints(cube.sel(y=10, x=10)))
    part = cube.sel(detector="mean_ratio", time=slice(100, 200))
    assert set(data.xcp.changepoints(part).detectors) == {"mean_ratio"}


def test_a_cube_of_other_data_is_refused():
    data = changing(3)
    cube = data.xcp.scan()
    for other in (data[:, 1:], data.assign_coords(time=data.time + 1)):
        with pytest.raises(ValueError, match="time steps that were scanned"):
            other.xcp.changepoints(cube)
    for other, part in ((data.assign_coords(x=[1, 2, 3]), cube), (data[0], cube.isel(x=1))):
        with pytest.raises(ValueError, match="do not match along 'x'"):
            other.xcp.changepoints(part)
    with pytest.raises(TypeError, match="not both"):
        data.xcp.changepoints(cube, alpha=0.1)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_summary(calendar):
    data = xr.concat([changing(3), noise(3, seed=2)], "y")
    data[1, 2] = np.nan
    data = dated(data, "D", calendar=calendar)
    cube = data.xcp.scan()
    summary = cube.xcp.summarize()
    np.testing.assert_array_equal(summary.n_changes, [[1, 1, 1], [0, 0, np.nan]])
    assert (summary.change_time[0] >= data.time[130]).all()
    assert (summary.change_time[0] <= data.time[170]).all()
    assert summary.change_time[1].isnull().all()
    np.testing.assert_array_equal(summary.pvalue, cube.pvalue.min(["detector", "width", "time"]))
    assert summary.field_significant.values.tolist() == [[True] * 3, [False] * 3]


def test_field_significance_is_benjamini_hochberg():
    data = noise(300) * np.where(np.arange(300) < 150, 1, np.linspace(1, 2, 300)[:, None])
    summary = data.xcp.scan().xcp.summarize(fdr=0.1)
    expected = scipy.stats.false_discovery_control(summary.pvalue) <= 0.1
    np.testing.assert_array_equal(summary.field_significant, expected)
    assert 0 < expected.sum() < (summary.pvalue <= 0.1).sum()


@pytest.mark.parametrize("correction", ["none", "width", "holm"])
def test_summary_pvalue_is_for_the_whole_series_under_any_correction(correction):
    summary = noise(1000, seed=8).xcp.scan(correction=correction).xcp.summarize()
    assert 0.01 <= (summary.pvalue <= 0.05).mean() <= 0.06


@pytest.mark.slow
def test_a_step_in_a_record_of_few_years_has_no_echo_a_year_away():
    data = xcp.synthetic.piecewise([400, 400], mean=[0, 3], n_series=30).data
    table = xcp.changepoints(dated(data + 5 * np.sin(2 * np.pi * data.time / 365.25), "D"))
    assert (table.series.value_counts() == 1).sum() >= 26


def test_the_cycle_does_not_echo_a_huge_step():
    time = np.arange(240)
    data = noise(10, length=240) + 5 * np.cos(np.pi * time / 6) + 1e4 * (time >= 65)
    assert len(xcp.changepoints(dated(data, "MS"))) == 10
