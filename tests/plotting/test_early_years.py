"""A model run that starts in year 1."""

import numpy as np
import pytest
import xarray as xr
from helpers import LENGTH, noise
from matplotlib.axes import Axes

import xcp


@pytest.mark.parametrize("first", ["0000", "0001", "9980"])
@pytest.mark.parametrize("analysis", [xcp.scan, xcp.trend, xcp.homogeneity])
def test_ticks_are_its_years(first, analysis):
    months = (np.datetime64(first, "M") + np.arange(LENGTH)).astype("datetime64[s]")
    data = (noise() + 3 * (np.arange(LENGTH) >= 120)).assign_coords(time=months)
    figure = xcp.plot(analysis(data), data)
    figure.canvas.draw()
    (ax,) = (ax for ax in figure.axes if ax.get_xlabel() == "year")
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    year = int(first) // 5 * 5 + 10
    assert ticks[str(year)] == pytest.approx(np.datetime64(f"{year:04}", "D").astype(int), abs=2)


def test_a_map_of_early_changes():
    months = (np.datetime64("0001", "M") + np.arange(LENGTH)).astype("datetime64[s]")
    after = np.arange(LENGTH) >= np.reshape([3, 60, 100, 150, 200, 280], (2, 3, 1))
    data = (noise(2, 3) + 9 * after).assign_coords(time=months)
    figure = xcp.plot(xcp.homogeneity(data, tests="snht", period=[]))
    figure.canvas.draw()
    (bar,) = (ax for ax in figure.findobj(Axes) if ax.get_ylabel() == "time of the break")
    assert {"10", "20"} <= {label.get_text() for label in bar.get_yticklabels()}


@pytest.mark.parametrize(
    ("times", "written"),
    [
        (xr.date_range("1801", periods=LENGTH, freq="YS"), "1921-01-01"),
        (xr.date_range("0001", periods=LENGTH, freq="YS", calendar="noleap"), "0121-01-01"),
        (1801 + np.arange(LENGTH), "1921"),
    ],
)
def test_a_map_of_changes_at_one_time_names_it(times, written):
    data = (noise(2, 3) + 30 * (np.arange(LENGTH) >= 120)).assign_coords(time=times)
    figure = xcp.plot(xcp.homogeneity(data, tests="snht"))
    (bar,) = (ax for ax in figure.findobj(Axes) if ax.get_ylabel() == "time of the break")
    assert [label.get_text() for label in bar.get_yticklabels()] == [written]
