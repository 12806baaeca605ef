"""A quick run of benchmarks/size_study.py, on another seed."""

import pytest
import size_study as study

pytestmark = pytest.mark.slow

SEED = 26
CASES = [("white", 50), ("AR(1) 0.3", 1200), ("AR(1) 0.6", 200), ("t(3)", 1200), ("months", 200)]


@pytest.mark.parametrize(("noise", "length"), CASES)
@pytest.mark.parametrize("kind", ["mean", "slope"])
def test_two_standard_errors_cover(noise, length, kind):
    for share in study.covered(noise, length, kind, 500, SEED):
        assert 0.9 <= share <= 0.99


@pytest.mark.parametrize(("noise", "length"), [*CASES, ("AR(1) 0.9", 200), ("d = 0.3", 1200)])
@pytest.mark.parametrize("rise", [0, 3])
def test_a_known_time_without_a_change(noise, length, rise):
    *rejected, covered = study.at_a_known_time(noise, length, 1000, SEED, rise)
    for share in rejected:
        assert 0.02 <= share <= (0.12 if noise in study.HARD_NOISES else 0.08)
    assert covered >= 0.88 or noise in study.HARD_NOISES


def test_a_known_step_is_found():
    assert study.known_step_found(1000, SEED) >= 0.85


@pytest.mark.parametrize(("noise", "length"), CASES)
@pytest.mark.parametrize("kind", ["mean", "slope"])
def test_what_is_called_detectable_is_found_about_that_often(noise, length, kind):
    assert 0.7 <= study.found_at_that_size(noise, length, kind, 600, SEED) <= 0.9
