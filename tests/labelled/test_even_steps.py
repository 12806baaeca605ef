import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, noise

import xcp
from xcp.labelled.shared.axis import read_axis

DAYS = np.sort(np.random.default_rng(0).uniform(0, 3000, 300))
LABELS = {
    "numbers": DAYS,
    "years": ("time", 1950 + DAYS / 365, {"units": "year"}),
    "dates": pd.Timestamp("2001") + pd.to_timedelta(DAYS, "D"),
    "durations": pd.to_timedelta(DAYS, "D"),
    "a model's dates": xr.date_range("2001", periods=3000, calendar="noleap")[DAYS.astype(int)],
}


@pytest.mark.parametrize("kind", LABELS)
def test_any_labels_come_out_even_and_lazy(kind, no_compute):
    data = noise(2).assign_coords(time=LABELS[kind]).assign_attrs(units="K").transpose()
    even = data.xcp.even_steps()
    assert (even.dims, even.units) == (data.dims, "K")
    assert read_axis(even, "time").positions is None
    assert 120 < even.sizes["time"] < 320
    assert np.isin(even.values[even.notnull()], data.values).all()
    with no_compute():
        lazy = xcp.even_steps(data.chunk(time=70, x=1))
    xr.testing.assert_identical(lazy.compute(), even)


def test_values_land_in_their_own_step():
    times = pd.to_datetime(["2001-03-31", "2001-01-01", "2001-01-31", None, "2001-05-02"])
    even = xcp.even_steps(xr.DataArray([3, 1, 1, 9, 5], {"time": times}), "1M")
    np.testing.assert_array_equal(even.time, pd.date_range("2001", periods=5, freq="MS"))
    np.testing.assert_array_equal(even, [1, np.nan, 3, np.nan, 5])
    even = xcp.even_steps(xr.DataArray([1, 2, 3], {"age": [-4, 26, 9.0]}), 10, "age")
    assert even.dropna("age").to_series().to_dict() == {0: 1, 10: 3, 30: 2}


def test_dense_and_sparse_stretches_vary_alike():
    times = np.r_[np.arange(0, 500, 0.25), np.arange(500, 1000, 0.05)]
    even = xcp.even_steps(noise(length=len(times)).assign_coords(time=times), 1)
    for half in (even[:500], even[500:]):
        assert half.var() == pytest.approx(1 / 4, rel=0.15)


@pytest.mark.parametrize(
    ("spacing", "step"), [("D", "1M"), ("6h", "1M"), ("5D", "1M"), ("10D", "1M"), ("10D", "59.5D")]
)
def test_complete_data_lose_no_whole_step(spacing, step):
    assert dated(noise(length=3000), spacing).xcp.even_steps(step)[:-1].notnull().all()


@pytest.mark.parametrize("absent", [False, True])
def test_a_few_gaps_cost_few_februaries(absent):
    data = dated(noise(length=21915), "D")
    data = data.where(
        data.copy(data=np.random.default_rng(0).random(data.size) > 0.02), drop=absent
    )
    assert data.xcp.even_steps("1M")[1::12].isnull().mean() <= 0.15


def test_a_month_that_has_just_begun_does_not_thin_the_others():
    even = dated(noise(length=3655), "D").xcp.even_steps("1M")
    assert even.isnull().values.nonzero()[0].tolist() == [120]
    assert even.var() == pytest.approx(1 / 28, rel=0.3)


def test_even_data_keep_their_values():
    data = dated(noise(), "MS")
    assert xcp.even_steps(data) is data
    np.testing.assert_array_equal(
        xcp.even_steps(data.drop_isel(time=[5, 9])).dropna("time"), data.drop_isel(time=[5, 9])
    )


@pytest.mark.parametrize(
    ("kind", "step", "message"),
    [
        ("dates", 10, "duration"),
        ("dates", "0D", "duration"),
        ("numbers", "10D", "holds numbers"),
        ("numbers", -1, "above 0"),
        ("dates", "1s", "longer step"),
    ],
)
def test_refusals(kind, step, message):
    with pytest.raises(ValueError, match=message):
        xcp.even_steps(noise().assign_coords(time=LABELS[kind]), step)
