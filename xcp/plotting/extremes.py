"""The picture of one series' extremes: its return level through time."""

import xarray as xr
from matplotlib.figure import Figure

from xcp.core.extremes.law import return_level
from xcp.labelled.shared.calendars import holds_dates
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.results import time_dim_of
from xcp.plotting import axes as common
from xcp.plotting.axes import ACCENT, BLUE, INK, Where, positions
from xcp.plotting.classical import units_of_slope, written_p


def return_levels(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw the yearly extremes, their location and return level, and what changed."""
    result, (panel,), used = result.compute(), common.panels(ax, [2.4]), options_of(result)
    times = common.times_of(result, time_dim_of(result))
    panel.set_ylabel(common.label_of(result["return_level"] if series is None else series, 24))
    if series is not None:
        panel.scatter(
            positions(common.times_of(series, series.dims[0])), series, 8, INK, lw=0, zorder=3
        )
    if result["pvalue"].isnull():
        panel.plot([], [], " ", label=f"not tested: {result['reason'].item()}")
    else:
        at, levels, period = positions(times), result["return_level"], used["return_period"]
        above = float(result["scale"] * return_level(period, result["shape"].values))
        slope = f"{float(result['slope']):.3g} {units_of_slope(result['slope'])}"
        label = f"location: {slope}, {written_p(result['pvalue'])}"
        location = levels - (above if used["tail"] == "high" else -above)
        panel.plot(at, location, color=BLUE, label=label, **common.FITTED)
        label = f"{period:g}-year level, with its {100 * (1 - used['alpha']):g}% band"
        panel.plot(at, levels, color=ACCENT, label=label, **common.FITTED)
        band = result["return_level_lower"], result["return_level_upper"]
        panel.fill_between(at, *band, color=ACCENT, alpha=0.2, lw=0)
        panel.plot([], [], " ", label=_how_much_more_often(result))
        label = f"a step instead: {written_p(result['step_pvalue'])}"
        # A trend sets that test off too.
        if result["step_pvalue"] <= min(used["alpha"], result["pvalue"]):
            place = float(positions(result["change_time"]))
            panel.axvline(place, color=BLUE, lw=1, linestyle="--", label=label)
    common.legend_below(panel, panel.get_legend_handles_labels()[0], ax is None)
    figure = common.finish([panel], times, common.title_of(result))
    panel.margins(x=0.01)
    return figure


def _how_much_more_often(result: xr.Dataset) -> str:
    ratios = (float(result[f"probability_ratio{end}"]) for end in ("", "_lower", "_upper"))
    ratio, lower, upper = (f"{float(f'{one:.2g}'):g}" for one in ratios)
    first, last = (
        time.dt.year.item() if holds_dates(time) else f"{time.item():.6g}"
        for time in (result[name].expand_dims("one") for name in ("first_time", "last_time"))
    )
    return f"the event of {first} is {ratio} times as likely in {last} ({lower} to {upper})"
