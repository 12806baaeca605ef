"""A quick run of the studies in benchmarks/level_study.py, on other seeds."""

import numpy as np
import processes
import pytest
from processes import flagged

import xcp
from xcp.core.detectors.registry import DETECTORS
from xcp.synthetic import piecewise

pytestmark = pytest.mark.slow

COUNT, SEED = 800, 20


@pytest.mark.parametrize("row", processes.STATIONARY)
def test_stationary_series_hold_the_level(row):
    assert 0.02 <= flagged(xcp.scan(processes.STATIONARY[row](COUNT, SEED))) <= 0.08


@pytest.mark.parametrize("row", processes.BETWEEN_RUNGS)
def test_lengths_between_those_of_the_shipped_laws(row):
    assert 0.02 <= flagged(xcp.scan(processes.BETWEEN_RUNGS[row](COUNT, SEED))) <= 0.08


def test_the_shipped_laws_at_one_in_a_thousand():
    data = processes.process(150, ar=[[0.5]])(20_000, SEED)
    assert 0.0003 <= flagged(xcp.scan(data, alpha=0.001)) <= 0.003


@pytest.mark.parametrize("row", processes.HARD)
def test_hard_cases(row):
    assert 0.02 <= flagged(xcp.scan(processes.HARD[row](3000, SEED))) <= 0.15


@pytest.mark.parametrize("row", processes.SHUFFLED)
def test_real_grids_with_years_shuffled(row, real_data):
    assert 0.02 <= flagged(xcp.scan(processes.SHUFFLED[row](400, SEED))) <= 0.15


@pytest.mark.parametrize("name", [name for name in DETECTORS if name not in ("season", "abrupt")])
def test_each_detector_alone(name):
    rows = [make(60, SEED + k) for k, make in enumerate(processes.STATIONARY.values())]
    rows = [data[:, :300] for data in rows if data.shape[1] >= 300 and data.time.dtype.kind == "i"]
    share = np.mean([flagged(xcp.scan(data, detectors=name)) for data in rows])
    # These two use their level at their least favourable trend, where the lower bound is tested.
    assert (0.001 if name in ("mean", "slope") else 0.02) <= share <= 0.08


@pytest.mark.parametrize("row", processes.CHANGING)
def test_power(row):
    make, least = processes.CHANGING[row]
    assert flagged(xcp.scan(make(300, SEED))) >= least


@pytest.mark.parametrize("change", [{"sd": [1, 10]}, {"mean": [0, 10]}])
def test_a_gap_is_no_change_even_in_a_series_that_has_one(change):
    data = piecewise([900, 300], n_series=200, seed=SEED, **change).data
    data[:, 300:340] = np.nan
    cube = xcp.scan(data).drop_sel(detector=["season", "abrupt"])
    near_gap = cube.sel(time=slice(200, 450), width=slice(None, 300))
    assert near_gap.pvalue.sel(time=320, width=200, method="nearest").notnull().all()
    assert flagged(near_gap) <= 0.05


def test_a_step_raises_no_alarm_far_from_itself():
    cube = xcp.scan(piecewise([600, 600], mean=[0, 5], n_series=300, seed=SEED).data)
    cube["significant"] &= abs(cube.time - 600) > 1.4 * cube.width
    assert 0.005 <= flagged(cube) <= 0.08


@pytest.mark.parametrize(("length", "factor"), [(120, 4), (120, 100), (300, 3)])
def test_a_lasting_change_in_a_short_series_does_not_pass_for_spells(length, factor):
    data = piecewise([length // 2] * 2, sd=[1, factor], n_series=3000, seed=SEED).data
    assert flagged(xcp.scan(data)) >= 0.95


def test_values_that_are_held_count_once():
    data = processes.FURTHER["AR(1) 0.9, each value held for 4 steps"](COUNT, SEED)
    assert 0.02 <= flagged(xcp.scan(data)) <= 0.08
    assert (xcp.prepare(data[:5]).held == 4).all()
    assert flagged(xcp.scan(data[:100] * np.where(data.time < 599, 1, 3))) >= 0.95


@pytest.mark.parametrize("row", [row for row in processes.FURTHER if row.startswith("240 months")])
def test_seasons_make_no_bends_in_red_noise(row):
    assert 0.02 <= flagged(xcp.scan(processes.FURTHER[row](400, SEED))) <= 0.15


def test_a_random_walk():
    assert 0.02 <= flagged(xcp.scan(processes.FURTHER["random walk"](COUNT, SEED))) <= 0.12
