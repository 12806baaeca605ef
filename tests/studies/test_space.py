"""Small draws of benchmarks/space_study.py, on a seed of their own; and real grids."""

import numpy as np
import pytest
import space_study as study
import xarray as xr
from scipy.signal import lfilter

import xcp

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*not tested")]
SEED = 2028


def test_the_far_tail_of_steps_and_bends():
    """Maps read it. Values at an end that lay on a line by chance once gave p = 1e-15."""
    noise = lfilter([1], [1, -0.6], np.random.default_rng(SEED).standard_normal((30_000, 110)))
    cube = xcp.scan(xr.DataArray(noise[:, 50:], dims=("cell", "time")), detectors=study.LEVEL)
    pvalue = cube.xcp.summarize().pvalue
    # Without a trend, these detectors use about a tenth of their level.
    assert 10 <= (pvalue <= 1e-2).sum() <= 300
    assert (pvalue <= 1e-4).sum() <= 3
    assert pvalue.min() > 1e-7


def test_null_fields():
    found = study.study("null", SEED, 30)
    # With 30 fields, a level of 0.05 gives five or more in one draw of sixty.
    assert (found.sum() <= 4).all()


def test_stations_that_come_and_go():
    found = study.study("gaps", SEED, 30).mean()
    assert 0.02 <= found["flagged"] <= 0.09
    assert found["step found"] >= 0.7


def test_patches_are_recovered():
    found = study.study("patches", SEED, 20)
    assert found["least overlap"].mean() >= 0.9
    assert found["bound broken"].sum() <= 3


def test_a_weak_step_holds_up_with_radii():
    found = study.study("weak", SEED, 4).mean()
    assert found["alone"] <= 0.05
    assert found["with radii"] >= 0.8


def test_the_warming_globe(real_data):
    assert study.warming_area(real_data, study.RADII) >= 0.35


def test_the_loss_of_sea_ice(real_data):
    begins, begins_or_ends = study.lost_ice_in_regions(real_data)
    assert begins >= 0.85
    assert begins_or_ends >= 0.95


def test_a_lone_early_station_with_red_noise_shows_no_change():
    """Noise that is added must have the stations' memory, and a short sparse start must go."""
    rng, shares = np.random.default_rng(SEED), []
    coords = {name: ("station", rng.random(20)) for name in ("lon", "lat")}
    for alone in (20, 200):
        values = lfilter([1], [1, -0.7], rng.standard_normal((200, 20, 400)))
        values[:, 1:, :alone] = np.nan
        means = xr.DataArray(values, coords, ("case", "station", "time")).xcp.neighbourhoods(1000)
        shares.append((means.isel(station=0).xcp.scan().xcp.summarize().pvalue <= 0.05).mean())
    assert np.mean(shares) >= 0.02
    assert max(shares) <= 0.12
