"""Tests use the values that are there, and what is not tested is said."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import LENGTH, changing, dated, noise
from hypothesis import given
from hypothesis import strategies as st

import xcp
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import shift_of
from xcp.core.cube.rows import row_statistics
from xcp.core.cube.sparse import run_tests
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.presence import Presence

STEPS = np.arange(LENGTH)
PATTERNS = {
    "summers": np.isin(STEPS % 12, [5, 6, 7]),
    "five of seven": STEPS % 7 < 5,
    "at random": np.random.default_rng(0).random(LENGTH) < 0.6,
    "a long gap": abs(STEPS - 150) > 60,
}


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(one.message) for one in caught]


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("method", [None, "mean", "slope"])
def test_a_step_is_dated_at_the_first_value_after_it(pattern, method):
    present = np.flatnonzero(PATTERNS[pattern])
    data = (noise() + 10 * (STEPS >= 146)).where(PATTERNS[pattern])
    table = xcp.changepoints(data, method and xcp.segment(data, method=method))
    after, before = present[present >= 146][0], present[present < 146][-1]
    assert table[["kind", "time", "earliest", "latest"]].values.tolist() == [
        ["mean", after, before + 1, after]
    ]
    assert table.step[0] == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize("half", [30, 110])
def test_a_change_of_variance_in_a_gap(half):
    data = (noise(8) * np.where(STEPS < 150, 1, 30)).where(abs(STEPS - 150) > half)
    table = xcp.changepoints(data).query(f"step == 0 and abs(time - 150) < {half + 10}")
    assert len(table) == 8
    assert (table.kind == "variance").mean() >= 0.7
    assert (table.time == 151 + half).mean() >= 0.7
    assert ((table.earliest <= 150 - half) & (table.latest > 150 + half)).all()


@given(st.integers(0, 99), st.floats(0.3, 0.9), st.integers(0, 400))
def test_a_cell_shows_the_widest_test_of_the_values_in_its_windows(seed, share, gap):
    """The slow twin of closing up."""
    random, widths = np.random.default_rng(seed), (20, 45, 100)
    values = random.standard_normal((1, 500))
    gappy = np.where(
        (random.random(500) < share) & (abs(np.arange(500) - gap) > 30), values, np.nan
    )
    design = Design(500, ("mean_ratio",), widths, False, False, (), 0)
    presence = Presence.of(gappy, 20, 0)
    tests = run_tests(Channels(values, values, presence=presence), design, design.times, None)
    shown = tests.in_place(tests.statistics)

    kept = np.flatnonzero(presence.kept[0])
    closed = np.append(values[0, kept], np.full(500 - len(kept), np.nan))[None]
    plain = {width: row[0] for _, width, row in row_statistics(Channels(closed, closed), design)}
    for width in widths:
        for k, time in enumerate(design.times("mean_ratio", width)):
            inside = np.flatnonzero(abs(kept - time + 0.5) < width + shift_of(width))
            expected, middle = np.nan, (kept < time).sum()
            for source in (one for one in widths if one <= width):
                place = (middle + shift_of(source) // 2) // shift_of(source) * shift_of(source)
                if place - source in inside and place + source - 1 in inside:
                    expected = plain[source][design.times("mean_ratio", source).index(place)]
            np.testing.assert_allclose(shown["mean_ratio", width][0, k], expected, rtol=1e-4)


def test_each_series_has_its_own_gaps_and_one_calibration(monkeypatch):
    data = changing(5).where(np.array([*PATTERNS.values(), STEPS >= 0]))
    whole = xcp.scan(changing(5), detectors="all")
    monkeypatch.setattr("xcp.core.calibration.store.simulate", None)
    cube = xcp.scan(data, detectors="all")
    xr.testing.assert_identical(cube.isel(x=4), whole.isel(x=4))
    xr.testing.assert_identical(xcp.scan(data.chunk(x=1), detectors="all").compute(), cube)
    assert cube.significant.any(["detector", "width", "time"]).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_the_table_says_once_what_was_not_tested(lazy):
    data = noise(6)
    data[0], data[1], data[2, 10:], data[3, ::2], data[4, :150:2] = (
        np.nan,
        3,
        np.nan,
        np.nan,
        np.nan,
    )
    data = data.chunk(x=2, time=100) if lazy else data
    assert said(xcp.changepoints, data[[0, 1, 3, 4, 5]]) == []
    (message,) = said(xcp.changepoints, data, min_valid=0.9)
    assert "3 of 5 series were not tested" in message
    assert "fewer than 20 values: 1; constant or without noise: 1; too many gaps: 1" in message
    assert "In 1 of 5 series, 48%" in message
    assert "min_valid" in message
    assert "constant" in said(xcp.changepoints, data[1])[0]
    assert said(xcp.changepoints, data[0]) == []


def test_other_methods_say_it_too():
    data = dated(noise(2), "MS").where(np.array([PATTERNS["summers"], STEPS >= 0]))
    for function, options in [
        (xcp.stationarity, {}),
        (xcp.monitor, {}),
        (xcp.segment, {"method": "wavelet_icss"}),
        (xcp.segment, {"min_size": 50}),
        (xcp.changepoints, {"result": xcp.segment(data.chunk(), min_size=50)}),
    ]:
        (message,) = said(function, data, **options)
        assert "1 of 2 series were not tested (too many gaps: 1)" in message
    half = noise().where((STEPS > 150) | (STEPS % 3 > 0))
    assert "40% of the values were not tested" in said(xcp.stationarity, half)[0]


def test_a_monitor_says_once_that_it_passes_over_blocks():
    monitor, data = xcp.Monitor(32), noise().where(PATTERNS["five of seven"] & (STEPS % 9 > 0))
    messages = [said(monitor.update, data[k : k + 50]) for k in range(0, LENGTH, 50)]
    assert list(map(len, messages)) == [0, 1, 0, 0, 0, 0]
    assert "not tested" in messages[1][0]
