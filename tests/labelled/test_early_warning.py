import early_warning_study as study
import numpy as np
import pytest
import xarray as xr
from helpers import dated, noise, series

import xcp

LENGTH = 600


def slowing(seed=0):
    memory = np.linspace(0.1, 0.85, LENGTH)
    return series(study.red_noise(np.random.default_rng(seed), 1, LENGTH, memory)[0])


def test_a_loss_of_stability_raises_every_indicator():
    found = slowing().xcp.early_warning()
    assert list(found.indicator) == ["autocorrelation", "variance", "restoring_rate"]
    assert (found.pvalue < [1e-6, 0.05, 1e-6]).all()
    assert (found.tau > 0.6).all()
    assert list(found.value.count("time")) == [LENGTH / 2] * 3
    assert found.value[0, -1] == pytest.approx(0.68, abs=0.1)
    assert (xcp.early_warning(series(slowing()[::-1])).pvalue > 0.9).all()


def test_cycles_a_curve_and_units_change_little():
    month = np.arange(LENGTH)
    plain = dated(slowing(), "MS") - (month / 100) ** 2
    more = 1e-6 * (plain + 9 * np.sin(month * np.pi / 6) + (month / 60) ** 2) + 1
    expected, found = xcp.early_warning(plain), xcp.early_warning(more)
    np.testing.assert_allclose(found.pvalue, expected.pvalue, rtol=0.02)
    np.testing.assert_allclose(found.value[::2], expected.value[::2], rtol=0.02)
    # It is per year.
    assert found.value[2, -1] == pytest.approx(12 * float(found.value[0, -1] - 1), abs=0.2)


def test_the_window_changes_no_pvalue():
    data = dated(slowing(), "MS")
    half, steps, years = (
        xcp.early_warning(data, window=one) for one in (0.5, np.int64(120), "10Y")
    )
    xr.testing.assert_equal(steps, years)
    xr.testing.assert_equal(steps.pvalue, half.pvalue)
    assert steps.value[0].count() == LENGTH - 119


@pytest.mark.parametrize("window", [0, 1, 1.5, 5, 0.001, LENGTH, "10Y", None])
def test_bad_windows(window):
    with pytest.raises(ValueError, match="window"):
        xcp.early_warning(slowing(), window=window)


def test_gaps_at_the_ends_change_nothing():
    padded = xcp.early_warning(slowing().reindex(time=np.arange(-300, 700)))
    alone = xcp.early_warning(slowing())
    np.testing.assert_allclose(padded.pvalue, alone.pvalue, rtol=1e-4)
    np.testing.assert_allclose(padded.value.sel(time=alone.time), alone.value, rtol=1e-6)


def test_denser_uneven_times_are_thinned():
    rng = np.random.default_rng(0)
    values = study.red_noise(rng, 1, 20_000, 0.98)[0]
    kept = np.flatnonzero(rng.random(20_000) < np.linspace(0.02, 0.2, 20_000))
    times = kept + rng.uniform(-0.4, 0.4, len(kept))
    found = xcp.early_warning(xr.DataArray(values[kept], {"time": times}))
    assert 12 < found.lag < 30
    assert (found.pvalue > 0.05).all()
    assert np.nanmax(found.value[0]) - np.nanmin(found.value[0]) < 0.15


def test_ages_are_read_from_the_oldest():
    by_age = xr.DataArray(slowing().values[::-1], {"age": 11_000 + np.arange(LENGTH)})
    found, expected = xcp.early_warning(by_age, "age"), xcp.early_warning(slowing())
    np.testing.assert_allclose(found.tau, expected.tau)
    np.testing.assert_allclose(found.value[:, ::-1], expected.value)


def test_a_step_is_warned_of():
    data = noise(3)
    data[1, 200:] += 3
    with pytest.warns(UserWarning, match="1 of 3 series hold a step"):
        assert list(xcp.early_warning(data).holds_step) == [False, True, False]


def test_a_trend_across_a_gap_is_no_step():
    data = noise() + 0.1 * np.arange(300)
    assert not xcp.early_warning(data.where(abs(data.time - 150) > 50)).holds_step


def test_the_collapse_of_the_overturning_counts_as_a_step(real_data):
    transport = xcp.open_data(real_data / "records/amoc_hosing.nc").load()
    with pytest.warns(UserWarning, match="hold a step"):
        xcp.early_warning(transport)
    assert not xcp.early_warning(transport[:1700]).holds_step


def test_untested_series_have_a_reason():
    data = noise(6)
    data[0], data[1], data[2] = 1, (data[1] - 1).clip(0), data.time**2
    data[3, 25:], data[4] = np.nan, np.nan
    with pytest.warns(UserWarning, match="4 of 5 series were not tested"):
        found = xcp.early_warning(data)
    for reason, word in zip(found.reason.values, ["same", "same", "curve", "fewer"], strict=False):
        assert word in reason
    assert list(found.pvalue.count("indicator")) == [0, 0, 0, 0, 0, 3]
    for length in (1, 8):
        with pytest.warns(UserWarning, match="fewer than 30"):
            assert xcp.early_warning(noise(length=length)).tau.isnull().all()


def test_wild_spikes_hide_no_warning():
    data = slowing()
    data[[100, 400, 550]] = -999
    assert xcp.early_warning(data).pvalue[0] < 1e-6


def test_it_is_lazy_and_can_be_stored(no_compute, path):
    data = noise(2, 3)
    with no_compute():
        lazy = data.chunk(x=2, time=100).xcp.early_warning()
    xcp.save(lazy, path)
    xr.testing.assert_allclose(xcp.open_cube(path).compute(), xcp.early_warning(data))
