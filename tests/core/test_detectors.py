"""The contract that every detector in the registry must meet."""

import literal
import numpy as np
import pytest
import xarray as xr
from helpers import LENGTH, changing, noise

import xcp
from xcp.core.cube import rows
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import tested_times as times_of
from xcp.core.detectors.distribution import _network, _sort
from xcp.core.detectors.registry import DETECTORS
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.jit import kernel

# These two have no statistic on values as given; see test_seasons.py and test_shifts.py.
_PREPARED_ONLY = ["season", "abrupt"]
each_detector = pytest.mark.parametrize("name", [n for n in DETECTORS if n not in _PREPARED_ONLY])


def raw_statistics(values, name, widths, neighbours=True):
    design = Design(values.shape[1], (name,), widths, neighbours, False, (), 0)
    return {w: row for _, w, row in rows.row_statistics(Channels.as_given(values), design)}


@each_detector
@pytest.mark.parametrize("neighbours", [True, False])
def test_statistic_equals_its_formula(name, neighbours):
    values = xcp.synthetic.piecewise([250, 250], ar=[[0.8], [-0.3]], n_series=18).data.values
    # Every radix, an odd width, a prime, and one that is no multiple of its shift.
    for width, row in raw_statistics(values, name, (45, 64, 67, 90, 200), neighbours).items():
        for i in (0, 17):
            times = times_of(500, width)
            expected = [literal.at_time(name, values[i], t, width, neighbours) for t in times]
            np.testing.assert_allclose(row[i], expected, rtol=1e-4, atol=1e-7)


@each_detector
def test_cells_hold_the_nearest_test(name):
    data = noise()
    cube = xcp.scan(data, detectors="all", widths=[50, 67], prepare=None, step=1)
    for width, shift in ((50, 10), (67, 13)):
        at = {t: literal.at_time(name, data.values, t, width, True) for t in range(0, 320, shift)}
        expected = [at[int(np.floor(t / shift + 0.5)) * shift] for t in range(LENGTH)]
        row = cube.sel(detector=name, width=width)
        np.testing.assert_allclose(row.statistic, expected, rtol=1e-4, atol=1e-7)
        np.testing.assert_array_equal(row.pvalue.isnull(), np.isnan(expected))


@each_detector
@pytest.mark.parametrize("n_series", [1, 3])
def test_cutting_long_series_into_stretches_changes_nothing(name, n_series, monkeypatch):
    values = noise(n_series, length=3000).values
    widths = (50, 67, 600, 1200)
    whole = raw_statistics(values, name, widths)
    monkeypatch.setattr(rows, "_LONGEST_UNCUT", 1000)
    for width, row in raw_statistics(values, name, widths).items():
        np.testing.assert_array_equal(row, whole[width])


@pytest.mark.parametrize("prepare", [None, "auto"])
@pytest.mark.parametrize(("factor", "offset"), [(1e-20, 0), (1e20, 0), (1, 1e5), (1e-200, 0)])
def test_units_do_not_matter(prepare, factor, offset):
    data = changing(5)
    expected = xcp.scan(data, detectors="all", prepare=prepare)
    found = xcp.scan(data * factor + offset, detectors="all", prepare=prepare)
    xr.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-4, atol=1e-6)
    xr.testing.assert_equal(found.significant, expected.significant)


@pytest.mark.parametrize("prepare", [None, "auto"])
def test_constant_and_missing_series_are_untested(prepare):
    data = noise(4)
    data[0], data[1], data[2] = 3.0, np.nan, np.inf
    cube = xcp.scan(data, detectors="all", prepare=prepare)
    assert cube.pvalue[..., :3].isnull().all()
    assert not cube.significant[..., :3].any()
    others = cube.pvalue[..., 3].drop_sel(detector=_PREPARED_ONLY, errors="ignore")
    assert others.notnull().any(["width", "time"]).all()


@each_detector
def test_a_huge_value_touches_only_its_own_windows(name):
    values = noise(1).values
    values[0, -1] = 100
    spoilt = values.copy()
    spoilt[0, -1] = 1e36
    clean, found = (raw_statistics(x, name, (50,))[50] for x in (values, spoilt))
    np.testing.assert_allclose(found[:, :-3], clean[:, :-3], rtol=1e-5)
    assert not np.isinf(found).any()


@each_detector
@pytest.mark.parametrize("width", [40, 1000, 100_000])
def test_surprise_rises(name, width):
    surprise = DETECTORS[name].surprise(np.geomspace(1e-3, 1e6, 500), width)
    assert np.isfinite(surprise).all()
    assert (np.diff(surprise) >= 0).all()
    assert surprise[-1] > surprise[0] + 20


@pytest.mark.parametrize("options", [{"band": (0.1, 0.3)}, {"normalize": True, "band": [0, 0.2]}])
def test_options_of_the_symmetric_ratio(options):
    data = changing()
    cube = xcp.scan(
        data,
        detectors="symmetric_ratio",
        widths=100,
        prepare=None,
        detector_options={"symmetric_ratio": options},
    )
    expected = literal.symmetric_ratio(data.values[60:160], data.values[160:260], **options)
    assert cube.statistic.sel(time=160).item() == pytest.approx(expected, rel=1e-4)
    assert cube.xcp.summarize().n_changes == ("normalize" not in options)


def test_identical_windows_have_no_distance():
    values = np.tile(noise(1, length=10).values, 30)
    row = raw_statistics(values, "distribution", (50,))[50]
    assert np.nanmax(row) == 0


@pytest.mark.parametrize("count", [*range(1, 36), 200, 1023, 1024, 1025, 2600])
def test_the_network_sorts(count):
    keys = np.random.default_rng(count).integers(99, size=(count + 16, 16)).astype(np.float32)
    expected = np.sort(keys[:count], axis=0)
    sort(keys, _network(1024, 16), _network(count % 1024, 16))
    np.testing.assert_array_equal(keys[:count], expected)


@kernel
def sort(keys, of_whole, of_rest):
    _sort(keys, of_whole, of_rest)
