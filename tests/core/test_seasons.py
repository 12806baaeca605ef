"""The search for changes of a cycle."""

import numpy as np
import pytest
import xarray as xr
from helpers import LENGTH, dated, noise
from hypothesis import given
from hypothesis import strategies as st

import xcp
from xcp.core.model import priors
from xcp.core.model.seasons import deviance
from xcp.core.model.seasons.harmonics import Harmonics, waves_of

STEPS = np.arange(LENGTH)


def cycle(amplitude=5, lag=0):
    return amplitude * np.cos(2 * np.pi * (STEPS - lag) / 12)


def slow_deviance(values, roots, terms):
    """Generalised least squares, with the covariance between components profiled out."""
    count, found = len(roots), []
    for memory, penalty in priors.CYCLE_MEMORIES.items():
        whiten = np.eye(count) - memory * np.eye(count, k=-1)
        whiten[0, 0] = np.sqrt(1 - memory**2)
        design, white = whiten @ (roots * terms).T, whiten @ (roots * values).T
        errors = white - design @ np.linalg.lstsq(design, white)[0]
        constant = np.log(design[:, 0] @ design[:, 0] / (1 - memory**2))
        volume = np.linalg.slogdet(errors.T @ errors)[1]
        found.append((count - 2 - len(values) / 2) * volume + len(values) * constant + penalty)
    return min(found)


@given(st.integers(0, 99), st.integers(2, 17))
def test_deviances_equal_least_squares(seed, place):
    random, times = np.random.default_rng(seed), np.linspace(0, 1, 20)
    values, roots = random.standard_normal((4, 20)).cumsum(axis=1), random.uniform(0.5, 2, 20)
    terms = np.array([np.ones(20), times, times**2])
    found = deviance.deviances(values, roots**2, times, terms, np.array([2, 4]))
    added = [[], [times >= times[place]], [(times - times[place]).clip(0)]]
    expected = np.empty((2, 3, 3))
    for size, kind, drifts in np.ndindex(expected.shape):
        columns, own = np.array([*terms[: 1 + drifts], *added[kind]]), values[: 2 + 2 * size]
        penalty = len(own) * priors.CYCLE_DRIFT_PENALTIES[drifts]
        expected[size, kind, drifts] = slow_deviance(own, roots, columns) + penalty
    np.testing.assert_allclose(found.least[..., place], expected.min(axis=2), rtol=1e-6)
    assert [found.drift(k, place) for k in range(3)] == expected.argmin(axis=2).max(axis=0).tolist()


@pytest.mark.parametrize("present", [STEPS >= 0, (STEPS < 100) | (STEPS > 130)])
def test_repeats_are_measured_by_orthonormal_waves(present):
    times, spread = STEPS[present], 2 + np.sin(STEPS * np.pi / 6)
    harmonics = Harmonics(times, spread, 12.0)
    raw = np.vstack([np.ones(LENGTH), waves_of(LENGTH, 12.0)])[:, times] / spread[times]
    units, factor = np.linalg.qr(raw.T)
    expected = (units * np.sign(np.diag(factor)) * len(times) ** 0.5).T[1:]
    np.testing.assert_allclose(harmonics.waves, expected, atol=1e-6)
    values = harmonics.standardised(noise().values * spread * np.where(STEPS // 12 == 20, 10, 1))
    years = [times // 12 == year for year in range(25) if (times // 12 == year).sum() > 4]
    sizes = [expected[:, own] @ (values[own] - values[own].mean()) / own.sum() for own in years]
    repeats = harmonics.by_repeat(values)
    np.testing.assert_allclose(repeats.values, np.transpose(sizes), atol=1e-5)
    assert repeats.weights[-5] < 0.05 < 0.2 < np.delete(repeats.weights, -5).min()


@pytest.mark.parametrize(
    ("after", "amplitude", "days"),
    [(cycle(10), 5, 0), (cycle(lag=-1.5), 0, -46), (cycle(0), -5, None)],
)
@pytest.mark.parametrize("present", [STEPS >= 0, STEPS % 7 < 5])
def test_a_changed_cycle_gives_one_row_with_its_size(after, amplitude, days, present):
    data = dated(noise(seed=2) + np.where(STEPS < 160, cycle(), after), "MS").where(present)
    (row,) = xcp.changepoints(data).itertuples()
    assert (row.kind, row.detectors, row.step) == ("season", "season", 0)
    assert abs(data.indexes["time"].get_loc(row.time) - 160) <= 3
    assert row.amplitude_change == pytest.approx(amplitude, abs=0.6)
    assert days is None or row.timing_change == pytest.approx(days, abs=8)
    assert xcp.summarize(xcp.scan(data), data=data).kind == "season"


def test_a_change_of_shape():
    data = dated(noise() + cycle() + 3 * (STEPS > 100) * np.cos(STEPS * np.pi / 3), "MS")
    assert xcp.changepoints(data).kind.tolist() == ["season"]


def test_a_step_that_changes_the_cycle_too_is_one_row():
    data = dated(noise() + np.where(STEPS < 160, cycle(), 6 + cycle(9)), "MS")
    (row,) = xcp.changepoints(data).itertuples()
    assert (row.kind, round(row.step), round(row.amplitude_change)) == ("mean", 6, 4)
    assert "season" in row.detectors


def test_a_drifting_cycle_is_no_change():
    data = dated(noise(100) + cycle(5 + STEPS / 30, STEPS / 200), "MS")
    kinds = xcp.changepoints(data).kind
    assert (kinds == "season").sum() <= 10
    assert (kinds != "season").sum() <= 8


def test_every_significant_series_has_a_row():
    data = dated(noise(30) + cycle(), "MS")
    cube = xcp.scan(data, detectors="season", alpha=0.3)
    flagged = cube.significant.any(["detector", "width", "time"])
    assert 3 <= flagged.sum() == xcp.changepoints(data, cube).x.nunique()


def test_without_a_cycle_it_is_untested():
    assert xcp.scan(noise()).pvalue.sel(detector="season").isnull().all()
    assert xcp.scan(noise(), period=12).pvalue.sel(detector="season", time=150).notnull().all()
    with pytest.warns(UserWarning, match="no cycle"):
        assert xcp.changepoints(noise(), detectors="season").empty


@pytest.mark.slow
def test_the_daily_cycle():
    hours = np.arange(24 * 300)
    values = noise(length=len(hours)) + (3 + 2 * (hours >= 5000)) * np.cos(2 * np.pi * hours / 24)
    table = xcp.changepoints(dated(values, "h").chunk(time=999))
    assert table.kind.tolist() == ["season"]
    assert abs(table.time[0] - xr.date_range("1950", periods=5001, freq="h")[-1]).days < 2


def test_steps_of_the_mean_guide_the_changes_of_the_cycle():
    """Two moves of a station, each with a cycle of its own, are two rows and no gradual change."""
    moves = 1.0 * (STEPS >= 100) + (STEPS >= 200)
    table = xcp.changepoints(dated(noise(40) + 5 * moves + cycle(5 + 1.5 * moves), "MS"))
    assert (table.kind == "mean").sum() >= 78
    assert (table.kind == "season").sum() <= 4
