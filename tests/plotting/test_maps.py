"""Where things appear on a map, read from its pixels."""

import io
import sys
from itertools import pairwise

import cartopy.crs as ccrs
import cartopy.io
import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import noise
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from pictures import clashes, is_colour, pixels, record
from pyproj import Geod

import xcp
from xcp.plotting.axes import SEQUENCE
from xcp.plotting.maps.draw import UNCHANGED, draw_map
from xcp.plotting.maps.results import KIND_COLOURS, SIGNED

TWO_COLOURS = {"cmap": ListedColormap(["blue", "red"]), "norm": Normalize(0, 1)}
DEGREES = ccrs.PlateCarree()


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    monkeypatch.setattr(cartopy.io.Downloader, "path", lambda *_: pytest.fail("wants a download"))


@pytest.fixture(params=["cartopy", "plain"])
def extra(request, monkeypatch):
    if request.param == "plain":
        monkeypatch.setitem(sys.modules, "cartopy", None)
        monkeypatch.setitem(sys.modules, "mpl_toolkits.basemap_data", None)
    return request.param


def on(lon, lat):
    dims = ("face", "j", "i")[-np.ndim(lon) :]
    return xr.DataArray(np.zeros(np.shape(lon)), {"lon": (dims, lon), "lat": (dims, lat)}, dims)


def regular(lon, lat):
    return xr.DataArray(np.zeros((len(lat), len(lon))), [("lat", lat), ("lon", lon)])


def over_pole(sign):
    x, y = np.meshgrid(np.arange(-21, 22, 2.0), np.arange(-21, 22, 2.0))
    return on(np.degrees(np.arctan2(y, x)) % 360, sign * (90 - np.hypot(x, y)))


def sheared():
    lon, lat = np.meshgrid(np.arange(150, 211, 3.0), np.arange(-15, 16, 3.0))
    return on((lon + lat / 5 + 180) % 360 - 180, lat - (lon - 180) / 5)


def tripolar():
    grid = xr.load_dataset(f"{iris_sample_data.path}/orca2_votemper.nc", decode_times=False)
    return on(grid.nav_lon.values, grid.nav_lat.values)


def spiral(*shape):
    k = np.arange(np.prod(shape)).reshape(shape)
    return on(k * 137.50776 % 360, np.degrees(np.arcsin(1 - 2 * (k + 0.5) / k.size)))


def stations():
    rng = np.random.default_rng(0)
    return on((rng.uniform(160, 200, 60) + 180) % 360 - 180, rng.uniform(-45, -15, 60))


# A grid, a place at which to mark its cell, and how many km that may reach from its centre.
GRIDS = {
    "north pole": (lambda: over_pole(1), (45, 88.6), 200),
    "north, at the seam": (lambda: over_pole(1), (358, 72), 200),
    "south pole": (lambda: over_pole(-1), (120, -80), 200),
    "polar cap": (lambda: regular(np.arange(0, 360, 5), np.arange(90, 55, -3)), (0, 72), 220),
    "date line": (
        lambda: regular(np.r_[160:180:5, -180:-150:5], np.arange(0, 20, 5)),
        (180, 5),
        420,
    ),
    "Greenwich": (lambda: regular([340, 350, 0, 10], [10, 0]).T, (350, 10), 800),
    "curvilinear date line": (sheared, (181, 3), 290),
    "global, at the seam": (
        lambda: regular(np.arange(0, 360, 5), np.arange(-85, 90, 5)),
        (0, 10),
        470,
    ),
    "stacked": (
        lambda: regular(np.arange(170, 200, 3), np.arange(0, 30, 3)).stack(c=[...]),
        (182, 9),
        260,
    ),
    "tripolar, at the fold": (tripolar, (80, 76), 250),
    "tripolar, at the date line": (tripolar, (180, -30), 250),
    "unstructured": (lambda: spiral(2000), (179, 20), 500),
    "faces": (lambda: spiral(6, 18, 18), (179, 20), 500),
    "stations": (stations, (-178, -30), 150),
}


def km_from(place, lon, lat):
    lon, lat = np.broadcast_arrays(lon, lat)
    return Geod(ellps="sphere").inv(lon, lat, 0 * lon + place[0], 0 * lat + place[1])[2] / 1000


def with_mark(grid, near):
    """Return the grid with 1 in the cell nearest to a place, and that cell's centre."""
    lon, lat = (grid[k].variable.set_dims(grid.sizes).values.astype(float) for k in ("lon", "lat"))
    index = np.unravel_index(km_from(near, lon, lat).argmin(), grid.shape)
    grid.values[index] = 1
    return grid, (lon[index], lat[index])


