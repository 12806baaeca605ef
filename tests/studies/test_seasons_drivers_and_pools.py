"""Quick runs of the season, covariate and pool studies in benchmarks/, on other seeds."""

import covariate_study
import pool_study
import pytest
import season_study
from processes import flagged

import xcp

pytestmark = pytest.mark.slow

SEED = 22


@pytest.mark.parametrize("change", season_study.CHANGES)
@pytest.mark.parametrize("record", season_study.RECORDS)
def test_a_changed_cycle_gives_exactly_one_row(record, change):
    assert len(season_study.right_rows(record, change, 500, SEED)) >= 0.85 * 500


@pytest.mark.parametrize("cycle", season_study.STEADY)
def test_a_steady_or_drifting_cycle_is_no_change(cycle):
    data = season_study.draw("1,200 months", season_study.STEADY[cycle], 2500, SEED)
    assert 0.02 <= flagged(xcp.scan(data)) <= 0.1


def test_season_alone_uses_its_level():
    data = season_study.draw("1,200 months", season_study.STEADY["a steady cycle"], 800, SEED)
    assert 0.02 <= flagged(xcp.scan(data, detectors="season")) <= 0.08


@pytest.mark.parametrize("step", [0, 10])
def test_a_driver(step):
    assert 0.02 <= covariate_study.share_flagged(800, SEED, in_driver=step) <= 0.08
    assert covariate_study.share_found(200, SEED, in_driver=step) >= 0.9


def test_drivers_of_random_kinds_hold_the_level():
    for shares in covariate_study.levels_of_kinds(20, 25, SEED).T[1:]:
        assert 0.02 <= shares.mean() <= 0.08


def test_breaks_in_station_networks(real_data):
    data, errors = covariate_study.cost_home()
    table = xcp.changepoints(data, covariates=covariate_study.neighbours(data))
    found, true = covariate_study.score(table.query("kind == 'mean'"), errors)
    assert found > 0.75
    assert true > 0.8


def test_pooled_sets_hold_the_level():
    sets = [make for name, make in pool_study.STEADY.items() if name.startswith("30")]
    shares = [pool_study.share_flagged(pool_study.draw(make, 100, SEED)) for make in sets]
    assert 0.02 <= sum(shares) / len(shares) <= 0.08


def test_pooled_sets_whose_gaps_thin_out_hold_the_level():
    data = pool_study.draw(pool_study.with_early_gaps, 150, SEED)
    assert 0.02 <= pool_study.share_flagged(data) <= 0.1


@pytest.mark.parametrize("change", [row for row in pool_study.CHANGING if "to 4" not in row])
def test_pooling_finds_what_no_member_shows(change):
    data = pool_study.draw(pool_study.CHANGING[change], 40, SEED)
    assert pool_study.share_flagged(data) >= 0.9
    assert flagged(xcp.scan(data[:5])) <= 0.2
