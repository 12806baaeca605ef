"""Series that are scanned in pieces, with the pieces made small."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, noise

import xcp
from xcp.chunked.halos import map_pieces
from xcp.core.cube.pieces import cut
from xcp.synthetic import piecewise

OPTIONS = {"detectors": ["mean_ratio", "mean"], "widths": [50, 67, 300]}


@pytest.fixture
def small_pieces(monkeypatch):
    def use():
        for module in ("core.cube.pieces", "labelled.summarize"):
            monkeypatch.setattr(f"xcp.{module}.LONGEST_WHOLE", 2000)
        monkeypatch.setattr("xcp.core.cube.pieces.PIECE", 1500)

    return use


def three_changes(**options):
    return piecewise([1500, 1700, 1800, 1010], sd=[1, 3, 3, 1], mean=[0, 0, 9, 9], **options).data


@pytest.mark.parametrize("step", [10, 7])
@pytest.mark.parametrize("correction", ["series", "holm", "fdr"])
def test_pieces_change_nothing_without_preparation(correction, step, small_pieces, no_compute):
    data, options = three_changes(n_series=2), {"prepare": None, "correction": correction}
    whole = xcp.scan(data, step=step, **options, **OPTIONS)
    small_pieces()
    with no_compute():
        lazy = xcp.scan(data.chunk(time=999), step=step, **options, **OPTIONS)
    assert len(lazy.chunksizes["time"]) == 5
    found = lazy.compute()
    xr.testing.assert_identical(found, xcp.scan(data, step=step, **options, **OPTIONS))
    xr.testing.assert_identical(found.statistic, whole.statistic)
    np.testing.assert_array_equal(found.pvalue.isnull(), whole.pvalue.isnull())
    ratio = found.pvalue / whole.pvalue
    assert 1 - 1e-6 <= ratio.min() <= ratio.max() <= (1 if correction == "series" else 1.011)


def test_joints_are_no_changes(small_pieces):
    small_pieces()
    data = piecewise([6010], ar=[[0.8]], noise="chi2", n_series=400, seed=5).data
    cube = xcp.scan(data + data.time / 500, **OPTIONS)
    assert 0.02 <= cube.significant.any(["detector", "width", "time"]).mean() <= 0.08


def test_pieces_with_gaps(small_pieces):
    small_pieces()
    data, options = three_changes(), {"widths": [50, 80, 120, 200, 300]}
    data = data.where(data.time % 7 < 5)
    cube = xcp.scan(data.chunk(time=999), **options).compute()
    xr.testing.assert_identical(cube, xcp.scan(data, **options))
    row = cube.sel(detector="mean_ratio", width=300, time=slice(400, 5600))
    assert row.pvalue.notnull().all()
    assert row.significant.sel(time=[1500, 5000]).all()
    assert not row.significant.sel(time=slice(1900, 4600)).any()


def test_summary_and_table(small_pieces, no_compute):
    data = dated(three_changes(n_series=2), "h")
    data[1] = np.nan
    cube = xcp.scan(data, period=[], **OPTIONS)
    summary, table = cube.xcp.summarize(), data.xcp.changepoints(cube)
    small_pieces()
    lazy = cube.chunk(time=77, detector=1).assign_coords(time_index=cube.time_index)
    with no_compute():
        lazy = lazy.xcp.summarize()
    xr.testing.assert_identical(lazy.compute(), summary)
    found = data.chunk(time=1000).xcp.changepoints(cube.chunk(time=77))
    pd.testing.assert_frame_equal(found, data.xcp.changepoints(cube))
    assert found.kind.tolist() == ["variance", "mean", "variance"]
    assert (abs(found.time - table.time) <= pd.Timedelta("5h")).all()
    pd.testing.assert_frame_equal(found.iloc[:, -13:-5], table.iloc[:, -13:-5], atol=0.03)
    np.testing.assert_allclose(found.sd_ratio, table.sd_ratio, rtol=0.03)
    # A piece knows less of the levels than the whole series does.
    assert table.step_se[1] <= found.step_se[1] < abs(found.step[1]) / 5


def test_a_long_axis_is_checked_in_parts(monkeypatch):
    monkeypatch.setattr("xcp.labelled.shared.axis._LABELS_AT_ONCE", 1500)
    data = dated(noise(length=5000), "h")
    assert xcp.modwt(data.drop_isel(time=3000), scales=1).sizes["time"] == 5000
    assert '"periods": [24.0]' in xcp.prepare(data).attrs["xcp_options"]


@pytest.mark.parametrize("function", [xcp.segment, xcp.prepare, xcp.modwt, xcp.stationarity])
def test_methods_that_hold_a_series_refuse_a_huge_one(function, no_compute):
    import dask.array

    huge = xr.DataArray(dask.array.zeros(10**9), dims="time")
    with no_compute(), pytest.raises(ValueError, match="at most"):
        function(huge)


def test_pieces_run_in_order_so_that_no_input_waits_for_long():
    pieces, begun = cut(10_000, 84, 14, 14), []

    def note(series, piece):
        begun.append(piece.start // 84)
        return series[:, :1]

    values = noise(length=10_000).chunk(time=500).data
    map_pieces(note, values, pieces, [1] * len(pieces), (), float).compute(scheduler="sync")
    assert sorted(begun) == list(range(len(pieces)))
    assert np.abs(np.diff(begun)).max() <= 4
