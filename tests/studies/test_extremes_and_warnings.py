"""A part of benchmarks/extremes_study.py and early_warning_study.py, on a seed of its own."""

import early_warning_study
import extremes_study
import pandas as pd
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*no maximum")]

SEED = 3003
CORNERS = [(30, -0.3, 0.3), (30, 0.3, 0.0), (70, 0.0, 0.3), (150, 0.3, 0.3), (150, -0.3, 0.0)]


@pytest.mark.parametrize("case", CORNERS, ids=str)
def test_false_alarms_in_extremes(case):
    shares = extremes_study.false_alarms(*case, 3000, SEED)
    for name in ("pvalue", "step_pvalue"):
        assert 0.02 <= shares[f"{name} 0.05"] <= 0.08
        assert shares[f"{name} 0.001"] <= 0.004


@pytest.mark.parametrize("case", CORNERS[:3], ids=str)
def test_intervals_cover(case):
    assert min(extremes_study.coverage(*case, 1500, SEED, 1.5).values()) >= 0.9


def test_a_rise_in_extremes_is_found():
    assert extremes_study.power(500, SEED) >= 0.8


@pytest.mark.parametrize(("length", "power"), [(150, 0.45), (500, 0.75)])
def test_early_warnings(length, power):
    cases = early_warning_study.cases(length, 500, SEED)
    rows = {(group, name): early_warning_study.flagged(data) for group, name, data in cases}
    shares = pd.DataFrame(rows).T.groupby(level=0).mean()
    assert (
        shares["memory"][["stationary", "curved mean", "forcing", "denser"]]
        .between(0.02, 0.08)
        .all()
    )
    assert shares["variance"][["stationary", "curved mean", "denser"]].between(0.02, 0.08).all()
    for name in ("memory", "variance"):
        assert shares[name][["t(3) shocks", "long memory"]].between(0.02, 0.12).all()
    assert shares["variance"]["forcing"] > 0.8
    assert shares["step"]["stationary"] < 0.01 and shares["step"]["step of 4 SDs"] > 0.75
    assert early_warning_study.power(length, 3000, SEED) >= power
