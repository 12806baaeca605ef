"""Ice, snow, rivers and heavy shocks hold the level, far into the tail. Huge steps stay."""

from dataclasses import replace

import numpy as np
import pytest
import random_kinds
import xarray as xr
from helpers import dated
from processes import flagged
from random_kinds import Choice
from scipy.signal import lfilter

import xcp
from xcp.synthetic import piecewise

pytestmark = pytest.mark.slow

SEED = 23
DAYS = np.cos(2 * np.pi * np.arange(7300) / 365.25)


def red(count, length, memory):
    data = piecewise([length], ar=[[memory]], n_series=count, seed=SEED).data
    return data.transpose("series", "time") * np.sqrt(1 - memory**2)


def filtered(shocks, memory, burn_in=300):
    return xr.DataArray(lfilter([1], [1, -memory], shocks)[:, burn_in:], dims=("series", "time"))


def storms(rng, shape):
    return (rng.random(shape) < 0.1) * rng.exponential(1, shape)


DAILY = {
    "ice": lambda _: (50 + 100 * DAYS + 20 * red(600, 7300, 0.95)).clip(0, 100),
    "snow": lambda _: (30 * DAYS + 10 * red(600, 7300, 0.97)).clip(0),
    "flow": lambda rng: filtered(storms(rng, (600, 7600)), 0.9),
}
FAR_TAILS = {
    "ice, often at 100": lambda _: (100 + 30 * red(3000, 150, 0.8)).clip(0, 100),
    "heavy shocks": lambda rng: filtered(rng.standard_t(3, (3000, 450)), 0.5),
    "monthly river": lambda rng: dated(
        filtered(rng.gamma(0.3, 1, (3000, 840)) * (1.1 + np.cos(np.pi * np.arange(840) / 6)), 0.6),
        "MS",
    ),
}


@pytest.mark.parametrize("name", DAILY)
def test_daily_records_hold_the_level(name):
    data = dated(DAILY[name](np.random.default_rng(SEED)), "D")
    assert 0.02 <= xcp.changepoints(data).series.nunique() / len(data) <= 0.12


@pytest.mark.parametrize("name", FAR_TAILS)
def test_the_far_tail(name):
    summary = xcp.summarize(xcp.scan(FAR_TAILS[name](np.random.default_rng(SEED))))
    assert 0.02 <= (summary.pvalue <= 0.05).mean() <= 0.1
    assert (summary.pvalue <= 0.001).mean() <= 0.004
    assert summary.field_significant.sum() <= 3


def test_growing_memory_is_no_step():
    values = np.random.default_rng(SEED).standard_normal((3000, 500))
    for t, memory in enumerate(np.linspace(0.3, 0.95, 500)[1:], 1):
        values[:, t] += memory * values[:, t - 1]
    table = xcp.changepoints(xr.DataArray(values, dims=("series", "time")))
    assert 0.02 <= table.query("kind in ('mean', 'slope')").series.nunique() / 3000 <= 0.15


@pytest.mark.parametrize("shocks", ["normal", "gamma"])
def test_nor_is_a_season_of_long_memory(shocks):
    kind = replace(
        random_kinds.draw_kinds(1, SEED)[0],
        sampling="days",
        length=3000,
        memory=Choice("seasonal AR(1)", 0.55),
        shocks=Choice(shocks, 2),
        instrument=Choice("exact", 0),
    )
    cube = xcp.scan(random_kinds.unchanged(kind, 400))
    assert flagged(cube) >= 0.02
    assert flagged(cube.sel(detector=["abrupt"])) <= 0.05
    assert flagged(cube.sel(detector=["mean", "slope"])) <= 0.08


@pytest.mark.parametrize(("length", "frequency"), [(60, "YS"), (96, "MS"), (600, "MS")])
def test_a_larger_step_is_never_found_less_often(length, frequency):
    time = np.arange(length)
    steady = red(60, length, 0.3) + 5 * np.cos(np.pi * time / 6) * (frequency == "MS")
    found = []
    for size in (8, 15, 44, 300, 1e4):
        table = xcp.changepoints(dated(steady + size * (time >= length // 2), frequency))
        found.append(table.query("kind == 'mean'").series.nunique())
    assert found == sorted(found)
    assert found[1] == 60


def test_a_switch_from_celsius_to_fahrenheit():
    celsius = 15 + 5 * np.cos(np.pi * np.arange(600) / 6) + red(200, 600, 0.3)
    data = dated(celsius.where(celsius.time < 300, 1.8 * celsius + 32), "MS")
    table = xcp.changepoints(data).query("kind == 'mean'")
    assert table[table.time == data.time.values[300]].series.nunique() == 200


def test_changes_of_variance_and_cycle_at_one_time_leave_no_empty_segment():
    time = np.arange(1500)
    late = time >= 1398
    data = red(300, 1500, 0) * (1 + 3 * late) + 4 * late * np.cos(np.pi * time / 12)
    table = xcp.changepoints(dated(data, "h"))
    assert table.series.nunique() >= 290
    assert not table.duplicated(["series", "time"]).any()
    assert table[["mean_before", "mean_after", "sd_before", "sd_after"]].notna().all(axis=None)
