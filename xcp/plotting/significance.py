"""The significance map of one series."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from xcp.core.arrays import Floats
from xcp.labelled.results import match_data, read_cube
from xcp.plotting.axes import label_of, place_of, plottable_times, time_label

# They differ in lightness too, so that colour-blind readers and grey prints tell them apart.
_COLOURS = {"untested": "#ffffff", "not significant": "#c3d3e0", "significant": "#b2182b"}


def significance_map(cube: xr.Dataset, data: xr.DataArray | None) -> Figure:
    """Draw time against log width for each detector, under the series if it is given."""
    series = None
    if data is not None:
        record, cube = match_data(data, cube)
        series = record.data.squeeze()
    pvalue, layout = read_cube(cube)
    pvalue = pvalue.squeeze([dim for dim in pvalue.dims[:-3] if pvalue.sizes[dim] == 1])
    if pvalue.ndim > 3:
        raise ValueError(
            f"The significance map shows one series. Select one along {list(pvalue.dims[:-3])} "
            "with .sel or .isel."
        )
    time = pvalue.dims[-1]
    times = pvalue[time] if time in pvalue.coords else pvalue["time_index"]
    values = pvalue.values
    states = np.where(np.isnan(values), 0, 1 + (values <= layout.alpha))

    heights = [1.5] * (series is not None) + [1.0] * len(layout.detectors)
    figure, grid = plt.subplots(
        len(heights),
        figsize=(8, 1.0 + 0.95 * sum(heights)),
        sharex=True,
        height_ratios=heights,
        layout="constrained",
        squeeze=False,
    )
    axes = list(grid[:, 0])
    if series is not None:
        axes[0].plot(plottable_times(series[time]), series.values, color="0.2", linewidth=0.5)
        axes[0].set_ylabel(label_of(series), fontsize="small", wrap=True)
    for ax, name, state in zip(axes[-len(states) :], layout.detectors, states, strict=True):
        edges = _log_edges(layout.widths)
        ax.pcolormesh(
            _edges(plottable_times(times)),
            edges,
            state,
            cmap=ListedColormap(list(_COLOURS.values())),
            vmin=0,
            vmax=2,
            rasterized=True,
        )
        _width_axis(ax, layout.widths)
        ax.set_title(name, loc="left", fontsize="small", pad=2)
    axes[-1].set_xlabel(time_label(times))
    figure.suptitle(place_of(cube) or cube.attrs["source_name"])
    handles = [
        Patch(facecolor=colour, edgecolor="0.4", label=state) for state, colour in _COLOURS.items()
    ]
    handles[-1].set_label(f"significant (p ≤ {layout.alpha:g})")
    figure.legend(handles=handles[::-1], loc="outside lower center", ncols=3, frameon=False)
    return figure


def _edges(centres: Floats) -> Floats:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.ones(1, int)
    return np.concatenate(
        [centres[:1] - halves[0], centres + np.append(halves, halves[-1])[: len(centres)]]
    )


def _log_edges(widths: tuple[int, ...]) -> Floats:
    return np.exp(_edges(np.log(widths))) if len(widths) > 1 else widths[0] * np.array([0.8, 1.25])


def _width_axis(ax: Axes, widths: tuple[int, ...]) -> None:
    ax.set_yscale("log")
    ticks = sorted({widths[0], widths[len(widths) // 2], widths[-1]})
    ax.set_yticks(ticks, [str(tick) for tick in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylabel("width", fontsize="small")
