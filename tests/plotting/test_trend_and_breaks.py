"""Where the pictures of `trend` and `homogeneity` put things."""

import numpy as np
import pytest
from helpers import LENGTH, dated, noise
from pictures import clashes, pixels

import xcp
from xcp.plotting.axes import positions

STEPS = np.arange(LENGTH)
WAVE = 8 * np.sin(2 * np.pi * STEPS / 12)


def labelled_lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_the_line_runs_through_the_anomalies(calendar, monkeypatch):
    data = dated(0.1 * noise(2) + WAVE + 20 + 0.01 * STEPS, "MS", calendar=calendar)
    figure = xcp.trend(data).xcp.plot(data[1].assign_attrs(units="K"))
    anomaly, line = labelled_lines(figure).values()
    assert line.get_label() == "0.12 per year, p < 0.0001"
    np.testing.assert_allclose(line.get_xdata(), positions(data.time[[0, -1]]))
    np.testing.assert_allclose(line.get_ydata(), [20, 23], atol=0.1)
    np.testing.assert_allclose(anomaly.get_ydata(), 20 + 0.01 * STEPS, atol=0.5)
    assert not clashes(figure, monkeypatch)


def test_the_break_and_its_means_at_uneven_times(monkeypatch):
    times = np.cumsum(np.random.default_rng(0).exponential(size=LENGTH))
    data = (noise() + 9 * (STEPS >= 100)).assign_coords(time=times)
    figure = xcp.homogeneity(data).xcp.plot(data)
    lines = labelled_lines(figure)
    (snht,) = (line for label, line in lines.items() if label.startswith("SNHT"))
    assert snht.get_xdata()[0] == times[100]
    np.testing.assert_allclose(lines["means"].get_ydata(), data[:100].mean())
    assert not clashes(figure, monkeypatch)


def test_no_break_is_drawn_without_evidence_and_no_test_is_named_as_such():
    data = noise(2, seed=2)
    data[1] = 1.0
    with pytest.warns(UserWarning, match="not tested"):
        result = xcp.homogeneity(data)
    assert "means" not in labelled_lines(result.xcp.plot(data[0]))
    assert any("not tested" in label for label in labelled_lines(result.xcp.plot(data[1])))


def test_a_map_of_slopes_is_centred_on_zero(monkeypatch):
    data = noise(1, 3) * 0.1 + np.outer([-0.01, 0, 0.03], STEPS)
    figure = xcp.trend(data).xcp.plot()
    low, high = figure.axes[0].child_axes[0].get_ylim()
    assert low == -high == pytest.approx(-0.03, rel=0.02)
    places = figure.axes[0].transAxes.transform
    drawn = pixels(figure)
    falling, level, rising = (
        drawn[tuple(places((share, 0.7)).astype(int)[::-1])] for share in (0.1, 0.45, 0.9)
    )
    assert falling[2] > falling[0] + 0.2
    assert rising[0] > rising[2] + 0.2
    assert np.ptp(level) < 0.05
    assert not clashes(figure, monkeypatch)


def test_other_times_are_refused():
    data = noise()
    with pytest.raises(ValueError, match="time steps"):
        xcp.trend(data).xcp.plot(data.assign_coords(time=data.time + 5))
