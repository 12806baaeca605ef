"""The published method behaves as Olsen, Chaudhuri and Godtliebsen (2008) describe."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcp

PUBLISHED = {"detectors": ["mean_ratio", "distribution"], "prepare": None, "correction": "width"}


def found_near(name, widths=None):
    """The share of series with a significant test near each true change."""
    data, changes = xcp.synthetic.example(name, n_series=40, seed=2)
    cube = xcp.scan(data, widths=widths, **PUBLISHED)
    near = abs(cube.time - xr.DataArray(list(changes), dims="change")) <= 0.4 * cube.width
    return (cube.significant & near).any("time").mean("series")


@pytest.mark.slow
def test_white_noise_level_at_each_width():
    data = xcp.synthetic.piecewise([2000], n_series=2000, seed=7).data
    rate = xcp.scan(data, **PUBLISHED).significant.any("time").mean("series")
    assert (rate <= 0.07).all()
    assert (rate >= 0.03).all()


def test_five_ar1():
    found = found_near("five_ar1", [50, 100, 150, 300, 600])
    assert (found.sel(detector="distribution", width=[300, 600]) >= 0.95).all()
    assert (found.sel(detector="distribution", width=150) > 0.5).all()
    assert (found.sel(detector="mean_ratio", width=600) >= 0.95).all()
    first = found.isel(change=0)
    assert first.sel(detector="distribution", width=50) < 0.5
    assert first.sel(width=150).diff("detector") > 0.3


def test_three_ar2_is_seen_by_the_mean_ratio_alone():
    found = found_near("three_ar2", [50, 100, 200, 400])
    assert (found.sel(detector="mean_ratio") >= 0.6).all()
    assert (found.sel(detector="mean_ratio", width=[200, 400]) >= 0.95).all()
    assert (found.sel(detector="distribution") <= 0.15).all()


def test_figure_1_shows_at_long_range_only():
    found = found_near("long_range").sel(detector="mean_ratio")
    assert found.isel(width=0) <= 0.2
    assert found.isel(width=-1) >= 0.95


def test_figure_2_shows_at_short_range_only():
    found = found_near("short_range", [100, 200, 1000]).sel(detector="mean_ratio")
    assert (found.sel(width=[100, 200]) >= 0.85).all()
    assert found.sel(width=1000).mean() <= 0.15


def test_labour_productivity_changes_in_the_early_1960s(real_data):
    table = pd.read_csv(real_data / "papers/hansen2001_durab.csv", parse_dates=["time"])
    cube = xcp.scan(table.set_index("time").y.to_xarray(), **PUBLISHED)
    narrow = cube.significant.sel(detector="mean_ratio", width=slice(50, 100))
    assert narrow.sel(time=slice("1960", "1964")).any()
    assert not narrow.sel(time=slice("1972", "1990")).any()


@pytest.mark.parametrize("name", ["adak_ar2", "two_noise_levels", "two_ar1", "markov1", "markov2"])
def test_power_examples_are_seeded_and_change_where_they_say(name):
    data, changes = xcp.synthetic.example(name, n_series=20)
    xr.testing.assert_identical(data, xcp.synthetic.example(name, n_series=20).data)
    assert not np.array_equal(data, xcp.synthetic.example(name, n_series=20, seed=1).data)
    cube = xcp.scan(data, **PUBLISHED).sel(time=changes[0])
    assert cube.significant.any(["detector", "width"]).mean() >= 0.8
