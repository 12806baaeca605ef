"""A quick run of benchmarks/baseline_study.py, on other seeds."""

import baseline_study as study
import numpy as np
import pytest

import xcp

pytestmark = pytest.mark.slow

COUNT, SEED = 500, 20


@pytest.mark.parametrize("name", study.CASES)
def test_the_table_is_exactly_right(name):
    case = study.CASES[name]
    table = study.table_of(case, COUNT, SEED)
    assert study.exactly_right(case, table, COUNT) >= case.needed
    if name in study.BENDS:
        assert 0.82 <= study.bend_covered(case, table) <= 0.97


@pytest.mark.parametrize("name", study.CURVES)
def test_a_smooth_curve_has_no_step(name):
    assert study.not_a_slope(study.CURVES[name], 300, SEED) <= 0.15


@pytest.mark.parametrize("trend", study.TRENDS, ids=str)
def test_a_straight_trend_is_no_change(trend):
    # The lowest true shares are near 0.027, which 1,000 series cannot tell from the lower bound.
    assert 0.02 <= study.trend_flagged(*trend, 4000, SEED) <= 0.09


@pytest.mark.parametrize("name", ["mean", "slope"])
def test_alone_they_use_their_level_at_the_least_favourable_trend(name):
    trends = [trend for trend in study.TRENDS if trend[0] == 100]
    assert 0.02 <= max(study.trend_flagged(*t, COUNT, SEED, detectors=name) for t in trends) <= 0.09


@pytest.mark.parametrize("name", [name for name in study.CASES if name.startswith("240")])
def test_significant_cells_have_a_change_in_their_windows(name):
    case = study.CASES[name]
    cube = xcp.scan(study.draw(case, 200, SEED)).sel(detector=["mean", "slope"])
    distance = cube.time.copy(data=np.min([abs(cube.time - time) for time, _ in case.rows], axis=0))
    assert study.flagged(cube) >= 0.9
    cube["significant"] &= distance > 1.1 * cube.width
    assert study.flagged(cube) <= 0.08
