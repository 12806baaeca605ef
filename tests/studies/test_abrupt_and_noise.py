"""The level and power of `abrupt`, and of each choice of noise. See benchmarks/noise_study.py."""

import noise_study as study
import numpy as np
import processes
import pytest
from processes import flagged

import xcp

pytestmark = pytest.mark.slow

SEED = 25


@pytest.mark.parametrize("length", [500, 5000])
def test_abrupt_alone_uses_its_level_in_white_noise(length):
    data = processes.process(length)(1000, SEED)
    assert 0.015 <= flagged(xcp.scan(data, detectors="abrupt")) <= 0.08


def test_and_keeps_it_in_red_noise():
    rows = "AR(1) 0.9, t(3) noise", "random walk", "daily, seasonal mean and SD"
    shares = [
        flagged(xcp.scan(processes.FURTHER[row](1000, SEED), detectors="abrupt")) for row in rows
    ]
    assert max(shares) <= 0.08
    assert np.mean(shares) >= 0.003


@pytest.mark.parametrize("length", [2000, 8000, 30_000])
def test_many_steps(length):
    assert study.many_steps_found(length, 3, SEED) >= 0.9


@pytest.mark.parametrize("length", [40, 150, 1200])
@pytest.mark.parametrize(("noise", "memories"), [("ar1", study.MEMORIES), ("white", (0,))])
def test_each_choice_of_noise_holds_its_level(noise, memories, length):
    shares = [
        study.trend_flagged(length, memory, rise, 600, SEED, noise=noise)
        for memory in memories
        for rise in study.RISES
    ]
    assert 0.02 <= np.min(shares) <= np.max(shares) <= 0.08


@pytest.mark.parametrize("length", [40, 150, 1200])
@pytest.mark.parametrize(("noise", "memory"), [("white", 0), ("ar1", 0.3), ("ar1", 0.6)])
def test_so_do_the_classical_tests(noise, memory, length):
    data = processes.process(length, ar=[[memory]])(1500, SEED)
    for found in (xcp.trend(data, noise=noise), xcp.homogeneity(data, noise=noise, tests="snht")):
        assert 0.02 <= (found.pvalue <= 0.05).mean() <= 0.08
