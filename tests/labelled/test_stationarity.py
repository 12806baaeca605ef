import literal
import numpy as np
import pandas as pd
import pytest
import stationarity_study as study
import xarray as xr
from helpers import changing, noise, reference, series

import xcp
from xcp.core.stationarity import cusum
from xcp.core.stationarity.law import survival
from xcp.synthetic import piecewise

QUANTILES = [
    [0.34730, 0.46136, 0.74346],
    [0.60704, 0.74752, 1.07366],
    [0.84116, 1.00018, 1.35860],
    [1.06311, 1.23730, 1.62263],
    [1.27769, 1.46506, 1.87400],
    [1.48720, 1.68639, 2.11667],
]


def test_quantiles_of_the_limit_law():
    for bridges, quantiles in enumerate(QUANTILES, 1):
        found = survival(np.array(quantiles), bridges)
        np.testing.assert_allclose(found, [0.1, 0.05, 0.01], rtol=1e-4)


def test_far_tail_of_two_bridges_equals_its_series():
    x, k = np.geomspace(0.1, 100, 30), np.arange(1, 50)[:, None]
    exact = 2 * np.sum((-1.0) ** (k + 1) * np.exp(-((k * np.pi) ** 2) * x / 2), axis=0)
    np.testing.assert_allclose(survival(x, 2), exact, rtol=1e-5)


def test_long_run_covariance_equals_sandwich():
    expected = reference("sandwich_hac")
    centred = (expected["x"] - np.mean(expected["x"], axis=0)).T
    assert cusum.newey_west_bandwidth(centred) == pytest.approx(expected["bandwidth"])
    for lags, name in ((expected["lag"], "lrcov_neweywest"), (5, "lrcov_lag5")):
        np.testing.assert_allclose(cusum.bartlett_covariance(centred, lags), expected[name])


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize(("finest", "coarsest"), [(1, 1), (1, 4), (2, 3)])
def test_statistic_equals_its_formula(published, finest, coarsest):
    data = piecewise([500, 523], ar=[[0.8], [0.5]]).data
    if published:
        details = literal.dwt(data.values, coarsest)
        count = len(details[-1])
        parts = [w[: count << (coarsest - j)].reshape(count, -1) for j, w in enumerate(details, 1)]
        vectors = np.array([np.sum(part**2, axis=1) for part in parts])
    else:
        vectors = literal.block_amplitudes([data.values], coarsest)[0].T
    centred = (vectors - vectors.mean(axis=1, keepdims=True))[finest - 1 :]
    lags = int(cusum.newey_west_bandwidth(centred)) if published else 0
    inverse = np.linalg.inv(cusum.bartlett_covariance(centred, lags))
    expected = np.mean([s @ inverse @ s for s in centred.cumsum(axis=1).T]) / centred.shape[1]
    found = xcp.stationarity(data, finest=finest, coarsest=coarsest, published=published)
    assert found.statistic == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("row", study.STATIONARY)
def test_level(row):
    data = study.STATIONARY[row](8000, 5)
    for coarsest in study.COARSEST:
        assert 0.03 <= study.rejected(data, coarsest=coarsest) <= 0.07


@pytest.mark.slow
@pytest.mark.parametrize(("row", "least"), list(zip(study.CHANGING, (0.95, 0.65), strict=True)))
def test_power(row, least):
    assert study.rejected(study.CHANGING[row](1000, 5)) >= least


def test_the_path_peaks_at_the_change_and_is_lazy(no_compute):
    data = changing(20, length=1000)
    with no_compute():
        lazy = xcp.stationarity(data.chunk(time=99, x=7), path=True)
    xr.testing.assert_allclose(lazy.compute(), xcp.stationarity(data, path=True))
    assert abs(lazy.cusum.compute().idxmax("time").median() - 500) <= 8


def test_gaps_constants_and_units():
    data = noise(2000, length=1024)
    data[:, 200:260], data[0], data[1] = np.nan, 1, np.nan
    found = xcp.stationarity(data)
    assert found.pvalue[:2].isnull().all()
    assert 0.03 <= (found.pvalue <= 0.05).mean() <= 0.07
    xr.testing.assert_allclose(xcp.stationarity(1e-20 * (data + 1e3)), found)


def test_a_short_series_is_refused():
    with pytest.raises(ValueError, match="Lower coarsest"):
        xcp.stationarity(noise(), coarsest=6)


def test_iterated_cusum_finds_a_burst():
    data = piecewise([341, 342, 341], sd=[1, 2, 1], n_series=1000, seed=5).data
    assert (xcp.segment(data, method="wavelet_icss").n_changes == 2).mean() >= 0.85


def test_nile(real_data):
    table = pd.read_csv(real_data / "papers" / "nile_minima_622_1284.csv")
    nile = series(table.level).assign_coords(time=table.year.values)
    found = xcp.stationarity(nile, coarsest=2, path=True)
    assert found.pvalue < 0.01
    assert abs(found.cusum.idxmax("time") - 720) <= 15
