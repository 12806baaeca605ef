"""Results of one series by scale or by component."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xcp.labelled.shared.results import time_dim_of
from xcp.plotting import axes as common
from xcp.plotting.axes import BLUE, INK, Where, edges, positions

_SCALE = "scale j (periods from $2^j$ samples)"
_MOST_COMPONENTS = 6


def scalogram(result: xr.DataArray, ax: Where) -> Figure:
    """Draw coefficients or a spectrum over time and scale, paler where the ends reach."""
    result = result.transpose("scale", ...)
    (panel,), times = common.panels(ax, [2.6]), common.times_of(result, result.dims[1])
    cells, values = (edges(positions(times)), edges(result["scale"].values)), result.values
    limit = np.nanquantile(np.abs(values), 0.99) if np.isfinite(values).any() else 1
    mesh = panel.pcolormesh(*cells, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    reached = result["boundary"].broadcast_like(result).transpose(*result.dims).values
    veil = np.where(reached, 0.0, np.nan)
    panel.pcolormesh(*cells, veil, cmap="Greys", alpha=0.6, rasterized=True)
    panel.figure.colorbar(mesh, ax=panel, label=common.label_of(result), extend="both", pad=0.02)
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_ylabel(_SCALE)
    return common.finish([panel], times, common.title_of(result))


def variance_by_scale(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the wavelet variance with its interval."""
    (panel,), result = common.panels(ax, [2.8]), result.compute()
    panel.vlines(result["scale"], result["lower"], result["upper"], color=BLUE, linewidth=2)
    panel.plot(result["scale"], result["variance"], "o-", color=INK, markersize=4)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(yscale="log", xlabel=_SCALE, ylabel="wavelet variance")
    panel.set_title(common.title_of(result), fontsize="medium")
    return common.figure_of(panel)


def components(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the eigenvalues, and under them the leading components."""
    result, count = result.compute(), min(result.sizes["component"], _MOST_COMPONENTS)
    top, *axes = common.panels(ax, [1.4] + [0.7] * count, share=False)
    top.plot(result["component"], result["eigenvalue"], "o-", color=INK, markersize=4)
    top.xaxis.set_major_locator(MaxNLocator(integer=True))
    top.set(yscale="log", xlabel="component", ylabel="eigenvalue")
    top.set_title(common.title_of(result), fontsize="medium")
    times = common.times_of(result, time_dim_of(result))
    for k, panel in enumerate(axes):
        one = result.isel(component=k)
        panel.plot(positions(times), one["reconstructed"].values, color=BLUE, linewidth=0.8)
        panel.set_ylabel(f"no. {int(one['component'])}")
        panel.tick_params(labelbottom=k == count - 1)
    return common.finish(axes, times, "")
