"""A run of benchmarks/classical_study.py, on other seeds."""

import classical_study as study
import numpy as np
import pytest
import random_kinds
import random_study
import records
import xarray as xr
from early_warning_study import red_noise

import xcp

pytestmark = pytest.mark.slow

SEED = 31


@pytest.mark.parametrize("length", study.LENGTHS)
@pytest.mark.parametrize("noise", study.NOISES | study.HARD)
def test_false_alarms_and_coverage(noise, length):
    # Short series come close to both bounds, so it takes many to tell.
    data = study.draw(noise, length, 20_000 if length < 1000 else 2000, SEED)
    shares = study.flagged(data)
    low, high = (0.02, 0.08) if noise in study.NOISES else (0.004, 0.12)
    assert ((low <= shares) & (shares <= high)).all(), shares.values
    assert study.covered(data.isel(series=slice(2000))) >= 0.9


@pytest.mark.parametrize(
    ("change", "tests", "needed"),
    list(
        zip(study.CHANGES, ["trend", "trend", ["pettitt", "snht"]], [0.78, 0.85, 0.8], strict=True)
    ),
)
def test_power(change, tests, needed):
    assert (study.power(change, 2000, SEED).sel(test=tests) >= needed).all()


@pytest.mark.parametrize("length", [45, 150])
@pytest.mark.parametrize(("alpha", "low", "high"), [(0.2, 0.1, 0.25), (0.5, 0.35, 0.6)])
def test_large_pvalues(length, alpha, low, high):
    shares = study.flagged(study.draw("AR(1) 0.3", length, 2000, SEED), alpha)
    assert ((low <= shares) & (shares <= high)).all(), shares.values


@pytest.mark.parametrize("method", ["trend", "SNHT"])
def test_false_alarms_on_random_kinds(method):
    shares = random_study.false_alarms(method, random_kinds.draw_kinds(100, SEED), 200)
    assert 0.03 <= shares.flagged.mean() <= 0.065
    assert (shares.flagged > random_study.TOO_OFTEN).mean() <= 0.05
    assert 0 < shares.far_tail.mean() <= 0.004


@pytest.mark.parametrize(("length", "memory"), [(240, 0.7), (1000, 0.95)])
def test_runs_at_a_bound_are_not_taken_for_levels(length, memory):
    values = red_noise(np.random.default_rng(SEED), 1000, length, memory)
    floored = xr.DataArray(values.clip(np.quantile(values, 0.8)), dims=("series", "time"))
    pvalue = xcp.homogeneity(floored, tests="snht").pvalue
    assert 0.02 <= (pvalue <= 0.05).mean() <= 0.12
    assert (pvalue <= 0.001).mean() <= 0.01


@pytest.mark.parametrize(("length", "back_and_forth"), [(240, False), (600, True), (1200, True)])
def test_four_breaks_are_not_taken_for_memory(length, back_and_forth):
    shares = study.flagged(study.four_breaks(length, 300, SEED, back_and_forth))
    assert (shares.sel(test=study.TESTS) >= 0.9).all()


def test_broken_stations_fail_against_their_neighbours(real_data):
    shares = study.stations()
    assert (shares["broken"].sel(test=["pettitt", "snht"]) >= 0.8).all()
    assert 0.02 <= shares["true"].mean() <= 0.1


def test_global_warming_is_a_trend_and_no_constant_mean(real_data):
    assert (study.pvalues(records.columns("gmst_annual.csv")) < 0.02).all()
    assert (study.flagged(records.columns("cmip6_historical_tas.csv")) > 0.95).all()
