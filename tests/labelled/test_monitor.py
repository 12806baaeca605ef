import literal
import monitor_study as study
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from helpers import changing, dated, noise
from hypothesis import given
from hypothesis import strategies as st

import xcp

each_test = pytest.mark.parametrize("test", study.TESTS)


def bursts(*shape):
    data = noise(*shape, length=700)
    return data * np.where(data.time // 200 % 2, 5, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("test", "history"), study.TABLE_2)
def test_published_forms_reproduce_the_tables(test, history):
    options = {"test": test, "history": history, "published": True}
    drifting = xcp.synthetic.example("drifting_ar1", n_series=6000, seed=5).data
    found = study.alarm_rates(drifting, **options)
    np.testing.assert_allclose(found, study.paper_rates(test, history), atol=0.05)
    peaks = xcp.synthetic.example("spectral_peaks", n_series=500, seed=5).data
    found = study.alarm_rates(peaks, **options)
    assert found[11] > found[3] > np.delete(found, [3, 11]).mean()


@pytest.mark.slow
@each_test
@pytest.mark.parametrize("history", [1, 8])
def test_default_level(test, history):
    for make in study.STATIONARY.values():
        assert 0.02 <= study.alarm_rates(make(400, 5), test=test, history=history).mean() <= 0.08


@pytest.mark.slow
def test_default_power():
    data = xcp.synthetic.example("drifting_ar1", n_series=10_000, seed=5).data
    assert study.alarm_rates(data, test="spectral_cusum")[7] >= 0.97


def test_published_pvalues_equal_their_formulas():
    data = noise(length=128)
    sides = data.values.reshape(2, 64)
    expected = {
        "symmetric_ratio": scipy.stats.gamma.sf(
            literal.symmetric_ratio(*sides, (0, 0.5), True), 31
        ),
        "scalogram": np.exp(-literal.scalogram(*sides, published=True)),
    }
    for test, pvalue in expected.items():
        found = xcp.monitor(data, test=test, published=True).pvalue[1]
        assert found == pytest.approx(pvalue, rel=1e-3)


@given(
    cuts=st.lists(st.integers(0, 700), min_size=1, max_size=6),
    history=st.sampled_from([1, 4]),
    calendar=st.sampled_from(["standard", "noleap"]),
)
def test_pieces_and_a_reload_give_the_same_alarms(tmp_path_factory, cuts, history, calendar):
    data = dated(bursts(2, 3), "D", calendar=calendar)
    data[0, 0, 70:75] = data[0, 1, 128:200] = np.nan
    whole = xcp.Monitor(history=history).update(data)
    monitor, path, found = xcp.Monitor(history=history), tmp_path_factory.mktemp("m") / "s.nc", []
    for k, piece in enumerate(np.split(np.arange(700), sorted(cuts))):
        found.append(monitor.update(data.isel(time=piece)))
        if k % 2 == 0:
            monitor.save(path)
            monitor = xcp.Monitor.load(path)
    pd.testing.assert_frame_equal(pd.concat(filter(len, found), ignore_index=True), whole)
    stored = xcp.monitor(data.chunk(time=50, x=1), history=history).compute()
    assert len(whole) == stored.alarm.sum() > 10
    for row in whole.itertuples():
        assert stored.pvalue.sel(y=row.y, x=row.x, time=row.time) == pytest.approx(row.pvalue)


def test_single_numbers_and_bounded_memory():
    monitor, values = xcp.Monitor(32, history=3), bursts().values
    alarms = pd.concat(filter(len, map(monitor.update, values)), ignore_index=True)
    pd.testing.assert_frame_equal(alarms, xcp.Monitor(32, history=3).update(values))
    monitor.update(noise(length=50_000).values)
    assert monitor._kept.size < 4 * 32
    assert len(monitor._stream.recent) <= 32


def test_an_alarm_names_the_band():
    data = noise(length=256)
    data[128:] += 4 * np.sin(2 * np.pi * np.arange(128) / 10)
    alarm = xcp.Monitor(128, test="scalogram").update(data).iloc[0]
    assert (alarm.time, alarm.detected, alarm.period_min, alarm.period_max) == (128, 255, 8, 16)
    assert alarm.power_ratio > 3


@each_test
def test_missing_and_constant_blocks_are_passed_over(test):
    data = noise(length=320)
    data[64:128], data[128:192], data[200] = np.nan, 2.0, np.nan
    assert xcp.monitor(data, test=test).pvalue.notnull().values.tolist() == [0, 0, 0, 1, 1]


def test_refused_input_leaves_the_state_intact():
    data = dated(changing(2, 3), "D")
    monitor = xcp.Monitor()
    monitor.update(data[..., :100])
    refused = [data[:1, :, 100:], data[:, ::-1, 100:], data[..., 90:], np.ones((9, 3, 2)), "text"]
    for values in refused:
        with pytest.raises((ValueError, TypeError)):
            monitor.update(values)
    expected = xcp.Monitor().update(data)
    pd.testing.assert_frame_equal(monitor.update(data[..., 100:]), expected)


def test_absent_stamps_are_gaps():
    data, monitor = dated(bursts(), "MS"), xcp.Monitor()
    found = pd.concat([monitor.update(data[:300]), monitor.update(data[305:])], ignore_index=True)
    data[300:305] = np.nan
    pd.testing.assert_frame_equal(found, xcp.Monitor().update(data))


def test_saving_replaces_only_a_state(tmp_path):
    noise().to_netcdf(tmp_path / "data.nc")
    with pytest.raises(FileExistsError):
        xcp.Monitor().save(tmp_path / "data.nc")
    with pytest.raises(ValueError, match="not a file that"):
        xcp.Monitor.load(tmp_path / "data.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "data.nc"), noise())


@pytest.mark.slow
def test_the_s_wave_is_found_in_most_traces(real_data):
    traces = xr.DataArray(pd.read_csv(real_data / "papers" / "eqexp.csv").values, dims=("t", "x"))
    assert xcp.monitor(traces, test="scalogram").alarm.isel(t=16).sum() > 17 / 2
    assert xcp.changepoints(traces).query("abs(time - 1024) <= 64").x.nunique() > 17 / 2
