import io
from pathlib import Path

import numpy as np
import pandas as pd

import xcp


def test_extremes(run):
    table = pd.read_csv(io.StringIO(run("extremes in.nc --tail low --return-period 50 -o e.nc")))
    expected = xcp.extremes(xcp.open_data("in.nc"), tail="low", return_period=50)
    np.testing.assert_allclose(table.slope, expected.slope.values.ravel())
    np.testing.assert_allclose(
        table.last_return_level, expected.return_level[..., -1].values.ravel()
    )
    run("plot e.nc --data in.nc -o e.png")
    assert Path("e.png").exists()


def test_a_season_gives_its_extremes_not_its_means(run):
    for tail, how in (("high", "max"), ("low", "min")):
        line = f"extremes in.nc --tail {tail} --yearly JJA"
        assert run(line) == run(f"{line} {how}") != run(f"{line} mean")


def test_early_warning(run):
    table = pd.read_csv(io.StringIO(run("early-warning in.nc --window 100 -o w.zarr")))
    expected = xcp.early_warning(xcp.open_data("in.nc"), window=100).tau
    np.testing.assert_allclose(table.tau, expected.transpose(..., "indicator").values.ravel())
    run("plot w.zarr -o w.png")
    assert Path("w.png").exists()
    assert "window" in run("early-warning in.nc --window 1.5", 1)
