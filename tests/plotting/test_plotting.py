import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import changing, dated

import xcp

each_calendar = pytest.mark.parametrize("calendar", [None, "standard", "360_day"])


def record(calendar, *shape):
    data = changing(*shape).rename("tas").assign_attrs(units="K")
    return dated(data, "D", calendar=calendar) if calendar else data


@each_calendar
@pytest.mark.parametrize("style", ["colour", "grey", "pvalue"])
def test_significance_map(calendar, style):
    data = record(calendar, 2)
    cube = data.xcp.scan().isel(x=1)
    figure = cube.xcp.plot(data, style=style)
    figure.canvas.draw()
    top, *maps = figure.axes[: 1 + cube.sizes["detector"]]
    np.testing.assert_array_equal(top.lines[0].get_ydata(), data[1])
    assert top.lines[1].get_xdata()[0] == pytest.approx(top.lines[0].get_xdata()[150], rel=0.03)
    np.testing.assert_array_equal(top.lines[-1].get_ydata(), data[1].xcp.baseline())
    assert top.get_ylabel() == "tas (K)"
    assert [ax.texts[0].get_text() for ax in maps] == cube.detector.values.tolist()
    states = np.array([ax.collections[0].get_array() for ax in maps])
    np.testing.assert_array_equal(states == 0, cube.pvalue.isnull())
    np.testing.assert_array_equal(states == 2, cube.significant)
    assert maps[4].get_ylabel() == ("width (days)" if calendar else "width (samples)")


PICTURES = {
    "one row": lambda data: data.xcp.scan().isel(detector=0, width=0),
    "summary": lambda data: data.xcp.scan().xcp.summarize(),
    "segments": xcp.segment,
    "score": xcp.ssa_score,
    "components": xcp.ssa_decompose,
    "alarms": xcp.monitor,
    "path": lambda data: data.xcp.stationarity(path=True),
    "prepared": xcp.prepare,
    "modwt": xcp.modwt,
    "spectrum": xcp.wavelet_spectrum,
    "variance": xcp.wavelet_variance,
}


@pytest.mark.parametrize("name", PICTURES)
def test_every_result_has_a_picture_that_goes_into_given_axes(name):
    data = record("360_day")
    result = PICTURES[name](data)
    result.xcp.plot().canvas.draw()
    figure, (used, spare) = plt.subplots(2)
    assert result.xcp.plot(data, ax=used) is figure
    figure.canvas.draw()
    assert any(ax.has_data() for ax in (used, *used.child_axes))
    assert not spare.has_data()


@pytest.mark.parametrize("name", ["segments", "alarms", "path"])
def test_a_grid_gets_a_map(name):
    assert (
        PICTURES[name](record(None, 2, 3)).xcp.plot().axes[0].collections[1].get_array().size == 6
    )


@each_calendar
@pytest.mark.parametrize("curvilinear", [False, True])
def test_the_map_runs_across_the_seam(calendar, curvilinear):
    data = record(calendar, 2, 4)
    data[0, 0] = np.nan
    lon, lat = np.array([340, 350, 0, 10.0]), np.array([10, 0.0])
    if curvilinear:
        lon, lat = np.meshgrid(lon, lat)
        data = data.assign_coords(lon=(("y", "x"), lon + lat / 10), lat=(("y", "x"), lat))
    else:
        data = data.assign_coords(x=lon, y=lat).rename(x="lon", y="lat").transpose("lon", ...)
    figure = data.xcp.scan().xcp.summarize().xcp.plot()
    figure.canvas.draw()
    tested, times, dots = figure.axes[0].collections
    assert np.ptp(times.get_coordinates()[..., 0]) == pytest.approx(40, abs=3)
    assert tested.get_array().count() == times.get_array().count() == len(dots.get_offsets()) == 7


def test_the_share_of_a_grid():
    cube = record(None, 5).xcp.scan()
    shown = cube.xcp.plot().axes[0].collections[0].get_array()
    np.testing.assert_allclose(shown.filled(0), 100 * cube.significant.any("detector").mean("x"))


def test_thinning_a_long_axis_keeps_every_finding(monkeypatch):
    monkeypatch.setattr("xcp.plotting.significance._MOST_COLUMNS", 7)
    cube = record(None).xcp.scan()
    states = np.array([ax.collections[0].get_array() for ax in cube.xcp.plot().axes])
    np.testing.assert_array_equal((states == 2).any(axis=2), cube.significant.any("time"))


def test_the_elbow():
    result = record(None).xcp.segment(method="mlvar", penalty="elbow")
    np.testing.assert_array_equal(
        result.xcp.plot(kind="elbow").axes[0].lines[0].get_ydata(), result.cost
    )


def test_refusals():
    with pytest.raises(ValueError, match=r"Select one along \['x'\]"):
        record(None, 2).xcp.ssa_score().xcp.plot()
    with pytest.raises(ValueError, match="penalty='elbow'"):
        record(None).xcp.segment().xcp.plot(kind="elbow")
    with pytest.raises(TypeError, match="as xcp returns it"):
        record(None).xcp.plot()
