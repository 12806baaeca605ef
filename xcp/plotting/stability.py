"""Pictures of early warnings: one series' rolling indicators, or a map of their rise."""

import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.results import time_dim_of
from xcp.plotting import axes as common
from xcp.plotting.axes import ACCENT, BLUE, Where, positions
from xcp.plotting.classical import DIVERGING, written_p
from xcp.plotting.maps.draw import draw_map


def indicators(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw a panel for each indicator, in red if its rise is significant."""
    result = _with_indicators(result).compute()
    count, times = result.sizes["indicator"], common.times_of(result, time_dim_of(result))
    axes, at = common.panels(ax, [1.2] * (series is not None) + [0.9] * count), positions(times)
    if series is not None:
        common.draw_series(axes[0], series.compute())
    for k, panel in enumerate(axes[-count:]):
        own = result.isel(indicator=k)
        colour = ACCENT if own["pvalue"] <= options_of(result)["alpha"] else BLUE
        # A line alone does not show a value that has a gap on each side.
        panel.plot(at, own["value"], color=colour, lw=1.2, marker=".", ms=1.2, mew=0)
        panel.update_datalim([(at[0], 0), (at[-1], 0)], updatey=False)
        panel.set_ylabel(own["indicator"].item().replace("_", "\n"))
        said = f"tau = {float(own['tau']):.2f}" if own["tau"].notnull() else "no whole window"
        said += f"\n{written_p(own['pvalue'])} for a rise"
        said = said if own["pvalue"].notnull() else f"not tested: {own['reason'].item()}"
        panel.text(0.01, 0.92, said, transform=panel.transAxes, va="top", fontsize="small")
    for panel in axes:
        panel.xaxis.set_inverted(options_of(result)["by_age"])
    note = "a step moves these indicators" * bool(result["holds_step"].any())
    title = common.title_of(result.drop_vars("indicator"))
    return common.finish(axes, times, ": ".join(filter(None, (title, note))))


def _with_indicators(result: xr.Dataset) -> xr.Dataset:
    if "indicator" not in result.coords:
        raise ValueError("The result has lost the name of its indicator. Select without drop=True.")
    return result if "indicator" in result.dims else result.expand_dims("indicator")


def tau_map(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the first indicator's tau, and stipple the rises that are significant in the field."""
    first = _with_indicators(result).drop_vars("value").isel(indicator=0).compute()
    count = int(first["holds_step"].sum())
    note = f"{count} series hold a step, and are not stippled" * bool(count)
    return draw_map(
        first["tau"],
        ax,
        cmap=DIVERGING,
        norm=Normalize(-1, 1),
        label=f"Kendall's tau of the\n{first['indicator'].item().replace('_', ' ')}",
        title="\n".join(filter(None, (common.title_of(first.drop_vars("indicator")), note))),
        tested=first["pvalue"].notnull(),
        marked=first["field_significant"] & ~first["holds_step"],
        unchanged_label="no whole window",
    ).figure
