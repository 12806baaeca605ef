"""Discs, areas and neighbours, against the slow and obvious way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from xcp.core.space.discs import Discs
from xcp.core.space.layout import Layout, touching_in_array
from xcp.core.space.sphere import EARTH_RADIUS_KM, Points, in_degrees, on_sphere

EARTH = 4 * np.pi * EARTH_RADIUS_KM**2


def distances(places):
    vectors = on_sphere(places)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.linalg.norm(vectors - vectors[:, None], axis=-1) / 2)


def scattered(rng, count):
    return in_degrees(rng.standard_normal((count, 3)))


def regular(lat=None):
    return Points(
        *np.meshgrid(np.arange(-175.0, 180, 10), np.arange(85.0, -90, -10) if lat is None else lat)
    )


def rotated(places):
    x, y, z = np.moveaxis(on_sphere(places), -1, 0)
    turned = in_degrees(np.stack([0.6 * x + 0.8 * z, y, 0.6 * z - 0.8 * x], -1).reshape(-1, 3))
    return Points(*(each.reshape(x.shape) for each in turned))


def spiral(count):
    k = np.arange(count)
    return Points(k * 137.50776 % 360, np.degrees(np.arcsin((2 * k + 1) / count - 1)))


@given(st.integers(0, 999), st.integers(1, 150), st.sampled_from([1, 900, 4000, 15000, 30000]))
def test_sums_over_discs(seed, count, radius):
    rng = np.random.default_rng(seed)
    lon, lat = scattered(rng, count)
    places = Points(np.append(lon, [0, 77, 180, -180]), np.append(lat, [90, 90, 5, 5]))
    values = rng.standard_normal((count + 4, 3))
    found = Discs.of(places, radius).sums(values)
    np.testing.assert_allclose(found, (distances(places) <= radius) @ values, atol=1e-10)


@pytest.mark.parametrize("radius", [700, 4000])
def test_among_many_places_the_rim_is_true_to_a_thirteenth(radius):
    places = scattered(np.random.default_rng(0), 2500)
    within, apart = Discs.of(places, radius).sums(np.eye(2500)), distances(places)
    assert (within[apart < radius * (1 - 1 / 13)] == 1).all()
    assert (within[apart > radius * (1 + 1 / 13)] == 0).all()


@pytest.mark.parametrize(
    "places",
    [
        regular(),
        regular(np.arange(-90.0, 91, 10)),
        Points(*(each.ravel() for each in regular())),
        rotated(regular()),
        spiral(800),
    ],
    ids=["regular", "with poles", "stacked", "rotated", "mesh"],
)
def test_a_globe_has_the_earths_area_and_no_seam(places):
    layout = Layout(places)
    assert layout.areas().sum() == pytest.approx(EARTH, rel=0.02)
    first, second = layout.touching()
    assert distances(layout.centres)[first, second].max() < 1700
    # A band is a ring, so one cut leaves it whole. Each of these cuts misses some seam.
    for lon in (0, 90, 180):
        kept = (np.abs(layout.centres.lat) < 30) & ((layout.centres.lon - lon) % 360 > 30)
        graph = coo_array((np.ones(len(first)), (first, second)), (len(kept),) * 2).tocsr()
        assert connected_components(graph[kept][:, kept])[0] == 1


def test_a_hole_in_a_grid_parts_its_sides():
    lon, lat = np.meshgrid([0.0, 1, 2, 3, 50, 51, 52], np.arange(5.0))
    first, second = Layout(Points(lon, lat)).touching()
    assert np.abs(lon.flat[first] - lon.flat[second]).max() == 1


def test_stations_touch_their_neighbours_and_have_no_area():
    layout = Layout(Points(np.array([0.0, 1, 2.2, 3, 3, 4.5, np.nan]), np.zeros(7)))
    assert layout.touching().T.tolist() == [[0, 1], [1, 2], [2, 3], [3, 4], [3, 5]]
    assert np.isnan(layout.areas()).all()


@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 1, 3)])
def test_neighbours_in_an_array(shape):
    cells = np.array(list(np.ndindex(shape)))
    expected = np.argwhere(np.triu(np.abs(cells - cells[:, None]).max(axis=-1) == 1))
    assert sorted(np.sort(touching_in_array(shape), axis=0).T.tolist()) == expected.tolist()
