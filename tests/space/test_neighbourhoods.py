"""The mean anomaly about each cell."""

import dask
import numpy as np
import pytest
import xarray as xr
from fields import globe, network, noise

import xcp
from xcp.chunked import plan, slabs
from xcp.core.space.sphere import EARTH_RADIUS_KM, Points, on_sphere


@pytest.fixture(scope="module")
def field():
    values = noise(np.random.default_rng(0), globe(15, 40), 0) + 280
    return values.where((values.lon < 20) | (values.lon > 80)).assign_attrs(units="K")


@pytest.fixture(scope="module")
def gappy(field):
    return field.where((field.lat > 0) | (field.time > 1915))


def stations(values, lon):
    coords = {"lon": ("station", lon), "lat": ("station", 0 * lon)}
    return xr.DataArray(values, coords, ("station", "time"))


def test_it_is_the_mean_anomaly_by_area_without_land(field):
    found = field.transpose("time", ...).xcp.neighbourhoods([0, 2500, 7000])
    assert found.dims == ("radius", "time", "lat", "lon")
    assert (found.name, found.units, found.radius.units) == ("field", "K", "km")
    flat = (field - field.mean("time")).stack(cell=["lat", "lon"]).dropna("cell")
    vectors = on_sphere(Points(flat.lon.values, flat.lat.values))
    apart = EARTH_RADIUS_KM * np.arccos((vectors @ vectors.T).clip(-1, 1))
    for radius in found.radius.values:
        weights = (apart <= radius + 1) * np.cos(np.radians(flat.lat.values))
        own = found.sel(radius=radius).stack(cell=["lat", "lon"]).dropna("cell")
        np.testing.assert_allclose(own, flat.values @ weights.T / weights.sum(axis=1), atol=1e-9)


def test_other_dimensions_stay_apart(gappy):
    both = xr.concat([gappy, -gappy[::-1].assign_coords(lat=gappy.lat)], "run")
    found = both.transpose("lon", "run", ...).xcp.neighbourhoods(3000)
    for k in range(2):
        alone = both[k].xcp.neighbourhoods(3000)
        xr.testing.assert_allclose(found.isel(run=k).transpose(*alone.dims), alone)


@pytest.mark.parametrize("chunks", [{"time": 7}, {"lat": 5, "lon": 9}])
def test_chunks_and_slabs_change_nothing(gappy, chunks, no_compute, monkeypatch):
    expected = gappy.xcp.neighbourhoods([0, 3000])
    monkeypatch.setattr(slabs, "_SLAB_VALUES", 3000)
    monkeypatch.setattr(plan, "_HELD_BYTES", 1000)
    xr.testing.assert_allclose(gappy.xcp.neighbourhoods([0, 3000]), expected)
    with no_compute():
        lazy = gappy.chunk(chunks).xcp.neighbourhoods([0, 3000])
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(lazy.compute(), expected)


def test_the_order_of_stations_changes_nothing(no_compute):
    data = network(np.random.default_rng(1), "staggered")
    with no_compute():
        backward = data[::-1].chunk(station=4).xcp.neighbourhoods(300)
    xr.testing.assert_allclose(backward.compute()[:, ::-1], data.xcp.neighbourhoods(300))


def test_values_at_a_bound_stay_tied():
    cover = (noise(np.random.default_rng(2), globe(15, 60), 4000) * 30 + 60).clip(0, 100)
    cover = cover.where((cover.lat > 0) | (cover.time < 1930), 0).where(cover.lat > -60, 0)
    found = cover.xcp.neighbourhoods(2000).sel(lat=slice(-90, -30), time=slice(1930, None))
    assert (found == found.isel(time=0)).all()


@pytest.mark.parametrize("signal", [np.linspace(0, 5, 200), 5.0 * (np.arange(200) > 150)])
def test_late_stations_do_not_move_the_mean(signal):
    rng = np.random.default_rng(3)
    values = signal + rng.normal(0, 9, (10, 1)) + rng.normal(0, 0.05, (10, 200))
    values[2:, :100] = np.nan
    error = stations(values, np.arange(10.0)).xcp.neighbourhoods(3000)[0, 0] - signal
    assert abs(error[:100].mean() - error[100:].mean()) < 0.06


def test_late_stations_do_not_change_the_variance():
    values = np.random.default_rng(4).standard_normal((20, 4000))
    values[2:, :2000] = np.nan
    found = stations(values, np.arange(20.0)).xcp.neighbourhoods(3000)[0, 0]
    assert found[:2000].std() == pytest.approx(0.5**0.5, rel=0.05)
    assert found[2000:].std() == pytest.approx(0.5**0.5, rel=0.05)


def test_scattered_gaps_get_no_noise():
    rng = np.random.default_rng(5)
    shared = rng.standard_normal(300)
    values = np.where(rng.random((8, 300)) < 0.2, np.nan, shared)
    assert (stations(values, np.arange(8.0)).xcp.neighbourhoods(3000)[0, 0] - shared).std() < 0.02


def test_a_station_without_a_place_is_reported():
    data = stations(np.random.default_rng(6).random((3, 30)), np.array([0, 1, np.nan]))
    with pytest.warns(UserWarning, match="1 series have values but no valid longitude"):
        found = data.xcp.neighbourhoods([0, 500])
    assert found.count("time").values.tolist() == [[30, 30, 30], [30, 30, 0]]


@pytest.mark.parametrize("radii", [-1, [], [5, 5], "far", [np.nan], None])
def test_bad_radii(field, radii):
    with pytest.raises(ValueError, match="distances in km"):
        field.xcp.neighbourhoods(radii)


def test_it_needs_places(field):
    with pytest.raises(ValueError, match="longitudes and latitudes"):
        xcp.neighbourhoods(field.drop_vars("lon"), 500)
