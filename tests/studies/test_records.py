"""The default table on real records."""

import numpy as np
import pandas as pd
import pytest
import records
from distributed import Client

import xcp

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("real_data")]


def test_the_nile_falls_in_1899():
    table = xcp.changepoints(records.columns("nile_flow.csv"))
    assert table.kind.tolist() == ["mean"]
    assert abs(table.time[0] - 1899) <= 1


def test_global_warming_starts_near_1970_and_has_no_later_surge():
    table = xcp.changepoints(records.columns("gmst_annual.csv"))
    assert table.query("kind in ('mean', 'slope') and 1960 <= time <= 1990").series.nunique() == 5
    assert table.time.max() <= 2000


def test_forced_runs_change():
    assert records.share_with_a_row(records.columns("cmip6_historical_tas.csv")) >= 0.8


@pytest.mark.parametrize("length", [100, 240])
def test_control_runs_rarely_do(length):
    assert 0.01 <= records.share_with_a_row(records.control_stretches(length)) <= 0.12


def test_nor_does_el_nino():
    assert records.share_with_a_row(records.nino_centuries()) <= 0.1


def test_sea_ice_is_lost():
    assert records.share_with_a_row(records.lost_sea_ice()[::5]) >= 0.95


def test_the_overturning_collapses():
    assert len(xcp.changepoints(records.amoc()).query("1720 <= time <= 1820 and pvalue < 0.001"))


def test_the_warming_grid():
    grid = records.warming_grid()
    table = xcp.changepoints(grid.sel(latitude=21.25, longitude=255))
    years = table.time.map(lambda time: time.year)
    assert ((table.kind == "slope") & years.between(1960, 1995)).any()
    assert years.min() >= 1950
    assert records.share_with_a_row(grid) >= 0.75


def test_the_nile_minima_change_in_variance_alone():
    minima = xcp.open_data(records.DATA / "papers/nile_minima_622_1284.csv")
    assert set(xcp.changepoints(minima).kind) == {"variance"}


def test_the_ohio_forest_is_cleared():
    assert len(xcp.changepoints(records.ohio()).query("'2012-11' <= time < '2013-07' and step < 0"))


@pytest.mark.parametrize("age", [11_650, 14_650])
def test_greenland_warms_abruptly(age):
    assert (abs(xcp.changepoints(records.gisp2()).time - age) <= 250).any()


def test_sea_ice_is_tested_from_the_start_and_its_sampling_is_no_change():
    cube = xcp.scan(records.nsidc())
    assert cube.pvalue.sel(time=slice("1979", "2020")).notnull().any(["detector", "width"]).all()
    assert not cube.significant.sel(time=slice("1986", "1989")).any()


def test_greenlands_warmings_are_found_at_their_own_time_scale():
    (oxygen, oxygen_rows), (calcium, calcium_rows) = records.ngrip_warmings_found()
    assert oxygen >= 14
    assert calcium >= 19
    assert max(oxygen_rows, calcium_rows) <= 60
    whole = xcp.changepoints(records.gisp2(oldest=np.inf))
    assert (abs(whole.time - 11_650) <= 100).any()


def test_what_ar1_noise_finds():
    england, sahel = (records.columns(f) for f in ("cet_annual.csv", "sahel_rain_jjaso.csv"))
    for series in (england, sahel):
        assert xcp.changepoints(series, noise="ar1").kind.isin(["mean", "slope"]).any()
    assert xcp.trend(england, noise="ar1").pvalue < 0.01
    assert records.share_with_a_row(records.warming_grid(), noise="ar1") >= 0.94


def test_nothing_changes_once_the_ice_has_gone():
    ice = records.lost_sea_ice()[::3]
    table, last = xcp.changepoints(ice), np.where(ice > 0, ice.time, 0).max(axis=1)
    late = table.time > last[table.series] + 5
    assert table.series[late].nunique() < 0.01 * len(ice)
    assert table.query("kind in ('mean', 'slope')").series.nunique() >= 0.95 * len(ice)


def test_a_cell_that_is_exactly_zero_has_no_change_there():
    cell = xcp.open_data(records.RECORDS / "siconc_1pctco2.nc", "siconc").isel(j=56, i=45).load()
    assert 1860 < xcp.changepoints(cell).time.max() <= 1903


def test_the_observed_globe_gives_one_table_in_memory_lazily_and_on_a_cluster():
    globe = xcp.open_data(records.DATA / "gridded/gistemp_yearly_1951_2018.nc")[:, ::3, ::3]
    table, lazy = xcp.changepoints(globe.compute()), globe.chunk({globe.dims[1]: 8})
    assert table.kind.isin(["mean", "slope"]).sum() > 100
    pd.testing.assert_frame_equal(xcp.changepoints(lazy, xcp.scan(lazy)), table)
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, processes=False, **local):
        pd.testing.assert_frame_equal(xcp.changepoints(lazy, xcp.scan(lazy)), table)
