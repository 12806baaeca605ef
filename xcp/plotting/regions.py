"""Regions on a map, numbered, and the mean series of each."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xcp.labelled.baseline import baseline
from xcp.labelled.region_means import region_means
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record
from xcp.plotting import axes as common
from xcp.plotting.axes import Where, positions, swatch
from xcp.plotting.long_records import draw_record
from xcp.plotting.maps.draw import draw_map

# Okabe and Ito's colours, for the first regions; then those of the others, confirmed or not.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_OTHERS, _UNCONFIRMED = "#5c5c5c", "#a8a8a8"
_SIZES = ("step", "slope_before", "slope_after", "amplitude_change", "sd_ratio")
# In inches.
_MAP_HEIGHT, _PANEL_HEIGHT = 4.6, 1.55


def regions_picture(
    result: xr.Dataset, data: xr.DataArray | None, covariates: Covariates, ax: Where
) -> Figure:
    """Draw the first regions. Given axes take the map, and then a series each."""
    result = result if "region" in result.dims else result.expand_dims("region")
    # That, and `where`, give every variable the dimension.
    if "region" in result["tested"].dims:
        result = result.assign(
            tested=(result["tested"] == 1).any("region"), member=result["member"] == 1
        )
    result = result.assign(
        {name: item.compute() for name, item in result.items() if name != "member"}
    )
    result = result.squeeze([dim for dim in result["tested"].dims if result.sizes[dim] == 1])
    # A selection of cells can leave regions without any.
    result = result.isel(region=result["member"].any(result["tested"].dims).values)
    given = common.given_axes(ax)
    shown = result.isel(region=slice(min(len(given[1:]) or len(_COLOURS), len(_COLOURS))))
    count = shown.sizes["region"] * (data is not None)
    if ax is None and count:
        given = _new_axes(count)
    figure = _draw_map(result, shown, given[0] if given else None, ax is None and count > 0)
    if data is not None and count and len(given) > 1:
        record = region_means(data, shown, covariates)
        used = options_of(result)
        fitted = baseline(
            record.data, dim=record.axis.dim, period=used["periods"], noise=used["noise"]
        )
        for k, panel in enumerate(given[1 : count + 1]):
            own = replace(record, data=record.data.isel(region=k))
            _draw_series(panel, own, fitted.isel(region=k), shown.isel(region=k), _COLOURS[k])
    return figure


def _new_axes(count: int) -> list[Axes]:
    columns = min(count, 2)
    rows = -(-count // columns)
    heights = _MAP_HEIGHT, _PANEL_HEIGHT * rows
    figure = plt.figure(figsize=(common.FIGURE_WIDTH, sum(heights)), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=heights)  # type: ignore[misc]
    return [above.add_subplot(), *(below.add_subplot(rows, columns, k + 1) for k in range(count))]


def _draw_map(result: xr.Dataset, shown: xr.Dataset, ax: Axes | None, is_alone: bool) -> Figure:
    count, like = shown.sizes["region"], result["tested"].compute()
    member = shown["member"].transpose("region", *like.dims).values.reshape(count, like.size)
    others, codes = result.isel(region=slice(count, None)), np.full(like.size, np.nan)
    entries: list[Patch] = []
    for is_confirmed, colour in ((False, _UNCONFIRMED), (True, _OTHERS)):
        own = others["member"][((others["confirmed"] > 0) == is_confirmed).values]
        if len(own):
            codes[own.any("region").transpose(*like.dims).values.ravel()] = count + is_confirmed
            what = "confirmed" if is_confirmed else "may be chance"
            entries.insert(0, swatch(colour, f"{len(own)} more, {what}"))
    # Where they overlap, the smaller lies on top.
    for k in np.argsort(-member.sum(axis=1), kind="stable"):
        codes[member[k]] = k
    said = "regions that change together" if count else "no region changes"
    said = said if like.any() else "no cell could be tested"
    drawn = draw_map(
        like.copy(data=codes.reshape(like.shape)),
        ax,
        cmap=ListedColormap([*_COLOURS[:count], _UNCONFIRMED, _OTHERS]),
        norm=Normalize(-0.5, count + 1.5),
        title=":\n".join(filter(None, (common.title_of(result), said))),
        tested=like,
        entries=[swatch(_COLOURS[k], _name(shown.isel(region=k))) for k in range(count)] + entries,
        unchanged_label="in no region",
        is_alone=is_alone,
    )
    for k, number in enumerate(shown["region"].values):
        places = drawn.positions[member[k] & ((codes == k) | ~np.any(codes == k))]
        if len(places := places[np.isfinite(places).all(axis=1)]):
            x, y = places[((places - np.median(places, axis=0)) ** 2).sum(axis=1).argmin()]
            plate = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": _COLOURS[k]}
            drawn.ax.text(x, y, str(number), ha="center", va="center", size=8, bbox=plate, zorder=7)
    return drawn.figure


def _name(region: xr.Dataset) -> str:
    doubt = "" if region["confirmed"] > 0 else ", may be chance"
    return f"{region['region'].item()}: {_own(region, 'kind').item()}{doubt}"


def _own(region: xr.Dataset, name: str) -> xr.DataArray:
    return region[name if name in region.data_vars else f"{name}_of_change"]


def _what_changes(region: xr.Dataset) -> str:
    size = {name: _own(region, name).item() for name in _SIZES}
    per = _own(region, "slope_change").attrs.get("long_name", "").partition(" per ")[2]
    return {
        "mean": f"step of {size['step']:+.3g}",
        "slope": f"slope {size['slope_before']:+.2g} to {size['slope_after']:+.2g} per {per}",
        "season": f"amplitude {size['amplitude_change']:+.2g}",
        "variance": f"SD \N{MULTIPLICATION SIGN} {size['sd_ratio']:.2g}",
        "spectrum": "change of spectrum",
    }[_own(region, "kind").item()].replace("-", "\N{MINUS SIGN}")


def _draw_series(
    ax: Axes, record: Record, fitted: xr.DataArray, region: xr.Dataset, colour: str
) -> None:
    times = common.times_of(record.data, record.axis.dim)
    periods = tuple(options_of(region)["periods"])
    draw_record(ax, record.data, periods, _own(region, "kind").item() in ("variance", "spectrum"))
    ax.plot(positions(times), fitted, color=colour, **common.FITTED)
    ends = (float(positions(region[name])) for name in ("earliest", "latest"))
    ax.axvspan(*ends, color=colour, alpha=0.2, linewidth=0)
    ax.axvline(float(positions(region["change_time"])), color=colour, linewidth=1, linestyle="--")
    when = written_time(region["change_time"].values[()], record)
    cells = f"{region['confirmed'].item():,} of {region['n_cells'].item():,} cells confirmed"
    title = f"{region['region'].item()}. {when}: {_what_changes(region)}\n{cells}"
    ax.set_title(common.plain(title), fontsize="small", loc="left")
    common.format_times(ax.xaxis, times)
    ax.margins(x=0)
    ax.tick_params(labelsize="small")
    ax.set_ylabel(common.plain(common.written_units(record.data.attrs.get("units", ""))))
