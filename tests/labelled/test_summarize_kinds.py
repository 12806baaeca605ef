"""A summary of some kinds of change, and of the first, last or largest."""

import numpy as np
import pytest
import xarray as xr

TIME = np.arange(900)


@pytest.fixture(scope="module")
def scanned():
    noise = np.random.default_rng(3).standard_normal((5, len(TIME)))
    steps = 3 * (TIME >= 150) - 9 * (TIME >= 450) + 4 * (TIME >= 750)
    louder = 1 + 3 * (TIME >= 600)
    series = [
        noise[0] + steps,
        noise[1] * louder,
        noise[2] * louder + 2.5 * (TIME >= 250),
        noise[3],
        np.nan * noise[4],
    ]
    data = xr.DataArray(series, {"time": TIME}, ("series", "time"))
    return data, data.xcp.scan()


@pytest.mark.parametrize("kind", ["mean", "variance", ["mean", "slope"]])
def test_counts_and_pvalues_are_those_of_the_rows_of_a_kind(scanned, kind):
    data, cube = scanned
    table = data.xcp.changepoints(cube)
    rows = table[table.kind.isin(np.ravel(kind))].groupby("series").pvalue
    summary = cube.xcp.summarize(data=data, kind=kind)
    counts = rows.count().reindex(range(4), fill_value=0)
    assert counts.sum() >= 2
    np.testing.assert_array_equal(summary.n_changes, [*counts, np.nan])
    np.testing.assert_array_equal(summary.field_significant, [*(counts > 0), False])
    np.testing.assert_allclose(summary.pvalue[rows.min().index], rows.min())
    assert set(summary.kind.values) <= {"", *np.ravel(kind)}


def test_a_change_of_variance_does_not_bury_a_step(scanned):
    data, cube = scanned
    assert cube.xcp.summarize(data=data).kind[2] == "variance"
    for given in (data, None):
        summary = cube.xcp.summarize(data=given, kind="mean")
        assert abs(summary.change_time[2] - 250) <= 10
        assert summary.field_significant.values.tolist() == [True, False, True, False, False]


@pytest.mark.parametrize(("which", "time"), [("first", 150), ("last", 750), ("largest", 450)])
def test_which_change_is_described(scanned, which, time):
    data, cube = scanned
    summary = cube.xcp.summarize(data=data, which=which)
    assert abs(summary.change_time[0] - time) <= 2
    assert summary.n_changes[0] == 3
    assert which in summary.change_time.long_name
    if which != "largest":
        assert abs(cube.xcp.summarize(which=which).change_time[0] - time) <= 20


def test_it_is_lazy(scanned, no_compute):
    data, cube = scanned
    options = {"kind": ["variance", "mean"], "which": "last"}
    with no_compute():
        lazy = data.chunk(series=2).xcp.scan().xcp.summarize(data=data, **options)
    xr.testing.assert_identical(lazy.compute(), cube.xcp.summarize(data=data, **options))


def test_a_kind_that_was_not_tested_is_not_called_unchanged(scanned):
    data, cube = scanned
    assert cube.xcp.summarize(data=data, kind="season").n_changes.isnull().all()
    with pytest.raises(ValueError, match="tests for changes of 'variance'"):
        cube.sel(detector=["mean"]).xcp.summarize(kind=["mean", "variance"])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"kind": "step"}, "kind"),
        ({"kind": []}, "kind"),
        ({"which": "best"}, "which"),
        ({"which": "largest"}, "data="),
    ],
)
def test_refusals(scanned, options, said):
    with pytest.raises(ValueError, match=said):
        scanned[1].xcp.summarize(**options)
