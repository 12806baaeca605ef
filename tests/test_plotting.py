import numpy as np
import pytest
from helpers import changing, dated

import xcp


@pytest.mark.parametrize("calendar", [None, "standard", "360_day"])
def test_significance_map(calendar):
    data = changing(2).rename("tas").assign_attrs(units="K")
    data = dated(data, "D", calendar=calendar) if calendar else data
    cube = data.xcp.scan().isel(x=1)
    figure = cube.xcp.plot(data)
    figure.canvas.draw()
    top, *maps = figure.axes
    np.testing.assert_array_equal(top.lines[0].get_ydata(), data[1])
    assert top.get_ylabel() == "tas (K)"
    assert [ax.get_title("left") for ax in maps] == cube.detector.values.tolist()
    states = np.array([ax.collections[0].get_array() for ax in maps])
    np.testing.assert_array_equal(states == 0, cube.pvalue.isnull())
    np.testing.assert_array_equal(states == 2, cube.significant)
    assert maps[0].get_yscale() == "log"


def test_one_row_without_the_series():
    figure = xcp.plot(changing().xcp.scan().isel(detector=0, width=0))
    figure.canvas.draw()
    assert len(figure.axes) == 1


def test_many_series_are_refused():
    with pytest.raises(ValueError, match=r"Select one along \['x'\]"):
        changing(2).xcp.scan().xcp.plot()
