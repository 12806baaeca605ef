"""A series is never paired with another's result."""

import numpy as np
import pytest
import xarray as xr
from helpers import noise

import xcp

NAMES = ["a", "b", "c", "d"]


def stations(dim="station"):
    """Only a has a step."""
    data = noise(4, seed=2).drop_vars("x").rename(x=dim)
    data[0, 150:] += 4
    return data.assign_coords(name=(dim, NAMES))


@pytest.mark.parametrize("chosen", [[3, 2, 1, 0], [1, 0], 0])
@pytest.mark.parametrize("dim", ["station", "component", "count", "scale"])
@pytest.mark.parametrize("indexed", [False, True])
def test_any_selection_finds_its_series(dim, chosen, indexed):
    data = stations(dim).assign_coords({dim: NAMES} if indexed else {})
    cube = xcp.scan(data)
    expected = xcp.changepoints(data[0], cube.isel({dim: 0}))
    for pair in ((data, cube.isel({dim: chosen})), (data.isel({dim: chosen}), cube)):
        table = xcp.changepoints(*pair)
        assert table[expected.columns].equals(expected)
        assert set(table.get("name", "a")) == {"a"}
        summary = xcp.summarize(pair[1], data=pair[0])
        assert (summary.n_changes == (summary["name"] == "a")).all()
        mean = xcp.baseline(*pair)
        assert ((mean[..., -1] > 3) == (mean["name"] == "a")).all()


def test_a_picture_shows_the_series_of_its_result():
    data = stations("component")
    figure = xcp.plot(xcp.scan(data).isel(component=[3]), data)
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), data[3])


def test_segments_of_a_dimension_called_like_a_cubes():
    data = stations("width")
    result = xcp.segment(data, method="mean").isel(width=slice(None, None, -1))
    assert xcp.changepoints(data, result)["name"].tolist() == ["a"]


def test_what_cannot_be_matched_is_refused():
    data = stations().expand_dims(y=2)
    curved = data.drop_vars("name").assign_coords(
        lat=(("y", "station"), np.arange(8).reshape(2, 4))
    )
    twins = data.assign_coords(name=("station", ["a", "b", "b", "d"]))
    for each, dim, chosen in [(curved, "y", [1, 0]), (curved, "y", 0), (twins, "station", [2])]:
        with pytest.raises(ValueError, match="do not match"):
            xcp.changepoints(each, xcp.scan(each).isel({dim: chosen}))
    with pytest.raises(ValueError, match="do not match"):
        xcp.changepoints(data.assign_coords(name=("station", list("abce"))), xcp.scan(data))


def test_a_monitor_refuses_reordered_stations():
    monitor, data = xcp.Monitor(), stations()
    monitor.update(data[:, :100])
    with pytest.raises(ValueError, match="labels of 'name'"):
        monitor.update(data[::-1, 100:])


def test_stacked_series():
    data = stations().assign_coords(station=NAMES).expand_dims(y=[1]).stack(cell=["y", "station"])
    cube = xcp.scan(data)
    xr.testing.assert_identical(
        xcp.baseline(data, cube.isel(cell=[3, 2, 1, 0])), xcp.baseline(data)
    )
