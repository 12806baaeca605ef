import numpy as np
import pytest
from helpers import dated, noise
from pictures import clashes

import xcp


def legend_of(figure):
    return "\n".join(text.get_text() for text in figure.legends[0].get_texts())


@pytest.mark.parametrize("tail", ["high", "low"])
def test_the_extremes_of_one_series(tail, monkeypatch):
    data = dated(noise(2, length=600), "MS") + np.linspace(0, 3, 600)
    result = xcp.extremes(data, tail=tail)
    figure = xcp.plot(result, data[1])
    location, level = (line.get_ydata() for line in figure.axes[0].lines[:2])
    np.testing.assert_allclose(level, result.return_level[1])
    assert location[0] == pytest.approx(result.location[1])
    points = figure.axes[0].collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(points, xcp.yearly(data[1], how="max" if tail == "high" else "min"))
    assert "the event of 1950 is" in legend_of(figure)
    assert not clashes(figure, monkeypatch)


def test_a_seasons_fit_is_not_drawn_on_the_whole_years_maxima():
    data = dated(noise(length=600), "MS")
    with pytest.raises(ValueError, match="Pass the data that the result was made from"):
        xcp.plot(xcp.extremes(xcp.yearly(data, "JJA", "max")), data)


def test_the_map_tells_of_steps():
    data = noise(2, 3)
    data[0, 0, 200:] += 5
    with pytest.warns(UserWarning, match="hold a step"):
        assert "1 series hold a step" in xcp.plot(xcp.early_warning(data)).axes[0].get_title()


def test_an_untested_series_says_why():
    with pytest.warns(UserWarning, match="not tested"):
        results = xcp.extremes(0 * noise()), xcp.early_warning(0 * noise())
    assert "not tested: constant" in legend_of(xcp.plot(results[0]))
    assert "not tested: over half" in xcp.plot(results[1]).axes[0].texts[0].get_text()


def test_the_indicators_of_one_series(monkeypatch):
    data = noise().assign_coords(time=np.arange(300) ** 1.1)
    result = xcp.early_warning(data)
    figure = xcp.plot(result, data)
    for panel, values in zip(figure.axes[1:], result.value, strict=True):
        np.testing.assert_allclose(panel.lines[0].get_ydata(), values)
    assert not clashes(figure, monkeypatch)
    assert len(xcp.plot(result.sel(indicator="variance")).axes) == 1


@pytest.mark.parametrize(
    ("method", "name", "label"),
    [("extremes", "slope", "location"), ("early_warning", "tau", "autocorrelation")],
)
def test_maps(method, name, label, monkeypatch):
    result = getattr(xcp, method)(noise(2, 3))
    figure = xcp.plot(result)
    colours = figure.axes[0].collections[0].get_array().reshape(6, 4)
    values = result[name].isel(indicator=0, missing_dims="ignore").values.ravel()
    assert list(colours[:, 0] > colours[:, 2]) == list(values > 0)
    assert label in figure.axes[0].child_axes[0].get_ylabel()
    assert not clashes(figure, monkeypatch)
