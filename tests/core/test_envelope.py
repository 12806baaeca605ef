"""The smooth size of differences."""

import numpy as np
import pytest

from xcp.core.model.envelope import log_sd_coefficients, waves_beyond


def test_a_mean_removes_the_waves_that_are_shorter_than_it():
    times = np.arange(1000.0)
    counts = [
        len(waves_beyond(times, np.array([24.0, 360]), span, 0)) for span in (6, 20, 100, 200, 400)
    ]
    assert counts == [8, 6, 4, 2, 0]


def test_a_cycle_in_the_size_is_recovered_beside_gaps_and_outliers():
    times = np.arange(20_000.0)
    basis = waves_beyond(times, np.array([360.0]), 200, 1)
    sizes = np.abs(np.random.default_rng(0).standard_normal(len(times))) * np.exp(0.5 * basis[1])
    sizes[::7], sizes[::360] = np.nan, 1000
    found = log_sd_coefficients(sizes, basis)
    assert found[1:] == pytest.approx([0.5, 0], abs=0.05)
