import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import dated, noise

import xcp


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("", {}),
        ("max", {"how": "max"}),
        ("JJAS sum", {"seasons": "JJAS", "how": "sum"}),
        ("DJF JJA", {"seasons": ["DJF", "JJA"]}),
        ("min months", {"seasons": "months", "how": "min"}),
    ],
)
def test_trends_by_season(run, words, options):
    table = pd.read_csv(io.StringIO(run(f"trend in.nc --yearly {words}")))
    expected = xcp.trend(xcp.yearly(xcp.open_data("in.nc"), **options)).slope
    np.testing.assert_allclose(table.slope, expected.values.ravel())


def test_covariates_and_pictures_follow(run):
    driver = dated(noise(seed=1), "MS").rename("nao")
    driver.to_netcdf("nao.nc")
    (3 * driver + dated(noise(), "MS")).rename("a").assign_coords(lat=60).to_netcdf("a.nc")
    given = "--yearly DJF JJA --covariate nao.nc"
    table = pd.read_csv(io.StringIO(run(f"trend a.nc {given} -o t.nc")))
    np.testing.assert_allclose(table.coefficient_nao, 3, atol=0.6)
    assert list(table)[-3:] == ["lat", "coefficient_nao", "intercept"]
    run(f"plot t.nc --data a.nc {given} --sel season=JJA -o a.png")
    assert Path("a.png").exists()
    assert "one of mean" in run("trend a.nc --yearly max min", 1)
