"""Draw any values over the places of a result, with their scale and legend."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.space.cells import cells_of, placed
from xcp.core.space.sphere import Points
from xcp.labelled.shared.places import degrees_of, position_coords
from xcp.plotting import axes as common
from xcp.plotting.axes import Where, swatch
from xcp.plotting.maps import earth
from xcp.plotting.maps.by_label import draw_by_label, names_along, positions_by_label
from xcp.plotting.maps.coasts import draw_coasts
from xcp.plotting.maps.frame import NARROWEST_FIGURE, frame_for

UNCHANGED, UNTESTED = "#d9d9d9", "#ffffff"
# In inches.
_BAR_GAP, _BAR_WIDTH, _BAR_ROOM, _SHORTEST_BAR = 0.12, 0.13, 0.9, 1.3


class DrawnMap(NamedTuple):
    """A map's figure and axes, any colour bar, and the (place, [x, y]) of its flat places."""

    figure: Figure
    ax: Axes
    bar: Colorbar | None
    positions: Floats


def draw_map(
    values: xr.DataArray,
    ax: Where = None,
    *,
    cmap: Colormap = common.SEQUENCE,
    norm: Normalize | None = None,
    label: str | None = None,
    title: str = "",
    tested: xr.DataArray | None = None,
    marked: xr.DataArray | None = None,
    marked_label: str = "significant in the field",
    entries: Sequence[Any] = (),
    unchanged_label: str = "no change found",
    is_alone: bool = False,
) -> DrawnMap:
    """Draw numbers on a grid of any kind, at stations, or else by their labels.

    NaN reads "no change found" where ``tested`` is true, and otherwise "not tested". ``marked``
    places are stippled. A ``label`` brings a colour bar; ``entries`` go first in the legend.
    An axes that ``is_alone`` in its figure or subfigure leaves the title and the legend to that.
    """
    values, scale = values.compute(), ScalarMappable(norm, cmap)
    numbers = values.values.astype(float).ravel()
    has_value = np.isfinite(numbers)
    is_tested = has_value | _flat(tested, values)
    colours = np.where(is_tested[:, None], to_rgba(UNCHANGED), to_rgba(UNTESTED))
    if has_value.any():
        colours[has_value] = scale.to_rgba(numbers[has_value])
    panel, overhang, positions = _draw(values, colours, is_tested, _flat(marked, values), ax)

    has_bar, figure = label is not None and has_value.any(), common.figure_of(panel)
    if ax is None and not has_bar:
        figure.set_figwidth(max(figure.get_figwidth() - _BAR_ROOM, NARROWEST_FIGURE))
    handles = list(entries)
    if marked is not None:
        dot: dict[str, Any] = {"marker": "o", "markersize": 3, "color": "black"}
        handles.append(Line2D([], [], linestyle="", label=marked_label, **dot))
    if tested is not None:
        handles.append(swatch(UNCHANGED, unchanged_label))
    handles.append(swatch(UNTESTED, "not tested"))
    ticks = panel.xaxis.get_tightbbox() or panel.bbox
    drop = max(0.3, (panel.bbox.y0 - ticks.y0) / figure.dpi)
    common.legend_below(panel, handles, ax is None or is_alone, drop)
    if is_alone:
        panel.figure.suptitle(title, fontsize="medium")
    else:
        panel.set_title(title, fontsize="medium", pad=6 + 72 * overhang, y=1)
    bar = None
    if has_bar:
        bar = _colour_bar(panel, scale, numbers[has_value], overhang)
        bar.set_label(label or "")
    return DrawnMap(figure, panel, bar, positions)


def _flat(mask: xr.DataArray | None, like: xr.DataArray) -> Bools:
    if mask is None:
        return np.zeros(like.size, bool)
    return np.asarray(mask.transpose(*like.dims).values, bool).ravel()


def _draw(
    values: xr.DataArray, colours: Floats, tested: Bools, marked: Bools, ax: Where
) -> tuple[Axes, float, Floats]:
    """Returns the axes, the inches that labels take beyond it, and where each place lies."""
    centres = _centres(values, tested.reshape(values.shape))
    if centres is None:
        return draw_by_label(values, colours, marked, ax), 0, positions_by_label(values)
    cells = cells_of(centres, tested.reshape(values.shape))
    centres = Points(centres.lon.ravel(), centres.lat.ravel())
    if cells is None and _hide_each_other(centres) and values.ndim <= 2:
        return draw_by_label(values, colours, marked, ax), 0, positions_by_label(values)
    given = None if ax is None else common.panels(ax, [1])[0]
    if cells is None:
        frame = frame_for(earth.with_margin(centres), centres, given)
        earth.draw_stations(frame, centres, colours, marked, names_along(values))
    else:
        frame = frame_for(earth.worth_showing(cells, centres, tested), centres, given)
        # Clear, so that whatever a caller has drawn for land shows through.
        earth.draw_cells(frame, cells, colours * tested[:, None])
        if marked.any():
            earth.stipple(frame, cells, centres, marked)
    draw_coasts(frame)
    return frame.ax, frame.overhang, np.stack(frame.view.forward(centres), axis=-1)


def _centres(values: xr.DataArray, tested: Bools) -> Points | None:
    """Return longitudes and latitudes, if they tell the values apart and place all tested ones."""
    for lon, lat in position_coords(values):
        if {*lon.dims, *lat.dims} == set(values.dims):
            found = placed(Points(*map(np.asarray, degrees_of(lon, lat, values.dims))), tested)
            if np.isfinite(found.lon).any() and np.isfinite(found.lon[tested]).all():
                return found
    return None


def _hide_each_other(stations: Points) -> bool:
    places = (stations.lon % 360 + 1j * stations.lat)[np.isfinite(stations.lon)]
    return len(np.unique(places)) < 0.9 * len(places)


def _beside(ax: Axes, overhang: float, *_: Any) -> Bbox:
    """Locate a bar beside the map as it is drawn, whatever its shape."""
    ax.apply_aspect()
    from_inches = common.figure_of(ax).dpi_scale_trans
    box = ax.bbox.transformed(from_inches.inverted())
    left, height = box.x1 + _BAR_GAP + overhang, max(box.height, _SHORTEST_BAR)
    inches = Bbox.from_bounds(left, box.y0, _BAR_WIDTH, height)
    return inches.transformed(from_inches - ax.figure.transSubfigure)


def _colour_bar(ax: Axes, scale: ScalarMappable, shown: Floats, overhang: float) -> Colorbar:
    bar_axes = ax.inset_axes((1, 0, 0.1, 1))
    bar_axes.set_axes_locator(partial(_beside, ax, overhang))
    beyond = int(shown.min() < scale.norm.vmin) + 2 * int(shown.max() > scale.norm.vmax)
    bar = ax.figure.colorbar(scale, bar_axes, extend=("neither", "min", "max", "both")[beyond])
    bar.ax.tick_params(labelsize="small")
    return bar
