import numpy as np
import pytest
import xarray as xr
from helpers import LENGTH, dated, noise

import xcp
from xcp.core.pooling.average import averages, totals
from xcp.core.pooling.gains import level_gains

STEPS = np.arange(LENGTH)
LATE, SIGNS = STEPS >= 170, np.resize([1, -1], 24)[:, None]
CHANGES = {
    "mean": lambda data: data + 0.8 * SIGNS * LATE,
    "variance": lambda data: data * (1 + 0.3 * LATE),
    "season": lambda data: data + 1.2 * SIGNS * LATE * np.cos(2 * np.pi * STEPS / 12),
}


def test_gains_equal_least_squares():
    white = noise(2, length=40).values
    white[:, 5:9] = np.nan
    time, present = np.arange(40), np.isfinite(white[0])

    weights = present * (1.0 + time % 7)

    def squares(*columns):
        design, values = (np.sqrt(weights) * rows for rows in (np.array(columns), white))
        return np.linalg.lstsq(design[:, present].T, values[:, present].T)[1]

    line, found = (np.ones(40), time), level_gains(white, weights)
    for gains, column in zip(found, (time >= 25, (time - 25).clip(0)), strict=True):
        np.testing.assert_allclose(gains[:, 25], squares(*line) - squares(*line, column))


@pytest.mark.parametrize("kind", CHANGES)
def test_a_shared_change_gives_one_row(kind):
    data = dated(CHANGES[kind](noise(24)), "MS")
    (row,) = xcp.changepoints(data, pool="x").itertuples()
    assert row.kind == kind
    assert abs(data.indexes["time"].get_loc(row.time) - 170) <= 10


def test_any_chunks_and_order_and_empty_cells(no_compute, tmp_path):
    data = dated(CHANGES["mean"](noise(2, 24)), "MS")
    cube = xcp.scan(data, pool="x")
    assert cube.pvalue.dims == ("detector", "width", "time", "y")
    with_land = data[:, ::-1].pad(x=2).drop_vars("x")
    with no_compute():
        lazy = xcp.scan(with_land.chunk(x=5, time=100), pool=["x"])
        summary = xcp.summarize(lazy, data=with_land)
    xr.testing.assert_allclose(lazy.pvalue.compute(), cube.pvalue, rtol=1e-3)
    assert summary.kind.values.tolist() == ["mean"] * 2
    xcp.save(lazy, tmp_path / "a.zarr")
    assert xcp.changepoints(with_land[0], xcp.open_cube(tmp_path / "a.zarr")).kind.tolist() == [
        "mean"
    ]
    assert xcp.plot(cube, data[0]).axes
    assert xcp.scan(data, pool=("y", "x")).pvalue.dims == ("detector", "width", "time")
    with pytest.raises(ValueError, match="pools"):
        xcp.changepoints(data[:, :5], cube)


@pytest.mark.parametrize("lazy", [False, True])
def test_other_values_are_noticed_though_their_mean_is_the_same(lazy):
    mended = noise(24).rename("tas")
    cube = xcp.scan(CHANGES["mean"](mended), pool="x")
    mended = mended.chunk(x=5) if lazy else mended
    with pytest.warns(UserWarning, match="not the values that were scanned"):
        xcp.changepoints(mended, cube)
    with pytest.raises(ValueError, match="made from 'tas', and 'pr' has other values"):
        xcp.changepoints(mended.rename("pr"), cube)


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: (data + 273.15).astype("float32"),
        lambda data: (32 - 1.8 * data[::-1]).rename("other units"),
        lambda data: (1000 * data).round().astype("int16"),
    ],
)
def test_other_units_are_the_same_values(convert):
    data = CHANGES["mean"](noise(24)).rename("tas")
    assert xcp.changepoints(convert(data), xcp.scan(data, pool="x")).kind.tolist() == ["mean"]


def test_series_that_start_late_are_no_change():
    data = dated(noise(12) + 3 * noise(seed=1), "MS")
    data[:6, :120] = np.nan
    with pytest.warns(UserWarning, match="same years"):
        assert xcp.changepoints(data, pool="x").empty


