"""Time against width: the significance map of one series, and the share of a grid that changed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xcp.labelled.shared.results import read_cube
from xcp.plotting import axes as common
from xcp.plotting.axes import ACCENT, BLUE, QUIET, Where, edges, positions

# Untested, not significant, significant.
STYLES = {
    "colour": ("#ffffff", QUIET, ACCENT),
    "grey": ("#ffffff", "#bdbdbd", "#000000"),
    "pvalue": ("#ffffff", "#e3e3e3", "#e3e3e3"),
}
_DEEPEST_SHADE = 1e-8
_MOST_COLUMNS = 4000


class Explained(NamedTuple):
    """A series as it was scanned, its table of changes, and its baseline."""

    series: xr.DataArray
    table: pd.DataFrame
    baseline: xr.DataArray


def significance_map(
    cube: xr.Dataset, explained: Explained | None, ax: Where, style: str
) -> Figure:
    """Draw a panel for each detector, under the series and its changes if it is given."""
    pvalue, layout = read_cube(cube.sortby("width") if "width" in cube.dims else cube)
    pvalue, times, step = _columns(pvalue)
    values, colours = pvalue.values, STYLES[style]
    states = np.where(np.isnan(values), 0, 1 + (values <= layout.alpha))
    height = 0.62 if len(values) > 2 else 1.6
    axes = common.panels(ax, [1.4] * (explained is not None) + [height] * len(values))
    maps, at = axes[-len(values) :], edges(positions(times))
    for panel, name, state, own in zip(maps, layout.detectors, states, values, strict=True):
        rows, label = common.width_axis(panel, layout.widths, step)
        panel.pcolormesh(
            at, rows, state, cmap=ListedColormap(colours), vmin=0, vmax=2, rasterized=True
        )
        if style == "pvalue":
            norm = LogNorm(layout.alpha * _DEEPEST_SHADE, layout.alpha)
            strong = np.ma.masked_where(state < 2, own)
            shades = panel.pcolormesh(at, rows, strong, cmap="viridis", norm=norm, rasterized=True)
        panel.annotate(
            name, (0, 1), (3, -3), "axes fraction", "offset points", va="top", fontsize="small"
        )
    maps[(len(maps) - 1) // 2].set_ylabel(label)

    names = "untested", "not significant", f"significant (p ≤ {layout.alpha:g})"
    handles: list[Any] = [
        Patch(facecolor=colour, edgecolor="0.4", label=name)
        for colour, name in zip(colours, names, strict=True)
    ][: 2 if style == "pvalue" else 3][::-1]
    if explained is not None:
        common.draw_series(axes[0], explained.series)
        handles += _mark_changes(axes[0], explained, "black" if style == "grey" else BLUE)
    if style == "pvalue":
        axes[0].figure.colorbar(shades, ax=maps, label="p-value", extend="min", aspect=35, pad=0.02)
    common.legend_below(axes[-1], handles, ax is None)
    return common.finish(axes, times, common.title_of(cube.drop_vars("detector")))


def share_map(cube: xr.Dataset, ax: Where) -> Figure:
    """Draw the share of the tested series in which any detector is significant."""
    pvalue, layout = read_cube(cube.sortby("width") if "width" in cube.dims else cube)
    pvalue, times, step = _columns(pvalue)
    places = pvalue.dims[:-3]
    tested = pvalue.notnull().any("detector").sum(places)
    share = 100 * (pvalue <= layout.alpha).any("detector").sum(places) / tested.where(tested > 0)
    values, (panel,) = share.values, common.panels(ax, [2.8])
    rows, label = common.width_axis(panel, layout.widths, step)
    mesh = panel.pcolormesh(
        edges(positions(times)), rows, values, cmap=colormaps["viridis"], vmin=0, rasterized=True
    )
    panel.set_ylabel(label)
    panel.figure.colorbar(mesh, ax=panel, label=f"series with p ≤ {layout.alpha:g} (%)", pad=0.02)
    return common.finish([panel], times, common.title_of(cube))


def _columns(pvalue: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, float | None]:
    """Return p-values thinned to what a picture can show, their times, and a step's seconds."""
    dim, index = pvalue.dims[-1], pvalue["time_index"].values
    times, step = common.times_of(pvalue, dim), None
    unit = {"M": 86400, "m": 86400, "O": 365.2425 * 86400}.get(times.dtype.kind)
    unit = 365.2425 * 86400 if times.attrs.get("units") == "year" else unit
    if unit and len(index) > 1:
        step = float(np.diff(positions(times[[0, -1]]))[0] * unit / (index[-1] - index[0]))
    if (factor := -(-len(index) // _MOST_COLUMNS)) > 1:
        # The least of each run of cells, so that no narrow finding is lost.
        bare = pvalue.drop_vars([name for name in pvalue.coords if dim in pvalue[name].dims])
        runs: Any = bare.coarsen({dim: factor}, boundary="pad")
        pvalue, times = runs.reduce(np.fmin.reduce), times[::factor]
    return pvalue, times, step


def _mark_changes(ax: Axes, explained: Explained, colour: str) -> list[Line2D]:
    series, table, mean = explained
    low, at, high = (positions(table[name].values) for name in ("earliest", "time", "latest"))
    for first, time, last in zip(low, at, high, strict=True):
        ax.axvspan(first, last, color=colour, alpha=0.2, linewidth=0)
        ax.axvline(time, color=colour, linewidth=1.2, linestyle="--")
    marker = Line2D([], [], color=colour, linestyle="--", label="change, 90% interval")
    times = positions(common.times_of(series, series.dims[0]))
    (line,) = ax.plot(times, mean, color=colour, linewidth=1.6, label="baseline")
    return [line] + [marker] * (len(table) > 0)
