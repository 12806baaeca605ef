import literal
import numpy as np
import pandas as pd
import pytest
import scipy.special
import ssa_study as study
import xarray as xr
from helpers import noise, series

import xcp
from xcp.core.transforms.ssa import Setting
from xcp.core.transforms.subspace import RUN
from xcp.synthetic import example

RANGES = [(0, 13), (12, 20), (20, 28), (3, 6), (11, 30), (25, 27)]


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("test", RANGES)
def test_exact_mode_equals_equation_3(test, center):
    data = 3 + noise(length=90)
    found = xcp.ssa_score(data, window=20, lag=8, rank=2, test=test, center=center, exact=True)
    expected, vectors = np.full(90, np.nan), literal.lagged(data.values, 8)
    for n in range(min(len(vectors) - max(test[1], 13) + 1, 70)):
        training = vectors[n : n + 13]
        means = training.mean(axis=0) * center
        tested = vectors[n + test[0] : n + test[1]]
        expected[n + 20] = literal.ssa_distance(training - means, tested - means, 2)
    trace = Setting(20, 8, *test, center).traces()[0]
    np.testing.assert_allclose(found.distance * trace, expected)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("test", RANGES)
def test_traces_equal_those_of_the_matrix(test, center):
    vectors = literal.lagged(np.eye(40), 8)
    rows = (vectors[slice(*test)] - center * vectors[:13].mean(axis=0)).reshape(-1, 40)
    matrix = rows.T @ rows
    expected = np.trace(matrix), np.sum(matrix**2)
    np.testing.assert_allclose(Setting(20, 8, *test, center).traces(), expected)
    if not center:
        t, (p, q) = np.arange(1, 41), test
        weights = np.minimum(np.minimum(t - p, q + 8 - t), min(8, q - p)).clip(0)
        np.testing.assert_array_equal(matrix, np.diag(weights))


def test_threshold():
    found = xcp.ssa_score(noise(), window=100, alpha=scipy.special.ndtr(-1.645))
    assert found.threshold[0] == pytest.approx(1.26865, abs=1e-5)


@pytest.mark.parametrize("normalize", ["past", "recent"])
def test_normalisers(normalize):
    found = xcp.ssa_score(noise(), window=20, rank=1, normalize=normalize)
    distance, score = found.distance.values[20:], found.score.values[20:]
    assert np.isnan(score[:11]).all()
    for n in (11, 25, 31, 200):
        first = max(n - 30, 0) if normalize == "recent" else 0
        assert score[n] == pytest.approx(distance[n] / distance[first : n - 10].mean())


@pytest.mark.parametrize(
    ("options", "offset"),
    [({"rank": 2}, 0), ({"rank": 5}, 300), ({"rank": 2, "center": True}, 1e6), ({"rank": 0}, 0)],
)
def test_the_fast_path_follows_the_exact_one(options, offset):
    data = example("ssa1", n_series=4, seed=5).data + offset
    fast, exact = (xcp.ssa_score(data, exact=mode, **options).distance for mode in (False, True))
    np.testing.assert_array_equal(fast.isnull(), exact.isnull())
    assert abs(fast / exact - 1).quantile(0.99) < 0.005


def test_an_outlier_and_a_flat_stretch_leave_no_trace():
    data = noise(length=700)
    data[110], data[330:460] = 1e9, 0
    fast, exact = (xcp.ssa_score(data, rank=2, exact=mode).distance for mode in (False, True))
    for after in (slice(215, 255), slice(470, 511)):
        np.testing.assert_allclose(fast[after], exact[after], rtol=0.03)


@pytest.mark.parametrize(
    ("number", "options", "peak", "time"),
    [
        (1, {"rank": 2}, 2.00, 215),
        (1, {"rank": 2, "test": "training"}, 1.34, 245),
        (2, {"rank": 4}, 2.07, 217),
        (3, {"rank": 2}, 1.58, 214),
        (3, {"rank": 0, "center": True}, 1.69, 221),
        (4, {"rank": 1}, 3.9, None),
    ],
)
def test_examples(number, options, peak, time):
    data = example(f"ssa{number}", n_series=100).data
    mean = xcp.ssa_score(data, **options).distance.mean("series")
    assert mean.max() == pytest.approx(peak, rel=0.06)
    assert time is None or abs(mean.idxmax() - time) <= 6


def test_airline_data(real_data):
    data = series(np.log(pd.read_csv(real_data / "papers" / "airline_passengers.csv").passengers))
    found = xcp.ssa_score(data, window=36, rank=6, test=(18, 30))
    assert found.distance.max() == pytest.approx(0.0046, abs=1e-4)
    # The newest observation is 11 after the training window: February 1955.
    assert found.distance.idxmax() + 11 == 74
    assert found.score.max() > found.threshold[0]


@pytest.mark.parametrize("normalize", ["past", "recent"])
def test_chunks_and_pieces_change_nothing(normalize, monkeypatch, no_compute):
    data = noise(3, length=1200) + np.sin(np.arange(1200) / 3) * np.arange(0, 6, 2)[:, None]
    whole = xcp.ssa_score(data, window=40, normalize=normalize)
    assert whole["rank"].values.tolist() == [1, 2, 2]
    monkeypatch.setattr("xcp.labelled.ssa._PIECE", RUN)
    with no_compute():
        lazy = xcp.ssa_score(data.chunk(time=77, x=1), window=40, normalize=normalize)
    assert lazy.distance.data.numblocks[1] == 5
    xr.testing.assert_identical(lazy.distance, whole.distance)
    xr.testing.assert_allclose(lazy.compute(), whole, rtol=1e-12)


def test_a_gap_blanks_only_the_windows_that_it_touches():
    data = noise()
    clean = xcp.ssa_score(data, window=20, rank=2, exact=True).distance
    data[100] = np.nan
    found = xcp.ssa_score(data, window=20, rank=2, exact=True)
    expected = clean.where((clean.time <= 91) | (clean.time > 120))
    xr.testing.assert_allclose(found.distance, expected)
    assert found.score[121:-9].notnull().all()


def test_decomposition(no_compute):
    wave = 3 * np.sin(np.arange(300) / 2)
    data = noise(2) + wave
    data[1, 100] = np.nan
    with no_compute():
        found = xcp.ssa_decompose(data.chunk(time=50), lag=30, components=30)
    np.testing.assert_allclose(found.reconstructed.sum("component", skipna=False), data)
    vectors = literal.lagged(data.values[0], 30)
    np.testing.assert_allclose(
        found.eigenvalue[:, 0], np.linalg.svd(vectors)[1] ** 2 / len(vectors)
    )
    assert (found.reconstructed[:2].sum("component", skipna=False) - wave).std() < 0.35


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"window": 41}, "even"),
        ({"window": 40, "lag": 21}, "half the window"),
        ({"lag": 10, "rank": 10}, "less than lag"),
        ({"test": (5, 5)}, "0 <= p < q"),
        ({"test": (0, 290)}, "must fit"),
        ({"test": "iv"}, "Choose from"),
    ],
)
def test_refusals(options, rule):
    with pytest.raises(ValueError, match=rule):
        xcp.ssa_score(noise(), **options)


@pytest.mark.parametrize("row", [row for row in study.STATIONARY if "AR(2)" not in row])
@pytest.mark.slow
def test_level_of_the_detector(row):
    assert 0.02 <= study.level(study.STATIONARY[row](400, 5)) <= 0.09


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.slow
def test_power_of_the_detector(number):
    assert study.power(number, 100, 5) >= 0.9
