"""Panels, labels and time scales that all pictures share."""

import json
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import colormaps, patheffects
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.calendars import counts_years
from xcp.labelled.shared.labels import decoded
from xcp.labelled.shared.places import is_latitude, is_longitude
from xcp.labelled.shared.projection import is_grid_mapping

# They differ in lightness too, so that colour-blind readers and grey prints tell them apart.
INK, ACCENT, QUIET, BLUE = "#333333", "#b2182b", "#c3d3e0", "#0072b2"
# Viridis without its palest end, which in grey would look like a cell where nothing happened.
SEQUENCE = ListedColormap(colormaps["viridis"](np.linspace(0, 0.82, 256)))
# A fitted line. The rim keeps it apart from the data in grey.
FITTED: dict[str, Any] = {
    "linewidth": 1.6,
    "path_effects": [patheffects.withStroke(linewidth=2.8, foreground="white")],
}
_DAYS_A_YEAR = 365.2425
_SECONDS = {
    "years": _DAYS_A_YEAR * 86400,
    "days": 86400,
    "hours": 3600,
    "minutes": 60,
    "seconds": 1,
}
FIGURE_WIDTH = 7.2
_LEGEND_INCHES_A_LETTER, _LEGEND_INCHES_A_MARK = 0.065, 0.45
Where = Axes | Sequence[Axes] | None


def panels(
    ax: Where, heights: Sequence[float], share: bool = True, gap: float = 0.2, spare: float = 1.0
) -> list[Axes]:
    """Return stacked axes, so many inches high: in a new figure, within one axes, or as given.

    A new figure has ``gap`` inches more for each panel, and ``spare`` for its title and labels.
    """
    if ax is None:
        _, grid = plt.subplots(
            len(heights),
            figsize=(FIGURE_WIDTH, spare + sum(heights) + gap * len(heights)),
            sharex=share,
            height_ratios=heights,
            layout="constrained",
            squeeze=False,
        )
        return list(grid[:, 0])
    given = given_axes(ax)
    if len(given) == len(heights):
        return given
    if len(given) != 1:
        raise ValueError(f"This picture has {len(heights)} panels. Give one axes, or so many.")
    given[0].set_axis_off()
    total, axes = sum(heights) + 1.5 * gap * (len(heights) - 1), list[Axes]()
    for k, height in enumerate(heights):
        bottom = 1 - (sum(heights[: k + 1]) + 1.5 * gap * k) / total
        shared = axes[0] if axes and share else None
        axes.append(given[0].inset_axes((0, bottom, 1, height / total), sharex=shared))
        axes[-1].tick_params(labelbottom=not share or k == len(heights) - 1)
    return axes


def given_axes(ax: Where) -> list[Axes]:
    """Return the axes that a caller gave, however they are nested."""
    return [] if ax is None else list(np.ravel(np.array(ax, object)))


def inches_wide(ax: Axes) -> float:
    """Return the width of an axes, before any layout has moved it."""
    locator: Any = ax.get_axes_locator()
    ax.apply_aspect(locator(ax, None) if locator else None)
    return float(ax.bbox.width / figure_of(ax).dpi)


def plain(text: Any) -> str:
    """Keep Matplotlib from reading a user's text as a formula."""
    return str(decoded(text)).replace("$", r"\$")


def figure_of(ax: Axes) -> Figure:
    """Return the whole figure, even from within a subfigure."""
    return ax.figure.figure


def label_of(item: xr.DataArray, width: int = 60) -> str:
    """Return an axis label from CF attributes."""
    name = item.attrs.get("long_name") or item.attrs.get("standard_name") or item.name or "value"
    units = written_units(item.attrs.get("units", ""))
    name, units = str(name).replace("_", " "), f" ({units})" * (units not in ("", "1", name))
    lines = textwrap.wrap(name + units, width)
    # The units matter more than the end of a long name.
    if len(lines) > 3:
        lines = [*textwrap.wrap(name, width, max_lines=2, placeholder="…"), units.strip()]
    return plain("\n".join(lines).strip())


