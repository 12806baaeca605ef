"""Time against width: the significance map of one series, and the share of a grid that changed."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from xcp.core.changes.evidence import CubeLayout
from xcp.core.runtime.arrays import Floats
from xcp.labelled.explained import Explained
from xcp.labelled.shared.calendars import counts_years
from xcp.labelled.shared.results import read_cube
from xcp.plotting import axes as common
from xcp.plotting.axes import ACCENT, BLUE, QUIET, Where, edges, positions
from xcp.plotting.changes import draw_changes, room_for_assumption, room_for_labels
from xcp.plotting.questions import FIRST_DETECTORS, QUESTIONS, by_question, is_selection

# Untested, not significant, then significant at the level and at each further tenth of it.
STYLES = {
    "colour": ("#ffffff", QUIET, ACCENT),
    "grey": ("#ffffff", "#bdbdbd", "#000000"),
    "pvalue": ("#ffffff", "#e3e3e3", "#e3e3e3"),
}
_GRADED = {
    **STYLES,
    "colour": ("#ffffff", QUIET, "#e8704a", ACCENT, "#4d0012"),
    "grey": ("#ffffff", "#d0d0d0", "#888888", "#4d4d4d", "#000000"),
}
_DEEPEST_SHADE = 1e-8
_MOST_COLUMNS = 4000
# In inches.
_SERIES_HEIGHT, _PANEL_HEIGHT, _LONE_HEIGHT, _UNTESTED_HEIGHT, _BESIDE = 1.4, 0.38, 1.2, 0.2, 1.7


def significance_map(
    cube: xr.Dataset, explained: Explained | None, ax: Where, style: str, kind: str | None
) -> Figure:
    """Draw a panel for each question or detector, under the series and its changes if given."""
    pvalue, layout = read_cube(cube.sortby("width") if "width" in cube.dims else cube)
    if not layout.of_shifts.any() and (shared := layout.design.counted.widths[0]) in layout.widths:
        # The narrower ones are for abrupt shifts alone.
        pvalue = pvalue.sel(width=slice(shared, None))
        layout = replace(layout, widths=tuple(pvalue["width"].values.tolist()))
    pvalue, times, step = _columns(pvalue)
    n_given = len(common.given_axes(ax)) - (explained is not None)
    rows = _rows(pvalue.values, layout, kind, n_given)
    colours = (_GRADED if QUESTIONS["mean"] in rows else STYLES)[style]
    levels = layout.alpha / 10.0 ** np.arange(len(colours) - 2)

    low, inches, raised = len(rows) > 2, common.FIGURE_WIDTH - _BESIDE, 0.0
    height = _PANEL_HEIGHT if low else _LONE_HEIGHT
    heights = [_UNTESTED_HEIGHT if np.isnan(own).all() else height for own in rows.values()]
    if explained is not None:
        inches = inches if ax is None else common.inches_wide(common.given_axes(ax)[0])
        inches -= style == "pvalue"
        heights = [_SERIES_HEIGHT, *heights]
        raised = room_for_labels(explained.table, inches) + room_for_assumption(explained)
    axes = common.panels(ax, heights, gap=0.08, spare=1.0 + raised / 72)
    maps, columns, shades = axes[-len(rows) :], edges(positions(times)), None
    for panel, (name, own) in zip(maps, rows.items(), strict=True):
        limits, label = common.width_axis(panel, layout.widths, step, low)
        _draw_panel(panel, name, (columns, limits), own, levels, colours)
        if style == "pvalue":
            shades = _shade(panel, (columns, limits), own, layout.alpha)
    _label_widths(maps, label)

    handles = _legend(colours[:2] if style == "pvalue" else colours, levels)
    title = common.title_of(cube.drop_vars("detector"))
    if explained is not None:
        handles += draw_changes(axes[0], explained, "black" if style == "grey" else BLUE, inches)
    if verdict := _verdict(pvalue, explained):
        title = (": " if len(title + verdict) < 70 else "\n").join(filter(None, (title, verdict)))
    if shades is not None:
        axes[0].figure.colorbar(shades, ax=maps, label="p-value", extend="min", aspect=25, pad=0.02)
    common.legend_below(axes[-1], handles, ax is None)
    return common.finish(axes, times, title)


def _verdict(pvalue: xr.DataArray, explained: Explained | None) -> str:
    """Say why no change is marked, if none is."""
    if pvalue.isnull().all():
        return "not tested"
    if explained is None or len(explained.table):
        return ""
    is_sloped = (np.abs(np.diff(explained.baseline)) > 0).any()
    return "no change found" + " apart from a steady trend" * bool(is_sloped)


def _rows(values: Floats, layout: CubeLayout, kind: str | None, n_given: int) -> dict[str, Floats]:
    """Return each panel's name and p-values. Unless ``kind`` says, the given axes may."""
    own = dict(zip(layout.detectors, values, strict=True))
    if kind == "questions":
        return by_question(values, layout)
    if is_selection(layout) or n_given == len(own):
        return own
    # Callers of earlier releases give an axes for each detector that those had.
    for earlier in (FIRST_DETECTORS, [name for name in own if name != "abrupt"]):
        if n_given == len(earlier):
            return {name: own[name] for name in earlier}
    return own if kind == "detectors" else by_question(values, layout)


