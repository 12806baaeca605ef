"""Small draws of benchmarks/network_study.py, on a seed of their own; and COST-HOME."""

import network_study as study
import numpy as np
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Some stations")]
SEED = 2029


def test_cost_home(real_data):
    scores = study.cost_home_scores()
    assert scores["monthly"] <= 0.52
    assert scores["yearly"] <= 0.27
    assert scores["trend"] <= 0.27
    assert 0 < scores["left out"] <= 0.005
    assert scores["true stations with a break"] <= 0.1
    assert scores["their trend's error"] < 0.1


def test_breaks_that_all_cool():
    assert study.cooling_removed(np.random.default_rng(SEED), 4) >= 0.8


def test_rain():
    assert study.rain_left(np.random.default_rng(SEED), 2) <= 0.5


def test_errors_and_intervals():
    steps, dates = study.steps_and_errors(np.random.default_rng(SEED), 3)
    assert 0.85 <= steps < 1
    assert 0.8 <= dates < 1
