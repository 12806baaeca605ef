import numpy as np
import pytest
import segment_study as study
import xarray as xr
from helpers import changing, dated, noise

import xcp
from xcp.core.segmentation.methods import METHODS
from xcp.synthetic import piecewise

each_method = pytest.mark.parametrize("method", METHODS)


def one_change(method, **options):
    change = {"mean": [0, 3]} if method in ("mean", "nonparametric", "slope") else {"sd": [1, 4]}
    return piecewise([400, 400], **change, **options).data


def changes_of(result):
    return np.flatnonzero(np.diff(result.segment)) + 1


@pytest.mark.slow
@pytest.mark.parametrize("row", study.TABLES)
def test_the_default_finds_the_right_count(row):
    make, least, _ = study.TABLES[row]
    assert study.score(*make(200, 5))[0] >= least


@pytest.mark.slow
@pytest.mark.parametrize("row", study.STEADY_VARIANCE)
def test_the_default_can_answer_no_change(row):
    share = study.any_change(study.STEADY_VARIANCE[row](1500, 5))
    assert 0.002 <= share <= (0.15 if "step" in row else 0.08)


@pytest.mark.parametrize("method", ["nple", "mlvar"])
def test_published_methods_on_clean_data(method):
    data, changes = study.random_outliers(0)(40, 5)
    assert study.score(data, changes, method=method, published=True, max_changes=8)[0] >= 0.75


@each_method
def test_gaps_laziness_and_the_table(method, no_compute):
    data = dated(one_change(method, n_series=12), "D").transpose()
    data[100:130], data[::97], data[:, 0], data[:, 1] = np.nan, np.nan, np.nan, 7
    with no_compute():
        lazy = data.chunk(time=77, series=5).xcp.segment(method=method)
    result = xcp.segment(data, method=method)
    xr.testing.assert_identical(lazy.compute(), result)
    assert result.segment.dims == data.dims
    np.testing.assert_array_equal(result.n_changes[:2], [np.nan, 0])
    assert (result.segment[:, 0] == -1).all()
    assert result.n_changes[2:].median() == 1
    table = xcp.changepoints(data, lazy)
    assert len(table) == result.n_changes.sum()
    assert abs(table.time.median() - data.time.values[400]) <= np.timedelta64(12, "D")


@each_method
@pytest.mark.parametrize("trouble", ["flat stretch", "ties", "outlier"])
def test_awkward_data_in_any_units(method, trouble):
    data = one_change(method, seed=1)
    if trouble == "flat stretch":
        data[100:200] = 0.25
    elif trouble == "ties":
        data = data.round()
    else:
        data[150] = 1e12
    found = changes_of(xcp.segment(data, method=method))
    assert 1 <= len(found) <= 5
    if trouble != "outlier" or method not in ("mlvar", "css"):
        assert np.abs(found - 400).min() <= 20
    for other in (data * 1e-20, data * 1e20, data + 1000):
        np.testing.assert_array_equal(changes_of(xcp.segment(other, method=method)), found)


def test_the_elbow_returns_its_curve():
    result = xcp.segment(changing(length=600), method="mlvar", penalty="elbow")
    assert result.n_changes == 1
    assert result.cost.sizes == {"count": 9}
    assert (result.cost.diff("count") <= 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pelt"}, "Choose from"),
        ({"penalty": -1}, "from 0 up"),
        ({"penalty": 3, "n_changes": 2}, "not both"),
        ({"method": "mean", "n_quantiles": 3}, "no option"),
        ({"method": "mean", "published": True}, "published"),
        ({"min_size": 200}, "too short"),
        ({"n_changes": 20}, "too short"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        xcp.segment(noise(), **options)


@pytest.mark.parametrize("method", ["mean", "meanvar", "mlvar", "css"])
@pytest.mark.parametrize("kind", ["rain", "t(3)"])
def test_gaussian_methods_take_no_heavy_tail_for_a_change(kind, method):
    random, shape = np.random.default_rng(7), (300, 400)
    rain = random.gamma(0.7, 5, shape) * (random.random(shape) > 0.8)
    data = noise(300, length=400).copy(data=rain if kind == "rain" else random.standard_t(3, shape))
    assert (xcp.segment(data, method=method).n_changes > 0).mean() <= 0.1
    if kind != "rain":
        changed = (
            data + 3 * (data.time > 200) if method == "mean" else data * (1 + 3 * (data.time > 200))
        )
        assert (xcp.segment(changed, method=method).n_changes == 1).mean() >= 0.8
