"""Values at a bound, and windows of one value."""

import warnings

import numpy as np
import pytest
from helpers import dated, noise

import xcp

TIME = np.arange(150)


def vanishing_ice(count=30):
    return (130 - 2.5 * TIME + 12 * noise(count, length=150)).clip(0, 100)


def test_nothing_changes_after_the_last_ice():
    ice = vanishing_ice()
    last = ice.time.where(ice > 0).max("time")
    table = xcp.changepoints(ice)
    assert table.query("kind in ('mean', 'slope')").x.nunique() == 30
    assert (table.time.values <= last.sel(x=table.x.values).values + 5).all()
    cube = xcp.scan(ice)
    still = cube.pvalue.where(cube.time - cube.width > last + cube.width / 5)
    assert still.count() > 0
    assert still.min() == 1


def test_the_baseline_stays_within_the_bounds():
    mean = xcp.baseline(vanishing_ice())
    assert (mean.min(), mean.max()) == (0, 100)


def sunshine():
    hours = np.arange(24 * 60)
    height = (-np.cos(np.pi * hours / 12)).clip(0)
    return dated(height / (1 + np.exp(noise(length=len(hours)))), "h")


@pytest.mark.parametrize("lazy", [False, True])
def test_sunshine_warns(lazy):
    data = sunshine().chunk(time=700) if lazy else sunshine()
    with pytest.warns(UserWarning, match="Scan daily sums or means"):
        xcp.scan(data).compute()


def test_hourly_rain_and_daily_sunshine_do_not():
    rain = dated((noise(length=1440) - 1.5).clip(0), "h")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert xcp.scan(rain).pvalue.notnull().any()
        assert xcp.scan(sunshine().resample(time="D").sum()).pvalue.notnull().any()
