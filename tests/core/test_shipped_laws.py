"""The table of null laws: that it is this code's, and that it serves every default scan."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import dated, noise

import xcp
from xcp.core.calibration import ladder, shipped, simulation, store
from xcp.core.calibration.counts import rows_by_kind

REMAKE = "The statistics have changed. Run `python -m xcp.core.calibration.ladder`."


@pytest.fixture(autouse=True)
def no_simulation(monkeypatch):
    monkeypatch.setattr(store, "_load_or_simulate", None)


def test_the_table_was_made_by_this_code():
    places, pairs = shipped.table()
    found = ladder.witnesses()
    assert set(found) == {name for name in places if name.startswith("witness")}, REMAKE
    for name, (largest, _) in found.items():
        # On another processor, rounding may tip a choice of model in a run or two.
        differ = ~np.isclose(largest, pairs[0, places[name]], rtol=2e-3)
        assert differ.sum() <= 2, f"{name}: {REMAKE}"


@pytest.mark.slow
def test_every_length_and_cycle_has_counts():
    lengths = [*range(20, 400), *np.geomspace(400, 1e8, 200).astype(int).tolist()]
    for length in lengths:
        for periods in ((), (2.0,), (7.0,), (12.0,), (24.0, 8766.0), (365.25,)):
            design = shipped.default_design(length, tuple(p for p in periods if 2 * p <= length))
            counts = shipped.shipped_counts(design)
            assert {row for family in counts.values() for row in family.rows} == set(design.rows())


@pytest.mark.parametrize("length", [20, 49, 125, 1000, 30_000])
def test_every_choice_of_detectors_has_counts(length):
    design = shipped.default_design(length, (4.0,))
    for size in range(1, len(shipped.COUNTED_DETECTORS) + 1):
        for choice in combinations(shipped.COUNTED_DETECTORS, size):
            own = replace(design, detectors=choice)
            assert shipped.has_counts(own)
            assert list(shipped.shipped_counts(own)) == list(rows_by_kind(own, own.rows()))


@pytest.mark.parametrize("length", [21, 47, 77, 333, 5000, 20_000, 3_000_000])
def test_laws_fall_steadily_and_more_tests_never_lower_a_pvalue(length):
    for laws in store.null_laws(shipped.default_design(length, (4.0,))).values():
        for law in vars(laws).values():
            assert (np.diff(law.knots) >= 0).all()
            assert (np.diff(law.log_p) <= 1e-9).all()
            assert law.log_p[0] == 0
            assert law.log_p[-1] < -50
        assert (laws.series(laws.width.knots) >= laws.width.log_p - 1e-9).all()


@pytest.mark.parametrize(
    "options",
    [{"widths": 30}, {"prepare": None}, {"neighbours": False}, {"detectors": "all"},
     {"detector_options": {"symmetric_ratio": {"normalize": True}}}],
)  # fmt: skip
def test_other_designs_are_simulated(options):
    with pytest.raises(TypeError, match="NoneType"):
        xcp.scan(noise(), **options)


def test_the_seed_moves_ties_but_not_the_laws():
    data = dated(noise(length=333), "MS")
    one, other = (xcp.scan(data.round(), seed=seed, detectors="mean_ratio") for seed in (1, 2))
    assert not one.statistic.equals(other.statistic)
    one, other = (store.null_laws(replace(shipped.default_design(333), seed=s)) for s in (1, 2))
    np.testing.assert_array_equal(one["mean", 50].series.knots, other["mean", 50].series.knots)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length", "periods"),
    [(25, ()), (45, ()), (73, (12.0,)), (132, (12.0,)), (270, ()), (600, (52.0,)), (1500, (12.0,))],
)
def test_fresh_series_between_the_rungs_have_each_family_s_rate(length, periods):
    design = shipped.default_design(length, periods)
    drawn = simulation.draw(replace(design, seed=77), 3000, 0)
    for rows in rows_by_kind(design, drawn).values():
        laws = store.null_laws(replace(design, detectors=tuple(dict(rows))))
        least = [laws[row].series(np.fmax.reduce(drawn[row], axis=1)) for row in rows]
        assert 0.032 <= np.mean(np.fmin.reduce(least) <= np.log(0.05)) <= 0.068
