"""One value for each place: on a grid, at stations, or by label."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.places import is_latitude, is_longitude
from xcp.plotting import axes as common
from xcp.plotting.axes import Where

_UNCHANGED = "#d9d9d9"
_MOST_DOTS_ACROSS = 90


def change_map(summary: xr.Dataset, ax: Where) -> Figure:
    """Draw when each series changed most, and stipple those that are significant in the field."""
    summary = summary.compute()
    times = summary["change_time"]
    when = times.copy(data=common.positions(times))
    # Matplotlib would stretch the scale of a single time over centuries.
    only = float(when.min()) if when.min() == when.max() else None
    norm = Normalize() if only is None else Normalize(only - 1, only + 1)
    panel, bar = _draw(when, summary["pvalue"].notnull(), summary["field_significant"], ax, norm)
    if bar is not None:
        common.format_times(bar.ax.yaxis, times)
        bar.set_label("time of the strongest change")
    handles = [
        Line2D(
            [],
            [],
            ls="",
            marker="o",
            ms=4,
            mfc="black",
            mec="white",
            label="significant in the field",
        ),
        Patch(facecolor=_UNCHANGED, edgecolor="0.4", label="no change"),
        Patch(facecolor="white", edgecolor="0.4", label="untested"),
    ]
    common.legend_below(panel, handles, ax is None)
    panel.set_title(common.title_of(summary), fontsize="medium")
    return common.figure_of(panel)


def value_map(result: xr.Dataset, values: xr.DataArray, ax: Where) -> Figure:
    """Draw counts, or p-values on a log scale."""
    values, norm = values.compute(), LogNorm(1e-6, 1)
    counts = np.arange(np.nanmax(values.values, initial=1) + 2) - 0.5
    is_pvalue = values.name == "pvalue"
    panel, bar = _draw(
        values, values.notnull(), None, ax, norm if is_pvalue else BoundaryNorm(counts, 256)
    )
    if bar is not None:
        bar.set_label(common.label_of(values))
        if not is_pvalue:
            bar.set_ticks(MaxNLocator(integer=True))
            bar.minorticks_off()
    panel.set_title(common.title_of(result), fontsize="medium")
    return common.figure_of(panel)


def _draw(
    values: xr.DataArray,
    tested: xr.DataArray,
    marked: xr.DataArray | None,
    ax: Where,
    norm: Normalize,
) -> tuple[Axes, Any]:
    if values.ndim > 2:
        raise ValueError(
            f"A map has at most two dimensions, and this result has {list(values.dims)}. "
            "Select along the others with .sel or .isel (--sel)."
        )
    if values.ndim == 0:
        values, tested = values.expand_dims("series"), tested.expand_dims("series")
    x, y = _coordinates(values)
    on_earth = is_longitude(x) and is_latitude(y)
    across, up = (_places(coord, values) for coord in (x, y))
    stretch = 1 / max(np.cos(np.radians(np.nanmean(up))), 0.3)
    shape = stretch * (np.ptp(up) + 1) / (np.ptp(across) + 1) if on_earth else 0.5
    (panel,) = common.panels(ax, [float(np.clip(5.8 * shape, 1.6, 5))])
    style: dict[str, Any] = {"cmap": colormaps["viridis"], "norm": norm}
    if values.ndim == 2:
        corners = _corners(across), _corners(up)
        base = np.where(tested, 0.0, np.nan)
        panel.pcolormesh(*corners, base, cmap=ListedColormap([_UNCHANGED]), rasterized=True)
        shown: Any = panel.pcolormesh(*corners, values.values, rasterized=True, **style)
    else:
        base = np.where(tested, _UNCHANGED, "white")
        panel.scatter(across, up, 90, list(base), edgecolors="0.4")
        shown = panel.scatter(across, up, 90, values.values, edgecolors="0.4", **style)
        panel.margins(0.1)
    if marked is not None:
        every = -(-max(values.shape) // _MOST_DOTS_ACROSS) if values.ndim == 2 else 1
        thin = (slice(None, None, every),) * values.ndim
        dots = np.reshape(marked.values, values.shape)[thin]
        size = float(np.clip(400 * every / max(values.shape), 4, 14))
        panel.scatter(
            across[thin][dots], up[thin][dots], size, "black", edgecolors="white", linewidths=0.4
        )
    for axis, coord in ((panel.xaxis, x), (panel.yaxis, y)):
        _label(axis, coord)
    if on_earth and values.ndim == 2:
        panel.set_aspect(stretch)
    if values.isnull().all():
        return panel, None
    return panel, panel.figure.colorbar(shown, cax=panel.inset_axes((1.02, 0, 0.025, 1)))


def _coordinates(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return longitude and latitude if they place every value, and else the dimensions' labels."""
    spatial = [coord for coord in values.coords.values() if coord.ndim and coord.notnull().all()]
    for x in filter(is_longitude, spatial):
        for y in filter(is_latitude, spatial):
            if {*x.dims, *y.dims} == set(values.dims):
                return x, y
    if values.ndim == 2:
        return values[values.dims[1]], values[values.dims[0]]
    return values[values.dims[0]], xr.DataArray(0, attrs={"blank": True})


def _places(coord: xr.DataArray, like: xr.DataArray) -> Floats:
    if coord.dtype.kind not in "iuf":
        coord = coord.copy(data=np.arange(coord.size))
    places = coord.broadcast_like(like).transpose(*like.dims).values.astype(float)
    if is_longitude(coord):
        # Longitudes run on across the seam, wherever the file has put it.
        for axis in range(places.ndim) if places.ndim == 2 else ():
            places = np.unwrap(places, period=360, axis=axis)
        ordered = np.sort(places.ravel() % 360)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        if places.ndim == 1:
            west = ordered[(gaps.argmax() + 1) % len(ordered)]
            places = west + (places - west) % 360
    return places


def _corners(centres: Floats) -> Floats:
    """Matplotlib would work these out too, but it warns on every curvilinear grid."""
    for axis in (0, 1):
        widened = np.pad(
            centres, [(int(k == axis),) * 2 for k in (0, 1)], "reflect", reflect_type="odd"
        )
        centres = (np.delete(widened, 0, axis) + np.delete(widened, -1, axis)) / 2
    return centres


def _label(axis: Any, coord: xr.DataArray) -> None:
    if coord.attrs.get("blank"):
        axis.set_ticks([])
    elif is_longitude(coord) or is_latitude(coord):
        sides = "EW" if is_longitude(coord) else "NS"
        axis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 2, 3, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: common.degrees(value, sides)))
    else:
        axis.set_label_text(common.label_of(coord))
        if coord.dtype.kind not in "iuf":
            every = 1 + coord.size // 12
            axis.set_ticks(np.arange(coord.size)[::every], coord.values.astype(str)[::every])
