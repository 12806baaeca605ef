"""The axes of a map of the Earth: its limits, its graticule and their labels."""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xcp.core.runtime.arrays import Floats
from xcp.core.space.sphere import Points
from xcp.plotting import axes as common
from xcp.plotting.maps.views import Polar, Projected, Region, View, view_for

_GRATICULE: dict[str, Any] = {"color": "0.45", "linewidth": 0.4, "linestyle": ":", "zorder": 2}
_ROUND_DEGREES = [1, 2, 3, 6, 10]
# In inches: the most that the map itself takes, and what its labels, scale and legend need.
_WIDEST, _HIGHEST, _LOWEST, _BESIDE, _ABOVE_AND_BELOW = 5.6, 4.2, 1.3, 1.6, 1.15
NARROWEST_FIGURE = 5.2


class Frame(NamedTuple):
    """An axes, its view, and the inches that labels take beyond its top and its right side."""

    ax: Axes
    view: View
    overhang: float


def frame_for(extent: Points, centres: Points, ax: Axes | None) -> Frame:
    """Make or take an axes that shows the extent. A GeoAxes keeps any limits that it was given."""
    region = Region.of(extent, centres)
    view = view_for(region, ax)
    is_callers_projection = ax is not None and isinstance(view, Projected)
    is_disc = bool(region.pole) and not is_callers_projection
    x, y = _limits(view, region, extent, is_disc)
    if ax is None:
        ax = _new_axes(view, view.aspect * (y[1] - y[0]) / (x[1] - x[0]), is_disc)
    if not is_callers_projection or ax.get_autoscalex_on():
        ax.set(xlim=x, ylim=y)
    ax.set_autoscale_on(False)
    if is_callers_projection:
        return Frame(ax, view, 0)
    ax.set_aspect(view.aspect)
    if is_disc:
        _draw_disc(ax, view, region)
    elif isinstance(view, Projected):
        _draw_gridlines(ax, region)
    else:
        for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
            label_degrees(axis, sides)
    return Frame(ax, view, 0.2 * is_disc)


def label_degrees(axis: Any, sides: str) -> None:
    """Put longitudes ("EW") or latitudes ("NS") on an axis."""
    axis.set_major_locator(MaxNLocator("auto", steps=_ROUND_DEGREES))
    axis.set_major_formatter(FuncFormatter(lambda value, _: common.degrees(value, sides)))
    axis.set_tick_params(labelsize="small")


def _rim_latitude(region: Region) -> float:
    return region.south if region.pole > 0 else region.north


def _limits(view: View, region: Region, extent: Points, is_disc: bool) -> list[tuple[float, float]]:
    if is_disc:
        radius = np.hypot(*view.forward(Points(np.zeros(1), np.array([_rim_latitude(region)]))))[0]
        return [(-radius, radius)] * 2
    found = [(float(np.nanmin(along)), float(np.nanmax(along))) for along in view.forward(extent)]
    if not isinstance(view, Projected):
        return [(region.west, region.east), found[1]]
    whole = [view.crs.x_limits, view.crs.y_limits]
    if region.goes_round and not region.pole:
        found = [whole[0], whole[1] if region.north - region.south > 140 else found[1]]
    return [tuple(np.clip(ends, *most)) for ends, most in zip(found, whole, strict=True)]


def _new_axes(view: View, shape: float, is_disc: bool) -> Axes:
    """Size a figure to a map that is ``shape`` times as high as it is wide."""
    height = min(_WIDEST * shape, _HIGHEST)
    width = max(height / shape + _BESIDE + 0.5 * is_disc, NARROWEST_FIGURE)
    size = width, max(height, _LOWEST) + _ABOVE_AND_BELOW + 0.2 * is_disc
    projection = view.crs if isinstance(view, Projected) else None
    return plt.figure(figsize=size, layout="compressed").add_subplot(projection=projection)


def _draw_gridlines(ax: Any, region: Region) -> None:
    def round_values(low: float, high: float, most: int) -> Floats:
        """A projected map shows more than its region, so they go on beyond it."""
        ticks = MaxNLocator(most, steps=_ROUND_DEGREES).tick_values(low, high)
        return np.asarray(ticks[0] + (ticks[1] - ticks[0]) * np.arange(-most, 2 * most + 1)).round(
            9
        )

    (left, right), (bottom, top), small = ax.get_xlim(), ax.get_ylim(), {"size": "small"}
    shape = (top - bottom) / (right - left)
    lons = round_values(region.west, region.east, int(np.clip(7 / shape, 2, 7)))
    lats = round_values(region.south, region.north, int(np.clip(14 * shape, 2, 6)))
    ax.gridlines(
        draw_labels={"bottom": "x", "left": "y", "geo": region.goes_round and "y"},
        xlocs=np.unique((lons + 180) % 360 - 180),
        ylocs=lats[np.abs(lats) < 90],
        x_inline=False,
        y_inline=False,
        rotate_labels=False,
        xlabel_style=small,
        ylabel_style=small,
        **_GRATICULE,
    )


def _draw_disc(ax: Any, view: View, region: Region) -> None:
    """Cut a polar map to a circle, with longitudes round its rim and latitudes along a radius."""
    rim, pole = _rim_latitude(region), 90.0 * region.pole
    if isinstance(view, Polar):
        # The axes' own patch is what its artists are cut to.
        ax.set_axis_off()
        ax.patch = Circle((0.5, 0.5), 0.5, transform=ax.transAxes)
        ax.add_artist(Circle((0.5, 0.5), 0.5, transform=ax.transAxes, fill=False, clip_on=False))
    else:
        angles = np.radians(np.arange(361))
        ax.set_boundary(Path(0.5 + 0.5 * np.c_[np.cos(angles), np.sin(angles)]), ax.transAxes)

    def line(lon: Any, lat: Any) -> Floats:
        places = np.array(view.forward(Points(*np.broadcast_arrays(lon, lat))))
        ax.plot(*places, **_GRATICULE)
        return places[:, 0]

    centred: dict[str, Any] = {"ha": "center", "va": "center", "annotation_clip": False}
    for lon in range(0, 360, 60):
        end = line(float(lon), np.array([rim, pole]))
        shift = end / np.hypot(*end) * [22, 9]
        text = common.degrees(lon, "EW")
        ax.annotate(text, end, shift, textcoords="offset points", fontsize="small", **centred)
    rimmed = [patheffects.withStroke(linewidth=2, foreground="white")]
    for lat in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*sorted((rim, pole))):
        if 0.05 < (lat - rim) / (pole - rim) < 0.95:
            start, text = line(np.arange(90.0, 451), lat), common.degrees(lat, "NS")
            ax.annotate(text, start, fontsize="x-small", path_effects=rimmed, zorder=6, **centred)
