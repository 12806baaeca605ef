"""What a map shows of each result, and in which colours."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import (
    BoundaryNorm,
    LinearSegmentedColormap,
    ListedColormap,
    LogNorm,
    Normalize,
)
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xcp.labelled.shared.dates import written_alone
from xcp.labelled.shared.places import RADIUS_ATTRS
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.results import free_name
from xcp.plotting import axes as common
from xcp.plotting.axes import Where, swatch
from xcp.plotting.maps.draw import DrawnMap, draw_map

SHOWN = ("time", "kind", "step", "slope_change")
# They differ in lightness, so that they stay apart in grey and for colour-blind readers.
KIND_COLOURS = {
    "mean": "#14143c",
    "slope": "#0a6ebd",
    "season": "#80184d",
    "variance": "#e3b62c",
    "spectrum": "#3fa08f",
}
# Red and blue of equal depth would lose the sign in grey.
SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#06214f", "#16509e", "#7a7a7a", "#e8801c", "#ffb347"]
)


def change_map(summary: xr.Dataset, ax: Where, show: str) -> Figure:
    """Draw each series' chosen change, and stipple those that are significant in the field."""
    summary = summary.compute()
    name = free_name(show, {*summary.coords, *summary.dims})
    if show != "time" and name not in summary.data_vars:
        raise ValueError(
            f"This summary does not know the {show!r} of its changes. "
            "Make it with the data: summarize(cube, data=data)."
        )
    if show == "time":
        which = options_of(summary).get("which", "strongest")
        return time_map(summary, summary["change_time"], ax, f"time of the\n{which} change")
    if show == "kind":
        values, style = _kinds(summary[name])
    else:
        values = summary[name]
        style = {**size_colours(values), "label": _size_label(summary, values, show)}
    return _stippled(summary, values, ax, **style).figure


def time_map(result: xr.Dataset, times: xr.DataArray, ax: Where, label: str) -> Figure:
    """Draw the times of a result's changes."""
    when = times.copy(data=common.positions(times))
    first, last = _usual_times(when)
    # Matplotlib would stretch a single time over centuries.
    norm = Normalize(first, last) if first < last else Normalize(first - 1, last + 1)
    drawn = _stippled(result, when, ax, norm=norm, label=label)
    if drawn.bar is not None and first < last:
        common.format_times(drawn.bar.ax.yaxis, times)
    elif drawn.bar is not None:
        drawn.bar.set_ticks([first], labels=[written_alone(times.values[when.values == first][0])])
    return drawn.figure


def _stippled(result: xr.Dataset, values: xr.DataArray, ax: Where, **style: Any) -> DrawnMap:
    tested, marked = result["pvalue"].notnull(), result["field_significant"]
    return draw_map(
        values, ax, title=common.title_of(result), tested=tested, marked=marked, **style
    )


def has_radii(result: xr.Dataset) -> bool:
    """Return whether a result is of neighbourhoods of several radii."""
    return "radius" in result.dims and RADIUS_ATTRS.items() <= result["radius"].attrs.items()


def radius_map(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the smallest radius at which each place is significant in the field."""
    result = result[["pvalue", "field_significant"]].sortby("radius").compute()
    holds, radii = result["field_significant"], result["radius"].values
    # Darkest at the smallest radius, where the finding is about the place itself.
    colours = ListedColormap(common.SEQUENCE(np.linspace(0, 1, len(radii))))
    names = [f"{radius:,g} km" if radius else "the cell alone" for radius in radii]
    title = filter(None, (common.title_of(result), "smallest radius at which a change holds up"))
    return draw_map(
        holds.argmax(["radius"])["radius"].where(holds.any("radius")),
        ax,
        cmap=colours,
        norm=Normalize(-0.5, len(radii) - 0.5),
        title=":\n".join(title),
        tested=result["pvalue"].notnull().any("radius"),
        entries=[swatch(colours(k), name) for k, name in enumerate(names)],
        unchanged_label="at none",
    ).figure


def value_map(result: xr.Dataset, values: xr.DataArray, ax: Where) -> Figure:
    """Draw counts, or p-values on a log scale."""
    values, is_pvalue = values.compute(), values.name == "pvalue"
    counts = np.arange(np.nanmax(values.values, initial=1) + 2) - 0.5
    norm = BoundaryNorm(counts, 256) if len(counts) <= 256 else Normalize()
    drawn = draw_map(
        values.clip(1e-30) if is_pvalue else values,
        ax,
        norm=LogNorm(1e-6, 1) if is_pvalue else norm,
        label=common.label_of(values, 30),
        title=common.title_of(result),
    )
    if drawn.bar is not None and not is_pvalue:
        drawn.bar.set_ticks(MaxNLocator(integer=True))
        drawn.bar.minorticks_off()
    return drawn.figure


def size_colours(values: xr.DataArray) -> dict[str, Any]:
    """Return ``cmap`` and ``norm`` for signed sizes, centred on 0 and not set by a few outliers."""
    sizes = np.abs(values.values[np.isfinite(values.values) & (values.values != 0)])
    limit = np.quantile(sizes, 0.95, method="higher") if len(sizes) else 1
    return {"cmap": SIGNED, "norm": Normalize(-limit, limit)}


def _usual_times(when: xr.DataArray) -> tuple[float, float]:
    """Return the ends of a scale, which a few early or late cells must not set."""
    times = np.sort(when.values[np.isfinite(when.values)])
    first, last = times[[len(times) // 50, -1 - len(times) // 50]] if len(times) else (0, 0)
    return float(first), float(last)


def _kinds(kinds: xr.DataArray) -> tuple[xr.DataArray, dict[str, Any]]:
    is_kind = [kinds.values == kind for kind in KIND_COLOURS]
    codes = np.select(is_kind, np.arange(len(is_kind)), np.nan)
    entries = [
        swatch(colour, kind)
        for (kind, colour), found in zip(KIND_COLOURS.items(), is_kind, strict=True)
        if np.any(found)
    ]
    cmap, norm = ListedColormap(list(KIND_COLOURS.values())), Normalize(-0.5, len(is_kind) - 0.5)
    return kinds.copy(data=codes), {"cmap": cmap, "norm": norm, "entries": entries}


def _size_label(summary: xr.Dataset, sizes: xr.DataArray, show: str) -> str:
    what = "step" if show == "step" else "change of slope"
    units = common.written_units(summary.attrs.get("source_units", "1"))
    units = "" if units == "1" else units
    if show == "slope_change":
        unit = sizes.attrs.get("long_name", "").partition(" per ")[2] or "unit of time"
        units = f"{units} per {unit}".strip()
    return common.plain(what + f"\n({units})" * bool(units))