def written_units(units: Any) -> str:
    """Return CF units as a reader writes them."""
    return re.sub(r"^deg(rees?)?_?C(elsius)?$", "°C", str(units))


def title_of(result: xr.Dataset | xr.DataArray) -> str:
    """Name the variable and, by its scalar coordinates, the place; and any chosen kinds."""
    source = result.attrs.get("source_long_name") or result.attrs.get("source_name")
    parts = [textwrap.shorten(source.replace("_", " "), 50)] if source else []
    for name, coord in result.coords.items():
        if coord.ndim or coord.isnull() or is_grid_mapping(coord):
            continue
        if is_latitude(coord) or is_longitude(coord):
            parts.append(degrees(float(coord), "NS" if is_latitude(coord) else "EW"))
        elif coord.dtype.kind != "M" and name not in ("width", "time_index"):
            value = coord.values[()]
            if isinstance(value, str):
                parts.append(value)
            elif coord.dtype.kind in "iuf" and "units" not in coord.attrs:
                parts.append(f"{name} {value:g}")
    if kinds := json.loads(result.attrs.get("xcp_options", "{}")).get("kinds"):
        parts.append(f"changes of {' or '.join(kinds)}")
    return plain(textwrap.fill(", ".join(parts), 80, max_lines=2))


def degrees(value: float, sides: str) -> str:
    """Write a latitude ("NS") or a longitude ("EW")."""
    value = round((value + 180) % 360 - 180, 2)
    return f"{abs(value):g}°" + ("" if abs(value) in (0, 180) else sides[int(value < 0)])


def times_of(result: xr.Dataset | xr.DataArray, dim: Any) -> xr.DataArray:
    """Return the time labels, or the sample numbers if there are none."""
    if dim in result.coords:
        return result[dim]
    numbers = result["time_index"] if "time_index" in result.coords else result[dim]
    return xr.DataArray(numbers.values, dims=dim, name="sample")


def positions(labels: Any) -> Floats:
    """Return where times go on an axis: decimal years for model calendars."""
    values = np.asarray(labels)
    if values.dtype.kind == "O":
        present = np.array([not isinstance(one, float) for one in values.flat]).reshape(
            values.shape
        )
        out = np.full(values.shape, np.nan)
        if present.any():
            out[present] = xr.DataArray(values[present]).dt.decimal_year.values
        return out
    if values.dtype.kind == "M":
        return np.asarray(mdates.date2num(values))  # type: ignore[no-untyped-call]
    return np.asarray(
        values / np.timedelta64(1, "D") if values.dtype.kind == "m" else values, float
    )


def _as_year(at: Any) -> Any:
    return 1970 + (at - positions(np.datetime64(0, "s"))) / _DAYS_A_YEAR


def _near_the_calendars_ends(labels: xr.DataArray) -> bool:
    """Matplotlib's dates run from year 1 to 9999, and so must its margins and ticks."""
    years = _as_year(positions(labels.values[~np.isnat(labels.values)]))
    if not years.size:
        return False
    room = 1 + np.ptp(years) / 4
    return bool(years.min() - room < 1 or years.max() + room > 9999)


