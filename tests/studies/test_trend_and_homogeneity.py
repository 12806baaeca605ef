"""A run of benchmarks/classical_study.py, on other seeds."""

import classical_study as study
import pytest
import records

pytestmark = pytest.mark.slow

SEED = 31


@pytest.mark.parametrize("length", study.LENGTHS)
@pytest.mark.parametrize("noise", study.NOISES | study.HARD)
def test_false_alarms_and_coverage(noise, length):
    # Short series come close to both bounds, so it takes many to tell.
    data = study.draw(noise, length, 20_000 if length < 1000 else 2000, SEED)
    shares = study.flagged(data)
    low, high = (0.02, 0.08) if noise in study.NOISES else (0.004, 0.12)
    assert ((low <= shares) & (shares <= high)).all(), shares.values
    assert study.covered(data.isel(series=slice(2000))) >= 0.9


@pytest.mark.parametrize(
    ("change", "tests", "needed"),
    list(
        zip(study.CHANGES, ["trend", "trend", ["pettitt", "snht"]], [0.78, 0.85, 0.8], strict=True)
    ),
)
def test_power(change, tests, needed):
    assert (study.power(change, 2000, SEED).sel(test=tests) >= needed).all()


def test_global_warming_is_a_trend_and_no_constant_mean(real_data):
    assert (study.pvalues(records.columns("gmst_annual.csv")) < 0.02).all()
    assert (study.flagged(records.columns("cmip6_historical_tas.csv")) > 0.95).all()
