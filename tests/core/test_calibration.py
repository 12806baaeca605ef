"""Null laws, their tails, their cache, and the corrections."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
import scipy.stats
from helpers import DAMAGES, noise
from processes import flagged

import xcp
from xcp.core.calibration import simulation, store
from xcp.core.calibration.corrections import benjamini_hochberg, holm, pvalues
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import default_widths

SMALL = Design(100, ("mean", "distribution"), (20, 30), True, False, (), 0)


def test_holm_and_fdr_match_their_definitions():
    p = np.random.default_rng(0).random((5, 12)) ** 4
    gapped = np.insert(p, [0, 4], np.nan, axis=1)
    for row, by_holm, by_fdr in zip(p, holm(gapped), benjamini_hochberg(gapped), strict=True):
        expected = [max(min(1, q * np.sum(row >= q)) for q in row[row <= own]) for own in row]
        np.testing.assert_allclose(np.delete(by_holm, [0, 5]), expected)
        np.testing.assert_allclose(
            np.delete(by_fdr, [0, 5]), scipy.stats.false_discovery_control(row)
        )
        assert np.isnan(by_holm[[0, 5]]).all()
        assert np.isnan(by_fdr[[0, 5]]).all()


def test_lookup_equals_interpolation():
    laws = store.null_laws(SMALL)["mean", 20]
    values = np.linspace(0, 12, 999, dtype=np.float32)[None]
    for correction, law in (("none", laws.test), ("width", laws.width), ("series", laws.series)):
        expected = np.maximum(np.exp(law(values)), 1.2e-38)
        np.testing.assert_allclose(pvalues(values, laws, correction), expected, rtol=1e-6)


def test_tail_model_follows_a_known_law_far_beyond_the_simulation():
    laws = store.null_laws(SMALL)["mean", 30]
    for p, factor in ((0.05, 1.1), (1e-3, 1.3), (1e-6, 2), (1e-9, 3)):
        found = np.exp(laws.test(scipy.stats.t.isf(p / 2, 58)))
        assert p / factor < found < p * factor


def test_a_coarse_statistic_has_valid_pvalues_at_every_value_it_takes():
    cube = xcp.scan(
        noise(40_000, length=100, seed=5),
        detectors="distribution",
        widths=20,
        prepare=None,
        correction="none",
    )
    p = cube.pvalue.values[cube.pvalue.notnull().values]
    for level in np.unique(p):
        # A rare value next to a common one shares its p-value, which errs on the safe side.
        assert level / 2 <= np.mean(p <= level) <= 1.2 * level


def test_each_correction_holds_its_own_rate():
    data = noise(3000, seed=3)
    cubes = {
        correction: xcp.scan(data, prepare=None, correction=correction)
        for correction in ("none", "fdr", "holm", "width", "series")
    }
    assert 0.04 < float(cubes["none"].significant.sum() / cubes["none"].pvalue.count()) < 0.06
    for correction, least in (("fdr", 0.025), ("holm", 0.025), ("width", 0.04)):
        assert least < float(cubes[correction].significant.any("time").mean()) < 0.06
    assert 0.035 < flagged(cubes["series"]) < 0.065
    assert not (cubes["series"].pvalue < cubes["width"].pvalue).any()
    assert not (cubes["holm"].pvalue < cubes["fdr"].pvalue).any()


def test_level_at_one_in_a_thousand():
    assert 0.0003 <= flagged(xcp.scan(noise(20_000, seed=4), prepare=None, alpha=0.001)) <= 0.003


def test_long_series_simulate_a_bounded_design():
    design = Design(10**8, ("mean",), default_widths(10**8), True, True, (24.0,), 0)
    groups = simulation._stand_ins(design)
    assert sorted(width for _, widths in groups for width in widths) == list(design.widths)
    assert sum(short.length * len(short.widths) for short, _ in groups) <= 11 * 6000


def test_stand_ins_hold_the_level_of_a_long_series():
    data = noise(600, length=20_000, seed=6)
    options = {"detectors": ["mean_ratio", "mean"], "widths": [100, 2000, 5000], "prepare": None}
    assert 0.02 <= flagged(xcp.scan(data, **options)) <= 0.08


@pytest.fixture
def simulations(tmp_path, monkeypatch):
    """An empty cache; lists the designs that are then simulated."""
    calls = []
    monkeypatch.setenv("XCP_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(store, "simulate", lambda d: calls.append(d) or simulation.simulate(d))
    store._load_or_simulate.cache_clear()
    return calls


def fresh_knots():
    store._load_or_simulate.cache_clear()
    return store.null_laws(SMALL)["mean", 20].series.knots


def test_threads_share_one_simulation_which_stays_on_disk(simulations):
    with ThreadPoolExecutor(4) as pool:
        first, *_ = pool.map(store.null_laws, [SMALL] * 4)
    np.testing.assert_array_equal(fresh_knots(), first["mean", 20].series.knots)
    assert simulations == [SMALL]


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_file_is_replaced(simulations, tmp_path, damage):
    expected = fresh_knots()
    for path in (tmp_path / "laws").iterdir():
        path.write_bytes(DAMAGES[damage](path.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(fresh_knots(), expected)
    assert len(simulations) == 2


def test_no_flipped_bit_loads_other_laws(simulations, tmp_path, monkeypatch):
    expected, simulated = fresh_knots(), simulation.simulate(SMALL)
    monkeypatch.setattr(store, "simulate", lambda _: simulated)
    path = max((tmp_path / "laws").iterdir(), key=lambda path: path.stat().st_size)
    content = path.read_bytes()
    # A damaged shape makes a reader stop before the end, where an archive has its checksum.
    shapes = [found.end() for found in re.finditer(rb"'shape': \(2, ", content)]
    for place, bit in product(shapes[:4], (1, 2)):
        path.write_bytes(content[:place] + bytes([content[place] ^ bit]) + content[place + 1 :])
        np.testing.assert_array_equal(fresh_knots(), expected)
    assert shapes


def test_no_cache_folder_gives_the_same_laws(simulations, tmp_path, monkeypatch):
    expected = fresh_knots()
    (tmp_path / "file").touch()
    monkeypatch.setenv("XCP_CACHE_DIR", str(tmp_path / "file"))
    np.testing.assert_array_equal(fresh_knots(), expected)


@pytest.mark.slow
def test_processes_share_one_simulation_and_show_progress(tmp_path):
    code = (
        "import sys; sys.stderr.isatty = lambda: True;"
        "import xcp; data = xcp.synthetic.piecewise([100]).data;"
        "print(float(xcp.scan(data, detectors='mean', prepare=None).pvalue.min()))"
    )
    env = {**os.environ, "XCP_CACHE_DIR": str(tmp_path)}
    env.pop("TQDM_DISABLE", None)

    def run(_):
        command = [sys.executable, "-c", code]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True)

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(run, range(2)))
    assert runs[0].stdout == runs[1].stdout
    assert sorted("calibrating" in run.stderr for run in runs) == [False, True]
