"""A quick run of benchmarks/gap_study.py, on other seeds."""

import gap_study as study
import pytest

import xcp

pytestmark = pytest.mark.slow

SEED = 21


@pytest.mark.parametrize("pattern", study.PATTERNS)
def test_level(pattern):
    assert 0.02 <= study.flagged(xcp.scan(study.draw(pattern, "none", 1500, SEED))) <= 0.08


@pytest.mark.parametrize("change", ["step of 2 SDs", "SD x 2"])
@pytest.mark.parametrize("pattern", study.PATTERNS)
def test_power(pattern, change):
    assert study.found(pattern, change, 200, SEED) >= 0.85


@pytest.mark.parametrize("memory", [0, 0.7])
def test_the_density_of_sampling_is_no_change(memory):
    even = xcp.even_steps(study.at_random_times(memory, 1000, SEED))
    assert 0.02 <= study.flagged(xcp.scan(even)) <= 0.1
