"""The picture of one series' cube."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import dated, noise
from pictures import clashes, record

import xcp
from xcp.labelled.shared import changes

QUESTIONS = {
    "level (mean)": ["mean"],
    "slope": ["slope"],
    "season": ["season"],
    "variance (any band)": [
        "mean_ratio",
        "symmetric_ratio",
        "scalogram",
        "wavelet_cusum",
        "local_variance",
    ],
    "spectrum (shape)": ["distribution", "spectral_cusum"],
}


def names(axes):
    return [ax.texts[0].get_text().replace("\n", " ") for ax in axes]


def states(axes):
    return np.array([ax.collections[0].get_array() for ax in axes])


def test_the_default_has_the_strongest_evidence_for_each_question(monkeypatch):
    data = record(None)
    cube = data.xcp.scan()
    figure = cube.xcp.plot(data)
    assert names(figure.axes[1:]) == list(QUESTIONS)
    for shown, detectors in zip(states(figure.axes[1:]), QUESTIONS.values(), strict=True):
        own = cube.pvalue.sel(detector=detectors)
        np.testing.assert_array_equal(shown == 0, own.isnull().all("detector"))
        for state, level in enumerate([0.05, 0.005, 0.0005], 2):
            np.testing.assert_array_equal(shown >= state, (own <= level).any("detector"))
    said = [[text.get_text() for text in ax.texts[1:]] for ax in figure.axes[1:]]
    assert said == [[], [], ["not tested"], [], []]
    # Half of an A4 page.
    assert (figure.get_size_inches() <= [8.27, 5.85]).all()
    assert not clashes(figure, monkeypatch)


@pytest.mark.parametrize("calendar", [None, "standard", "360_day"])
@pytest.mark.parametrize("style", ["colour", "grey", "pvalue"])
def test_a_named_style_gives_a_panel_for_each_detector(calendar, style, monkeypatch):
    data = record(calendar, 2)
    cube = data.xcp.scan().isel(x=1)
    figure = cube.xcp.plot(data, style=style)
    assert not clashes(figure, monkeypatch)
    top, *maps = figure.axes[: 1 + cube.sizes["detector"]]
    np.testing.assert_array_equal(top.lines[0].get_ydata(), data[1])
    assert top.lines[1].get_xdata()[0] == pytest.approx(top.lines[0].get_xdata()[150], rel=0.03)
    np.testing.assert_array_equal(top.lines[-1].get_ydata(), data[1].xcp.baseline())
    assert top.get_ylabel() == "tas (K)"
    assert names(maps) == cube.detector.values.tolist()
    np.testing.assert_array_equal(states(maps) == 0, cube.pvalue.isnull())
    np.testing.assert_array_equal(states(maps) == 2, cube.significant)
    assert maps[5].get_ylabel() == ("width (days)" if calendar else "width (samples)")


def test_a_selection_the_kind_or_the_given_axes_choose_the_panels():
    cube = record(None).xcp.scan()
    detectors = cube.detector.values.tolist()
    assert names(cube.sel(detector=["slope", "mean"]).xcp.plot().axes) == ["slope", "mean"]
    assert names(cube.xcp.plot(kind="detectors").axes) == detectors
    assert names(cube.xcp.plot(kind="questions", style="grey").axes) == list(QUESTIONS)
    # Eight was the number of detectors in release 0.1.0.
    for expected in (list(QUESTIONS), detectors[:8], detectors):
        _, axes = plt.subplots(len(expected))
        assert names(cube.xcp.plot(ax=axes).axes) == expected


@pytest.mark.parametrize(
    ("frequency", "date"),
    [
        (None, "150"),
        ("YS", "2100"),
        ("MS", "1962-07"),
        ("D", "1950-05-31"),
        ("h", "1950-01-07 06:00"),
    ],
)
def test_a_change_is_named_at_its_time_and_as_finely_as_the_step(frequency, date):
    data = noise() + 9 * (np.arange(300) >= 150)
    data = dated(data, frequency) if frequency else data
    top = data.xcp.scan(detectors="mean", period=[]).xcp.plot(data).axes[0]
    (label,) = top.texts
    assert label.get_text().rpartition("\n")[0] == f"mean\n{date}"
    assert label.xy[0] == top.lines[0].get_xdata()[150]


@pytest.mark.parametrize("times", [[100, 112, 124], range(15, 290, 15)], ids=["close", "many"])
def test_the_names_of_changes_keep_apart(times, monkeypatch):
    data = dated(noise() + 30 * (np.searchsorted(times, np.arange(300), "right") % 2), "D")
    cube = data.xcp.scan()
    figure = cube.xcp.plot(data)
    assert len(figure.axes[0].texts) == len(data.xcp.changepoints(cube)) >= len(times)
    figure.axes[0].set_title("A title that the caller sets later, and that is as wide as the panel")
    assert not clashes(figure, monkeypatch)


def test_the_title_tells_no_change_from_not_tested():
    calm = noise(seed=2).rename("a").assign_coords(start=np.nan, run=3)
    for data, verdict in [
        (calm, "no change found"),
        (calm + np.arange(300) / 50, "no change found apart from a steady trend"),
        (calm * np.nan, "not tested"),
    ]:
        assert data.xcp.scan().xcp.plot(data).axes[0].get_title() == f"a, run 3: {verdict}"


def test_values_between_gaps_are_drawn():
    data = record(None).where(lambda data: (data.time > 100) | (data.time % 2 == 0))
    dots = data.xcp.scan().xcp.plot(data).axes[0].collections[0].get_offsets()
    np.testing.assert_array_equal(dots[:, 1], data[:100:2])


def test_the_changes_are_found_once(monkeypatch):
    data, calls, find = record(None), [], changes.of_batches.find_in_cube
    monkeypatch.setattr(changes.of_batches, "find_in_cube", lambda *a: calls.append(1) or find(*a))
    data.xcp.scan().xcp.plot(data)
    assert len(calls) == 1


def test_thinning_a_long_axis_keeps_every_finding(monkeypatch):
    monkeypatch.setattr("xcp.plotting.significance._MOST_COLUMNS", 7)
    cube = record(None).xcp.scan()
    shown = states(xcp.plot(cube, kind="detectors").axes)
    np.testing.assert_array_equal((shown == 2).any(axis=2), cube.significant.any("time"))


def test_a_long_daily_record_is_drawn_as_means_without_its_cycle():
    days = np.arange(7300)
    data = dated(noise(length=7300) + 15 * np.cos(2 * np.pi * days / 365.25) + (days >= 4000), "D")
    top = data.xcp.scan().xcp.plot(data).axes[0]
    means = top.lines[0].get_ydata()
    assert len(means) <= 400
    assert np.ptp(means) < 3
    assert np.ptp(top.get_ylim()) < 4


def test_a_step_is_labelled_with_its_size_and_error_and_the_baseline_has_a_band():
    data = noise() + 3 * (np.arange(300) >= 100)
    (row,), top = data.xcp.changepoints().itertuples(), data.xcp.scan().xcp.plot(data).axes[0]
    assert top.texts[0].get_text().endswith(f"+{row.step:.2f} ± {row.step_se:.2f}")
    assert [band.get_label() for band in top.collections] == ["baseline's 95% band"]
