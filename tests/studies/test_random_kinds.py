"""A small draw of benchmarks/random_study.py, on a seed of its own."""

import pytest
import random_kinds
import random_study as study

pytestmark = pytest.mark.slow

KINDS = random_kinds.draw_kinds(60, seed=2020)


@pytest.mark.parametrize("method", study.METHODS)
def test_false_alarms_and_their_far_tail(method):
    found = study.false_alarms(method, KINDS, 100)
    assert 0.025 <= found.flagged.mean() <= 0.065
    # With 100 series a kind, one whose level is 0.08 passes 0.15 once in a hundred draws.
    assert (found.flagged > 0.15).mean() <= 0.05
    assert found.far_tail.mean() <= 0.004


def test_random_changes_are_found_and_named():
    shares = study.random_changes(KINDS, 20).mean()
    assert shares.found >= 0.45
    assert shares.named >= 0.38
    assert shares.stray <= 0.13


def test_a_huge_step_gets_its_row():
    assert study.huge_steps(KINDS, 10).named.mean() >= 0.99