def on_earth(ax, points, grid):
    """Return the longitudes and latitudes of display points, by no code of xcp's."""
    x, y = ax.transData.inverted().transform(points).T
    if hasattr(ax, "projection"):
        return DEGREES.transform_points(ax.projection, x, y).T[:2]
    if ax.axison:
        return x, y
    sign = np.sign(float(grid.lat.mean()))
    return np.degrees(np.arctan2(x, -sign * y)), sign * (90 - np.hypot(x, y))


def painted(ax, colour):
    for line in (*ax.lines, *ax.spines.values()):
        line.set_visible(False)
    ax.figure.set_dpi(200)
    found = np.argwhere(is_colour(pixels(ax.figure), colour))[:, ::-1] + 0.5
    return found[((found > ax.bbox.p0) & (found < ax.bbox.p1)).all(axis=1)]


@pytest.mark.slow
@pytest.mark.parametrize("name", GRIDS)
def test_a_marked_cell_is_at_its_place_and_nowhere_else(name, extra, monkeypatch):
    make, near, reach = GRIDS[name]
    grid, centre = with_mark(make(), near)
    figure, ax, *_ = draw_map(grid, marked=grid > 0, label="mark", title="title", **TWO_COLOURS)
    assert hasattr(ax, "projection") == (extra == "cartopy")
    assert not clashes(figure, monkeypatch)
    (dots,) = (found for found in ax.collections if found.get_label() == "_stippling")
    # A hair inward, since a point on the map's very edge has no inverse.
    at = 0.9999 * ax.transData.transform(dots.get_offsets()) + 0.0001 * ax.bbox.corners().mean(0)
    (dot,) = km_from(centre, *on_earth(ax, at, grid))
    assert dot < reach
    dots.remove()
    distances = km_from(centre, *on_earth(ax, painted(ax, "red"), grid))
    assert distances.min() < reach / 4
    assert distances.max() < reach


@pytest.mark.slow
@pytest.mark.parametrize("name", ["north pole", "curvilinear date line", "date line"])
def test_a_grid_has_no_holes_and_ends_at_its_edge(name, extra):
    make, _, reach = GRIDS[name]
    grid = make()
    ax = draw_map(grid, **TWO_COLOURS).ax
    lon, lat = on_earth(ax, painted(ax, "blue")[::397], grid)
    centres = [grid[k].variable.set_dims(grid.sizes).values.ravel() for k in ("lon", "lat")]
    assert max(km_from(place, *centres).min() for place in zip(lon, lat, strict=True)) < reach
    filled = ax.images[0].get_array()[..., 3] > 0
    middle = tuple(slice(int(0.35 * size), int(0.65 * size)) for size in filled.shape)
    assert filled[middle].all()


def test_a_tripolar_grid_covers_the_arctic():
    ax = plt.axes(projection=ccrs.NorthPolarStereo())
    ax.set_extent([-1.4e6, 1.4e6, -1.4e6, 1.4e6], ax.projection)
    pixels(draw_map(tripolar(), ax).figure)
    assert (ax.images[0].get_array()[..., 3] > 0).all()


@pytest.mark.parametrize(
    ("grid", "projection"),
    [
        (over_pole(1), ccrs.NorthPolarStereo),
        (over_pole(-1), ccrs.SouthPolarStereo),
        (spiral(500), ccrs.Robinson),
        (spiral(500).where(lambda grid: grid.lat > 50), ccrs.NorthPolarStereo),
        (sheared(), ccrs.PlateCarree),
        (stations(), ccrs.LambertAzimuthalEqualArea),
    ],
)
def test_the_projection_fits_the_data(grid, projection):
    assert type(draw_map(grid).ax.projection) is projection


@pytest.mark.parametrize(
    "projection", [ccrs.Mollweide(), ccrs.Orthographic(170, 10), ccrs.Robinson(-60)], ids=type
)
def test_a_callers_geoaxes_keeps_its_projection_and_extent(projection):
    grid, centre = with_mark(sheared(), (181, 3))
    ax = plt.axes(projection=projection)
    ax.set_global()
    assert draw_map(grid, ax, **TWO_COLOURS).ax is ax
    assert km_from(centre, *on_earth(ax, painted(ax, "red"), grid)).max() < 350
    assert ax.get_xlim() == pytest.approx(projection.x_limits)


