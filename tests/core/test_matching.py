"""The kernels that turn cells into tests and match those with changes, beside slow twins."""

import numpy as np
import pytest
from helpers import noise

import xcp
from xcp.core.changes import matching
from xcp.core.changes.evidence import BITS, MEAN, SLOPE, SPECTRUM, evidence_in
from xcp.core.changes.findings import Finding, out_of_runs
from xcp.core.prepare.bounds import sides_of
from xcp.core.runtime import loops
from xcp.labelled.shared.results import read_cube


@pytest.fixture(scope="module")
def layout():
    return read_cube(xcp.scan(noise(length=500), step=2))[1]


def random_pvalues(layout, seed, count=1):
    shape = count, len(layout.detectors), len(layout.widths), len(layout.cell_times)
    return np.random.default_rng(seed).random(shape, np.float32) * 10


def test_each_significant_test_is_collected_once(layout):
    pvalue = random_pvalues(layout, 0, 3) / 10
    pvalue[1] = np.nan
    for own, found in zip(pvalue, evidence_in(pvalue, layout), strict=True):
        expected = {}
        for d, w, cell in np.argwhere(own <= layout.alpha):
            time, reach = layout.shown_times[w, cell], layout.reaches[d, w]
            test = d, layout.widths[w], time, time - reach, time + reach
            expected.setdefault(test, own[d, w, cell])
        assert list(zip(*found, strict=True)) == [(*test, p) for test, p in expected.items()]


@pytest.mark.parametrize("seed", range(10))
def test_changes_get_the_nearest_tests_of_their_kind(layout, seed):
    (tests,) = evidence_in(random_pvalues(layout, seed), layout)
    times = np.sort(np.random.default_rng(seed).choice(500, 4, replace=False)).tolist()
    kinds = [("mean", True, False), ("slope", False, True), ("variance",), ("mean", True, True)]
    found = [Finding(t, t, t, *kind) for t, kind in zip(times, kinds, strict=True)]
    bits, held = layout.abilities[tests.detector], np.array([tests.holding(t) for t in times])

    own = np.array([bits & (MEAN * one.jumps | SLOPE * one.bends) > 0 for one in found])
    stray = (bits & (MEAN | SLOPE) > 0) & ~(own & held).any(axis=0)
    suits = own | np.outer([1, 1, 0, 1], stray) | np.outer([1, 0, 1, 0], bits & SPECTRUM > 0)
    fits = np.where((suits & held).any(axis=1, keepdims=True), suits & held, suits) > 0
    distance = np.where(fits, np.abs(tests.time - np.c_[times]), np.inf)
    closest = fits & (distance == distance.min(axis=0))
    for k, one in enumerate(matching.with_tests(found, {times[0]}, tests, layout)):
        mine = tests.select(closest[k] if (bits & BITS[one.kind])[closest[k]].any() else fits[k])
        assert (one.pvalue, one.widths) == (mine.pvalue.min(), (mine.width.min(), mine.width.max()))
        assert one.detectors == tuple(layout.detectors[d] for d in np.unique(mine.detector))

    left = ~((bits & (MEAN | SLOPE) > 0) & held.any(axis=0))
    of_level, of_noise = matching.unexplained(tests, layout.abilities, times)
    np.testing.assert_array_equal(of_level, np.flatnonzero(left & (bits & SPECTRUM == 0)))
    np.testing.assert_array_equal(of_noise, np.flatnonzero(left & (bits & SPECTRUM > 0)))


@pytest.mark.parametrize("seed", range(10))
def test_a_change_moves_to_the_nearer_end_of_a_run(seed):
    values = noise(length=80, seed=seed).values.cumsum()
    values = values.clip(*np.quantile(values, [0.3, 0.7]))
    values[np.random.default_rng(seed).random(80) < 0.2] = np.nan
    sides, present = sides_of(values[None])[0], np.flatnonzero(np.isfinite(values))
    edges = np.flatnonzero(np.diff(sides[present])) + 1
    for time in range(80):
        k = present.searchsorted(time)
        inside = k > 0 and abs(sides[present][k - 1 : k + 2].sum()) == 3
        (moved,) = out_of_runs([Finding(time, time, time, "variance")], values, sides)
        assert moved.time == (present[edges[np.abs(edges - k).argmin()]] if inside else time)


def test_the_plain_loops_do_what_numpy_does():
    ordered, values = np.array([2, 5, 5, 9]), np.array([3.0, -1, 4, -1])
    for value in range(11):
        assert loops.count_below(ordered, value) == ordered.searchsorted(value)
        assert loops.with_item(ordered, value).tolist() == sorted([*ordered, value])
    assert [loops.place_in(ordered, value) for value in (2, 3, 9, 10)] == [0, -1, 3, -1]
    assert loops.without_item(ordered, 1).tolist() == [2, 5, 9]
    assert (loops.place_of_least(values), loops.mean_of(values)) == (1, 1.25)
    assert loops.dot(values, loops.copy_of(values)) == values @ values
