"""Laziness, and one answer for any chunks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LENGTH, changing, dated, noise
from hypothesis import example, given
from hypothesis import strategies as st

import xcp


def awkward_grid():
    data = changing(3, 7)
    data[0, 0] = np.nan
    data[1, 1] = data[1, 1].round()
    data[1, 2, 40:60] = np.nan
    data[2, 2] += 20 * (data.time > 100)
    data[2, 3] = data[2, 3].cumsum()
    return dated(data, "MS")


@pytest.fixture(autouse=True, scope="module")
def tiny_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xcp.chunked.plan._FEWEST_SERIES", 1)
        yield


def chunks_of(size):
    cuts = st.sets(st.integers(1, size - 1), max_size=4)
    return cuts.map(lambda inner: tuple(int(n) for n in np.diff([0, *sorted(inner), size])))


@given(
    chunks=st.fixed_dictionaries({"y": chunks_of(3), "x": chunks_of(7), "time": chunks_of(LENGTH)}),
    order=st.permutations(["y", "x", "time"]),
    prepare=st.sampled_from([None, "auto"]),
    scheduler=st.sampled_from(["synchronous", "threads"]),
)
@example({"time": 1}, ["time", "y", "x"], "auto", "threads")
@example({"time": 1, "x": 1}, ["x", "time", "y"], None, "threads")
def test_any_chunks_equal_eager(chunks, order, prepare, scheduler):
    data = awkward_grid()
    lazy = xcp.scan(data.transpose(*order).chunk(chunks), prepare=prepare)
    found = lazy.compute(scheduler=scheduler).transpose(..., "y", "x")
    xr.testing.assert_identical(found, xcp.scan(data, prepare=prepare))


def test_a_cell_alone_equals_that_cell_of_the_grid():
    data = awkward_grid()
    cube = xcp.scan(data)
    for cell in ({"y": 1, "x": 1}, {"y": 1, "x": 2}, {"y": 2, "x": 2}):
        xr.testing.assert_identical(xcp.scan(data.isel(cell)), cube.isel(cell))


def test_building_results_computes_nothing(no_compute, monkeypatch):
    monkeypatch.setattr("xcp.core.calibration.store._load_or_simulate", None)
    data = dated(noise(3, 4, length=777), "MS").drop_isel(time=[5, 6]).chunk(time=100, x=2)
    with no_compute():
        cube = data.xcp.scan()
        results = cube, cube.xcp.summarize(), data.xcp.prepare()
    assert all(item.chunks for result in results for item in result.data_vars.values())


@pytest.mark.parametrize("selection", [{}, {"y": 2, "x": 2}])
def test_everything_downstream_equals_eager(selection):
    data = awkward_grid().isel(selection)
    lazy = data.chunk(dict.fromkeys(data.dims, 2) | {"time": 77})
    xr.testing.assert_identical(lazy.xcp.prepare().compute(), data.xcp.prepare())
    xr.testing.assert_identical(
        lazy.xcp.scan().xcp.summarize().compute(), data.xcp.scan().xcp.summarize()
    )
    pd.testing.assert_frame_equal(lazy.xcp.changepoints(), data.xcp.changepoints())


def test_blocks_are_regular_and_bounded(no_compute):
    import dask.array

    values = dask.array.zeros((1800, 181, 359), chunks=(1, -1, -1))
    with no_compute():
        pvalue = xcp.scan(xr.DataArray(values, dims=("time", "lat", "lon"))).pvalue
    assert np.prod(pvalue.data.chunksize) * 4 <= 64 * 2**20
    assert all(len(set(sizes[:-1])) <= 1 and sizes[-1] <= sizes[0] for sizes in pvalue.chunks)


@pytest.mark.parametrize("staged", [False, True])
def test_chunks_of_size_zero(monkeypatch, tmp_path, staged):
    if staged:
        monkeypatch.setattr("xcp.chunked.plan._HELD_BYTES", 0)
    data = changing(3)
    cube = xcp.scan(data.chunk(x=(0, 2, 0, 1), time=(100, 0, 200, 0)))
    xr.testing.assert_identical(cube.compute(), xcp.scan(data))
    cube = cube.chunk(x=(1, 0, 2))
    xcp.save(cube, tmp_path / "a.zarr")
    assert xcp.changepoints(data, cube).equals(
        xcp.changepoints(data, xcp.open_cube(tmp_path / "a.zarr"))
    )


def test_pint_quantities_stay_lazy(no_compute):
    import pint

    data = changing(2).chunk(x=1)
    with no_compute():
        cube = xcp.scan(data.copy(data=pint.Quantity(data.data, "K")))
    xr.testing.assert_identical(cube, xcp.scan(data.assign_attrs(units="kelvin")))