@pytest.mark.parametrize("west", [-180, 0])
def test_coasts_lie_on_coasts_and_do_not_cross_the_map(west):
    ax = draw_map(regular(np.arange(west + 2.5, west + 360, 5), np.arange(-85, 90, 5))).ax
    (line,) = ax.lines
    x, y = line.get_data()
    assert np.nanmax(np.hypot(np.diff(x), np.diff(y))) < np.ptp(ax.get_xlim()) / 15
    lon, lat = DEGREES.transform_points(ax.projection, x[x == x], y[x == x]).T[:2]
    cape_of_good_hope, mid_pacific = (18.5, -34.4), (-130, -45)
    assert np.nanmin(km_from(cape_of_good_hope, lon, lat)) < 100
    assert np.nanmin(km_from(mid_pacific, lon, lat)) > 2000


def test_a_map_can_be_saved_as_vectors():
    file = io.BytesIO()
    draw_map(over_pole(1), label="a").figure.savefig(file, format="svg")
    assert b"<image" in file.getvalue()


@pytest.fixture
def summary():
    """Along the equator: untested, unchanged, a rise, a fall, a bend, and a change of variance."""
    data, time = noise(2, 6, seed=3), np.arange(300)
    data[:, 0] = np.nan
    data[:, 2] += 5 * (time >= 80)
    data[:, 3] -= 5 * (time >= 220)
    data[:, 4] += 0.1 * (time - 150).clip(0)
    data[:, 5] *= np.where(time < 150, 1, 4)
    data = data.rename(x="lon", y="lat").assign_coords(lon=np.arange(155, 210, 10.0))
    return data.assign_attrs(units="K").xcp.scan().xcp.summarize(data=data)


def colours_along_equator(figure, summary):
    ax, image = figure.axes[0], pixels(figure)
    transform = DEGREES._as_mpl_transform(ax) if hasattr(ax, "projection") else ax.transData
    x, y = transform.transform([(lon + 2, 2.5) for lon in summary.lon.values]).astype(int).T
    return image[y, x]


@pytest.mark.parametrize("show", ["time", "kind", "step", "slope_change"])
def test_a_summary_shows_what_is_chosen(summary, show, extra, monkeypatch):
    figure = summary.xcp.plot(show=show)
    assert not clashes(figure, monkeypatch)
    untested, unchanged, *changed = colours_along_equator(figure, summary)
    assert is_colour(untested, "white")
    assert is_colour(unchanged, UNCHANGED)
    if show == "kind":
        expected = [KIND_COLOURS[kind] for kind in ("mean", "mean", "slope", "variance")]
    else:
        bar = figure.axes[0].child_axes[0]
        assert {"time": "time", "step": "(K)"}.get(show, "(K per unit of time)") in bar.get_ylabel()
        values = summary["change_time" if show == "time" else show][0, 2:].values
        expected = (SEQUENCE if show == "time" else SIGNED)(Normalize(*bar.get_ylim())(values))
    assert all(is_colour(*pair) for pair in zip(changed, expected, strict=True))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_series_without_a_place_are_set_out_by_name(calendar, monkeypatch):
    names = ["Oslo", r"$\bad{$", "a name that is far too long to be written out in full"]
    data = record(calendar, 3).assign_coords(x=names)
    data[0] = np.nan
    figure = data.xcp.scan().xcp.summarize().xcp.plot()
    assert not clashes(figure, monkeypatch)
    ax = figure.axes[0]
    assert ax.get_xticklabels()[0].get_text() == "Oslo"
    assert is_colour(ax.collections[0].get_array()[0, :, :3], "white").tolist() == [1, 0, 0]
    assert ax.collections[1].get_offsets()[:, 0].tolist() == [1, 2]


def test_colours_differ_in_grey():
    def lightness(colour):
        luminance = np.power(to_rgb(colour), 2.2) @ [0.2126, 0.7152, 0.0722]
        return 116 * np.cbrt(luminance) - 16

    scales = [cmap(np.linspace(0, 1, 5)) for cmap in (SEQUENCE, SIGNED)]
    for colours in (*scales, sorted(KIND_COLOURS.values(), key=lightness)):
        steps = pairwise(map(lightness, [*colours, UNCHANGED, "white"]))
        assert min(lighter - darker for darker, lighter in steps) > 7


def test_refusals():
    cube = record(None, 2).xcp.scan()
    with pytest.raises(ValueError, match=r"summarize\(cube, data=data\)"):
        cube.xcp.summarize().xcp.plot(show="kind")
    with pytest.raises(ValueError, match="map of a summary"):
        cube.xcp.plot(show="kind")
    with pytest.raises(ValueError, match="slope_change"):
        cube.xcp.summarize().xcp.plot(show="size")
    with pytest.raises(ValueError, match="Select along the others"):
        xcp.plot(cube.xcp.summarize().expand_dims(a=2, b=2))