def _draw_panel(
    ax: Axes,
    name: str,
    cells: tuple[Floats, Floats],
    pvalues: Floats,
    levels: Floats,
    colours: tuple[str, ...],
) -> None:
    # In the p-values' own precision, as the cube's `significant` is.
    passed = (pvalues[..., None] <= levels.astype(pvalues.dtype)).sum(axis=-1)
    states, cmap = np.where(np.isnan(pvalues), 0, 1 + passed), ListedColormap(colours)
    ax.pcolormesh(*cells, states, cmap=cmap, vmin=0, vmax=len(colours) - 1, rasterized=True)
    small: dict[str, Any] = {"va": "center", "fontsize": "small"}
    name = name.replace(" (", "\n(")
    ax.annotate(name, (1, 0.5), (4, 0), "axes fraction", "offset points", linespacing=1, **small)
    ax.tick_params(axis="y", labelsize="small")
    if not states.any():
        ax.set_yticks([])
        ax.text(0.5, 0.45, "not tested", transform=ax.transAxes, ha="center", color="0.3", **small)


def _shade(ax: Axes, cells: tuple[Floats, Floats], pvalues: Floats, alpha: float) -> QuadMesh:
    strong = np.ma.masked_where(~(pvalues <= alpha), pvalues)
    norm = LogNorm(alpha * _DEEPEST_SHADE, alpha)
    return ax.pcolormesh(*cells, strong, cmap=common.SEQUENCE, norm=norm, rasterized=True)


def _label_widths(maps: list[Axes], label: str) -> None:
    """One label serves all panels, so it must clear the ticks of them all."""
    middle = maps[(len(maps) - 1) // 2]
    digits = max((len(tick.get_text()) for ax in maps for tick in ax.get_yticklabels()), default=0)
    left = offset_copy(middle.transAxes, common.figure_of(middle), -14 - 5.5 * digits, 0, "points")
    middle.set_ylabel(label)
    middle.yaxis.set_label_coords(0, 0.5 * (len(maps) % 2), left)


def _legend(colours: tuple[str, ...], levels: Floats) -> list[Any]:
    names = ["not tested", "not significant", *(f"p ≤ {level:g}" for level in levels)]
    return [common.swatch(colour, name) for colour, name in zip(colours, names, strict=False)][::-1]


def share_map(cube: xr.Dataset, ax: Where) -> Figure:
    """Draw the share of the tested series in which any detector is significant."""
    pvalue, layout = read_cube(cube.sortby("width") if "width" in cube.dims else cube)
    pvalue, times, step = _columns(pvalue)
    places = pvalue.dims[:-3]
    tested = pvalue.notnull().any("detector").sum(places)
    share = 100 * (pvalue <= layout.alpha).any("detector").sum(places) / tested.where(tested > 0)
    values, (panel,) = share.values, common.panels(ax, [2.8])
    rows, label = common.width_axis(panel, layout.widths, step)
    # A share that chance alone could give must not look bright.
    norm = Normalize(0, np.nanmax(values, initial=min(200 * layout.alpha, 100)))
    cells = edges(positions(times)), rows
    mesh = panel.pcolormesh(*cells, values, cmap=common.SEQUENCE, norm=norm, rasterized=True)
    common.legend_below(panel, [common.swatch("white", "not tested")], ax is None)
    panel.set_ylabel(label)
    panel.figure.colorbar(mesh, ax=panel, label=f"series with p ≤ {layout.alpha:g} (%)", pad=0.02)
    return common.finish([panel], times, common.title_of(cube))


def _columns(pvalue: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, float | None]:
    """Return p-values thinned to what a picture can show, their times, and a step's seconds."""
    dim, index = pvalue.dims[-1], pvalue["time_index"].values
    times, step = common.times_of(pvalue, dim), None
    unit = {"M": 86400, "m": 86400, "O": 365.2425 * 86400}.get(times.dtype.kind)
    unit = 365.2425 * 86400 if counts_years(times) else unit
    if unit and len(index) > 1:
        step = float(np.diff(positions(times[[0, -1]]))[0] * unit / (index[-1] - index[0]))
    if (factor := -(-len(index) // _MOST_COLUMNS)) > 1:
        # The least of each run of cells, so that no narrow finding is lost.
        bare = pvalue.drop_vars([name for name in pvalue.coords if dim in pvalue[name].dims])
        runs: Any = bare.coarsen({dim: factor}, boundary="pad")
        pvalue, times = runs.reduce(np.fmin.reduce), times[::factor]
    return pvalue, times, step