def test_the_mean_equals_least_squares_with_effects_of_member_and_time():
    values = noise(5, length=32).values + 100 * np.arange(5)[:, None] + np.arange(32)
    values[0, :20] = values[1, 25:] = values[2, ::3] = np.nan
    member, time = np.isfinite(values).nonzero()
    design = np.hstack([np.eye(5)[member], np.eye(32)[time]])
    effects = np.linalg.lstsq(design, values[member, time])[0]
    found = averages((totals(values[:2], ()) + totals(values[2:], ()))[None])[0]
    np.testing.assert_allclose(found, effects[:5].mean() + effects[5:])


@pytest.mark.filterwarnings("ignore:.*same years")
@pytest.mark.parametrize("absent", [np.s_[0, :170], np.s_[:30, :100], np.s_[::2, 200::2]])
def test_sizes_do_not_depend_on_which_members_are_present(absent):
    climates = np.outer(np.linspace(0, 3000, 60), 1 + 0.1 * np.cos(2 * np.pi * STEPS / 12))
    data = dated(noise(60) + LATE + climates, "MS")
    complete = xcp.changepoints(data, pool="x")
    data[absent] = np.nan
    table = xcp.changepoints(data, pool="x")
    assert table.step.tolist() == pytest.approx([1], abs=0.1)
    assert table.mean_before[0] == pytest.approx(complete.mean_before[0], abs=0.2)


def test_a_member_with_summers_only_leaves_the_winters_in_range():
    values = noise(4, length=3000).values + 5 * np.cos(2 * np.pi * np.arange(3000) / 365)
    values[0, np.arange(3000) % 365 > 90] = np.nan
    assert abs(averages(totals(values, (365.0,))[None])).max() < 8


def correlated(sets, members=12):
    return noise(sets, members) + 2 * noise(sets, 1, seed=1).values


def thinned(data, share):
    return data.where(np.random.default_rng(2).random(data.shape) >= share * (STEPS < 100))


def test_gaps_that_thin_out_are_no_change():
    assert len(xcp.changepoints(thinned(correlated(10), 0.15), pool="x")) <= 1


def test_one_late_member_of_many_is_no_change():
    data = correlated(4, members=60)
    data[:, 0, :150] = np.nan
    assert len(xcp.changepoints(data, pool="x")) <= 1


def test_a_change_of_variance_is_found_and_dated_beside_gaps_that_thin_out():
    table = xcp.changepoints(thinned(correlated(4) * (1 + 1.2 * LATE), 0.15), pool="x")
    assert table.kind.tolist() == ["variance"] * 4
    assert abs(table.time - 170).max() <= 15


def test_a_step_that_only_the_mean_shows():
    table = xcp.changepoints(noise(2, 200) + 0.15 * LATE, pool="x")
    assert table.kind.tolist() == ["mean"] * 2
    assert abs(table.time - 170).max() <= 5


def test_with_covariates():
    driver = dated(noise(seed=5) + 8 * (STEPS >= 80), "MS")
    data = dated(CHANGES["mean"](noise(24)), "MS") + driver
    cube = xcp.scan(data, pool="x", covariates=driver)
    assert cube.coefficient.item() == pytest.approx(1, abs=0.05)
    assert xcp.changepoints(data, cube, covariates=driver).time.dt.year.tolist() == [1964]
    with pytest.raises(ValueError, match="covariates"):
        xcp.changepoints(data, cube, covariates=driver * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": "time"}, "dimensions"),
        ({"pool": []}, "dimensions"),
        ({"pool": "x", "prepare": None}, "prepare"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        xcp.scan(noise(3), **options)


def test_a_large_change_of_variance_is_the_only_row():
    driver = dated(noise(seed=5) + 8 * (STEPS >= 80), "MS")
    data = dated(noise(6) * np.where(STEPS < 150, 1, 4), "MS") + driver
    assert xcp.changepoints(data, pool="x", covariates=driver).kind.tolist() == ["variance"]
