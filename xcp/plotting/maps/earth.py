"""Cells, stations and stippling on a map of the Earth."""

from typing import Any

import numpy as np
from matplotlib.image import AxesImage
from scipy.spatial import KDTree

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.space.cells import Cells, eastward_range
from xcp.core.space.sphere import Points
from xcp.plotting import axes as common
from xcp.plotting.maps.frame import Frame
from xcp.plotting.maps.views import Region

_MOST_PIXELS = 2000
_DOTS_AN_INCH = 13
_MOST_NAMED = 12
DOT: dict[str, Any] = {"color": "black", "edgecolors": "white", "linewidths": 0.2, "zorder": 2.5}


class _CellImage(AxesImage):
    """Looks up the cell under each pixel when it is drawn, so it is sharp at any zoom and size."""

    def __init__(self, frame: Frame, cells: Cells, colours: Floats) -> None:
        super().__init__(frame.ax, interpolation="nearest", origin="lower", zorder=1)
        # The index -1, of no cell, gets the last colour: none.
        self._colours = np.vstack([255 * colours, np.zeros(4)]).round().astype(np.uint8)
        self._frame, self._cells = frame, cells
        self._looked_up: tuple[Any, ...] = ()
        self._look_up(2, 2)

    def _look_up(self, across: int, up: int) -> None:
        limits = (*self._frame.ax.get_xlim(), *self._frame.ax.get_ylim())
        if (limits, across, up) != self._looked_up:
            self._looked_up = limits, across, up
            index = _cells_at(self._frame, self._cells, *_lattice(self._frame, across, up))
            self.set_data(self._colours[index])
            self.set_extent(limits)

    def make_image(self, renderer: Any, magnification: float = 1, unsampled: bool = False) -> Any:
        size = np.array(self._frame.ax.bbox.size) * magnification
        across, up = np.ceil(size * min(1, _MOST_PIXELS / size.max())).astype(int)
        self._look_up(across, up)
        return super().make_image(renderer, magnification, unsampled)


def _lattice(frame: Frame, across: int, up: int) -> tuple[Floats, ...]:
    """Return the middles of so many equal parts of what the axes shows."""
    limits = zip((frame.ax.get_xlim(), frame.ax.get_ylim()), (across, up), strict=True)
    return np.meshgrid(*(np.linspace(*ends, 2 * count + 1)[1::2] for ends, count in limits))


def _cells_at(frame: Frame, cells: Cells, x: Floats, y: Floats) -> Ints:
    lon, lat = frame.view.inverse(x, y)
    index, on_earth = np.full(x.shape, -1), np.isfinite(lon + lat)
    index[on_earth] = cells.locate(Points(lon[on_earth], lat[on_earth]))
    return index


def draw_cells(frame: Frame, cells: Cells, colours: Floats) -> None:
    """Fill each cell with its own of the (cell, RGBA) colours."""
    image = _CellImage(frame, cells, colours)
    frame.ax.add_image(image)
    image.set_clip_path(frame.ax.patch)


def stipple(frame: Frame, cells: Cells, centres: Points, marked: Bools) -> None:
    """Dot the marked cells: each at its centre, or evenly where they are too small for that."""
    (left, right), (bottom, top) = frame.ax.get_xlim(), frame.ax.get_ylim()
    across = max(round(_DOTS_AN_INCH * common.inches_wide(frame.ax)), 1)
    in_steps = across / abs(right - left) * np.array([1, frame.view.aspect])
    places = np.stack(frame.view.forward(centres), axis=-1)
    shown = np.isfinite(places).all(axis=1)
    dots = places[shown & marked]
    lattice = np.stack(_lattice(frame, across, max(round(abs(top - bottom) * in_steps[1]), 1)), -1)
    under = _cells_at(frame, cells, lattice[..., 0], lattice[..., 1])
    n_seen = (shown & ((places - [left, bottom]) * (places - [right, top]) <= 0).all(axis=1)).sum()
    if n_seen > 1.3 * (under >= 0).sum():
        even = lattice[(under >= 0) & marked[under]]
        # A marked cell that falls between the dots still gets one.
        missed = dots[KDTree(even * in_steps).query(dots * in_steps)[0] > 1]
        first = np.unique((missed * in_steps).round(), axis=0, return_index=True)[1]
        dots = np.vstack([even, missed[first]])
    size = np.clip(2.5 * (under >= 0).sum() / max(n_seen, 1), 3, 12)
    frame.ax.scatter(dots[:, 0], dots[:, 1], size, label="_stippling", **DOT)


def worth_showing(cells: Cells, centres: Points, tested: Bools) -> Points:
    """Return the cells' extent: only its polar part, if nothing else was tested."""
    lon, lat = cells.extent
    own = Points(centres.lon[tested], centres.lat[tested])
    if not tested.any() or not (pole := Region.of(own, own).pole):
        return cells.extent
    rim = (pole * own.lat).min()
    lower = (pole * centres.lat)[pole * centres.lat < rim]
    # Up to the next cell at least, so that the last tested one is whole.
    rim = min(rim - 2, lower.max()) if len(lower) else -90
    return Points(lon, pole * np.maximum(pole * lat, rim))


def with_margin(stations: Points) -> Points:
    """Return points that leave room about the stations."""
    lon, lat = (along[np.isfinite(stations.lon)] for along in stations)
    spread = np.hypot(np.ptp(lat), np.ptp(eastward_range(lon)))
    margin = np.clip(0.15 * spread, 0.02, 8)
    east, north = margin * np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None]
    wider = east / np.maximum(np.cos(np.radians(lat)), 0.3)
    return Points((lon + wider).ravel(), (lat + north).clip(-90, 90).ravel())


def draw_stations(
    frame: Frame, stations: Points, colours: Floats, marked: Bools, names: list[str] | None
) -> None:
    """Draw a disc for each station, and name a few if they stand apart."""
    ax, (x, y) = frame.ax, frame.view.forward(stations)
    size = np.clip(9000 / len(x), 12, 90)
    ax.scatter(x, y, size, colours, edgecolors="0.25", linewidths=0.5, zorder=3)
    ax.scatter(x[marked], y[marked], size / 6, label="_stippling", **DOT).set_zorder(4)
    if names is None or not 1 < len(x) <= _MOST_NAMED:
        return
    inches = common.inches_wide(ax) / np.ptp(ax.get_xlim())
    wide = 0.08 * np.array([len(name) for name in names])
    near = (np.abs(x - x[:, None]) * inches < (wide + wide[:, None]) / 2) & (
        np.abs(y - y[:, None]) * inches * frame.view.aspect < 0.3
    )
    if near.sum() <= len(x):
        plate = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        style: dict[str, Any] = {"ha": "center", "fontsize": "small", "bbox": plate, "zorder": 5}
        for name, *place in zip(names, x, y, strict=True):
            ax.annotate(name, tuple(place), (0, 9), textcoords="offset points", **style)