class _RoundYears(MaxNLocator):
    """Ticks at round years, on an axis of Matplotlib's date numbers."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        years = np.asarray(super().tick_values(_as_year(vmin), _as_year(vmax)))
        return (years - _as_year(0)) * _DAYS_A_YEAR


def format_times(axis: Any, labels: xr.DataArray) -> str:
    """Set the ticks that go with `positions`, and return the axis' label."""
    if labels.dtype.kind == "M" and _near_the_calendars_ends(labels):
        axis.set_major_locator(_RoundYears(nbins=8, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda at, _: f"{round(_as_year(at), 6):g}")
        return "year"
    if labels.dtype.kind == "M":
        locator = mdates.AutoDateLocator(minticks=4, maxticks=9)  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        axis.set_major_formatter(mdates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return "time"
    axis.get_major_formatter().set_useOffset(False)
    if counts_years(labels):
        return "year"
    return {"O": "year", "m": "days"}.get(labels.dtype.kind) or label_of(labels)


def finish(axes: list[Axes], times: xr.DataArray, title: str) -> Figure:
    """Label the time axis under a stack of panels, and title it."""
    for ax in axes:
        label = format_times(ax.xaxis, times)
        ax.margins(x=0)
    axes[-1].set_xlabel(label)
    axes[0].set_title(title, fontsize="medium")
    return figure_of(axes[0])


def draw_series(ax: Axes, series: xr.DataArray) -> None:
    """Draw the data, thinly enough for what goes on top."""
    at = positions(times_of(series, series.dims[0]))
    width = 0.9 if series.size < 500 else 0.4
    ax.plot(at, series.values, color=INK, linewidth=width, rasterized=series.size > 20_000)
    # A line does not show a value that has a gap on each side.
    present = np.pad(np.isfinite(series.values), 1)
    if (alone := present[1:-1] & ~present[:-2] & ~present[2:]).any():
        ax.scatter(at[alone], series.values[alone], 4 * width, INK, linewidths=0, rasterized=True)
    ax.set_ylabel(label_of(series, 18))


def edges(centres: NDArray[Any]) -> Floats:
    """Return the limits of cells."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    inner = centres[:-1] + halves[: len(centres) - 1]
    return np.concatenate([centres[:1] - halves[0], inner, centres[-1:] + halves[-1]])


def width_axis(
    ax: Axes, widths: Sequence[int], step: float | None, low: bool = False
) -> tuple[Floats, str]:
    """Set a log axis of widths, in a unit of time if ``step`` gives one in seconds.

    A ``low`` panel gets fewer ticks, clear of its neighbours'. Returns the limits of the rows, and
    the axis' label.
    """
    unit, sizes = "samples", np.array(widths, float)
    if step:
        fits = [name for name, length in _SECONDS.items() if sizes[-1] * step >= 2 * length]
        unit = (fits or ["seconds"])[0]
        sizes *= step / _SECONDS[unit]
    limits = np.exp(edges(np.log(sizes)))
    ax.set_yscale("log")
    margin = (limits.max() / limits.min()) ** (0.08 if low else 0)
    for leading in ((1, 2, 5), (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)):
        rounds = np.outer(10.0 ** np.arange(-6, 9), leading).ravel()
        ticks = rounds[(rounds >= limits.min() * margin) & (rounds <= limits.max() / margin)]
        if len(ticks) > 2:
            break
    ticks = ticks if len(ticks) > 1 else sizes[[0, -1]]
    ticks = ticks[[0, -1]] if low else ticks[:: 1 + (len(ticks) - 1) // 5]
    ax.set_yticks(ticks, [f"{float(f'{tick:.3g}'):g}" for tick in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
    return limits, f"width ({unit})"


def swatch(colour: Any, label: str) -> Patch:
    """Return a legend's entry for a colour."""
    return Patch(facecolor=colour, edgecolor="0.4", linewidth=0.6, label=label)


def legend_below(ax: Axes, handles: list[Any], own_figure: bool, drop: float = 0.5) -> None:
    """Put a legend under a picture, clear of its data: in given axes, ``drop`` inches under."""
    room = figure_of(ax).get_figwidth() - 0.2 if own_figure else inches_wide(ax) + 0.8
    needs = [
        _LEGEND_INCHES_A_MARK + _LEGEND_INCHES_A_LETTER * len(handle.get_label())
        for handle in handles
    ]
    # Entries fill one column after another.
    for rows in range(1, len(handles) + 1):
        columns = np.array_split(needs, -(-len(handles) // rows))
        if sum(map(max, columns)) <= room:
            break
    style: dict[str, Any] = {
        "handles": handles,
        "ncols": len(columns),
        "frameon": False,
        "fontsize": "small",
        "handlelength": 1.5,
        "handletextpad": 0.5,
        "columnspacing": 1.4,
    }
    if own_figure:
        ax.figure.legend(loc="outside lower center", **style)
    else:
        below = ax.transAxes + ScaledTranslation(0, -drop, figure_of(ax).dpi_scale_trans)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **style)
