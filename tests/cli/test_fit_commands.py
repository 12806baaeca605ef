"""`xcp fit`, `xcp detectable` and `--noise`."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import dated, noise

import xcp
from xcp.cli import main
from xcp.synthetic import piecewise


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = dated(noise(2) + 2 * (np.arange(300) >= 100), "MS").rename("t")
    data.to_netcdf("in.nc")
    return data


def table_of(command, capsys):
    assert main(command.split()) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_fit_prints_a_row_for_each_series_and_change(data, capsys):
    table = table_of("fit in.nc --steps 1958-05 --bends 1970 --no-trend -o fit.nc", capsys)
    expected = xcp.fit(data, steps="1958-05", bends="1970", trend=False)
    assert list(table) == ["x", "change_time", "kind", "estimate", "lower", "upper", "pvalue"]
    np.testing.assert_allclose(table.estimate, expected.estimate.T.values.ravel())
    assert main(["plot", "fit.nc", "--data", "in.nc", "--sel", "x=0", "-o", "one.png"]) == 0
    assert main(["plot", "fit.nc", "-o", "map.png"]) == 0


@pytest.mark.parametrize(
    ("flags", "said"), [("", "--steps TIME"), ("--steps 2000", "--steps: 2000")]
)
def test_fit_names_what_is_wrong(data, capsys, flags, said):
    assert main(f"fit in.nc {flags}".split()) == 1
    assert said in capsys.readouterr().err


def test_detectable(data, capsys):
    table = table_of("detectable in.nc --kind slope --at 1965 --power 0.9 --noise ar1", capsys)
    expected = xcp.detectable(data, kind="slope", at="1965", power=0.9, noise="ar1")
    np.testing.assert_allclose(table.detectable, expected, rtol=1e-3)


@pytest.mark.parametrize("command", ["scan", "trend", "homogeneity"])
def test_the_noise_is_recorded(data, command):
    assert main(f"{command} in.nc --noise ar1 -o out.nc".split()) == 0
    assert '"noise": "ar1"' in xcp.open_cube("out.nc").attrs["xcp_options"]


def test_an_empty_answer_says_what_ar1_would_find(data, capsys):
    swinging = piecewise([200], memory=0.4, n_series=30, seed=1).data
    found = (set(xcp.changepoints(swinging, noise=own).series) for own in ("ar1", "any"))
    series = swinging.sel(series=min(set.difference(*found))).rename("t")
    series.to_netcdf("swinging.nc")
    row = xcp.changepoints(series, noise="ar1").nsmallest(1, "pvalue").iloc[0]
    assert main(["changes", "swinging.nc"]) == 0
    said, figure = capsys.readouterr().err, xcp.scan(series).xcp.plot(series)
    for text in (said, figure.axes[0].texts[0].get_text()):
        assert "Noise fitted: " in text
        assert "Only if the noise is assumed to be AR(1)" in text
        assert f"at {row.time} (p = {row.pvalue:.1g})" in text
    assert "--noise ar1" in said
    assert "slow variation, taken for noise" in [line.get_label() for line in figure.axes[0].lines]
