"""Sizes with their errors, the band around a baseline, and the pictures of `fit`."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from xcp.core.calibration.corrections import benjamini_hochberg
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.results import time_dim_of
from xcp.plotting import axes as common
from xcp.plotting.axes import BLUE, Where, positions
from xcp.plotting.long_records import draw_record
from xcp.plotting.maps.draw import draw_map
from xcp.plotting.maps.results import size_colours

_MINUS = "\N{MINUS SIGN}"
_NAMES = {"mean": "step", "slope": "bend"}


def with_error(size: float, error: float) -> str:
    """Write a size to the second digit of its error."""
    if not 1e-6 * abs(size) < error < math.inf:
        return f"{size:+.3g}".replace("-", _MINUS)
    digits = 1 - math.floor(math.log10(error))
    if not -6 <= digits <= 5:
        return f"{size:+.2g} ± {error:.1g}".replace("-", _MINUS)
    size, error, shown = round(size, digits), round(error, digits), max(digits, 0)
    return f"{size:+.{shown}f} ± {error:.{shown}f}".replace("-", _MINUS)


def written_sizes(table: pd.DataFrame) -> list[str]:
    """Return the size of each row of a table, in the terms of its kind."""
    table = table.rename(columns=lambda name: str(name).removesuffix("_of_change"))
    table = table.loc[:, ~table.columns.duplicated(keep="last")]

    def written(row: Any) -> str:
        if row.kind == "mean":
            return with_error(row.step, row.step_se)
        if row.kind == "slope":
            return with_error(row.slope_after - row.slope_before, row.slope_change_se)
        if row.kind == "season":
            return f"amplitude {row.amplitude_change:+.2g}".replace("-", _MINUS)
        return f"SD \N{MULTIPLICATION SIGN} {row.sd_ratio:.2g}" if row.kind == "variance" else ""

    return [written(row) for row in table.itertuples()]


def draw_band(ax: Axes, times: Floats, ends: Floats, colour: str, alpha: float) -> PolyCollection:
    """Shade between two lines. A band that is wider than the data does not set the scale."""
    limits = ax.get_ylim() if ax.lines else None
    style: dict[str, Any] = {"color": colour, "alpha": 0.3, "linewidth": 0, "zorder": 2.5}
    band = ax.fill_between(times, *ends, label=f"baseline's {100 * (1 - alpha):g}% band", **style)
    if limits:
        ax.set_ylim(limits)
    return band


def _day_of(time: Any) -> str:
    return re.sub(r"[T ]00:00:00(\.0+)?$", "", str(time))


def known_changes(result: xr.Dataset, record: Record | None, ax: Where) -> Figure:
    """Draw one series' fit, with each change's size, interval and p-value in the legend."""
    result, (panel,), used = result.compute(), common.panels(ax, [2.4]), options_of(result)
    times = common.times_of(result, time_dim_of(result))
    at, handles = positions(times), []
    if record is not None:
        handles += draw_record(panel, record.data.squeeze(), tuple(used["periods"]), False)
    else:
        panel.set_ylabel(common.label_of(result["baseline"], 24))
    ends = np.array([result["baseline_lower"], result["baseline_upper"]])
    band = draw_band(panel, at, ends, BLUE, used["alpha"])
    line = panel.plot(at, result["baseline"], color=BLUE, label="baseline", **common.FITTED)
    changes = result if "change" in result.dims else result.expand_dims("change")
    for k in range(changes.sizes["change"]):
        own, time = changes.isel(change=k), changes["change_time"].values[k]
        when = written_time(time, record) if record else _day_of(time)
        size = with_error(float(own["estimate"]), float(own["upper"] - own["estimate"]))
        said = f"{size}, p = {float(own['pvalue']):.2g}" if own["pvalue"].notnull() else "no fit"
        label = f"{_NAMES[own['kind'].item()]} at {when}: {said}"
        dashes = "--" if own["kind"] == "mean" else ":"
        place = float(positions(own["change_time"]))
        handles.append(panel.axvline(place, color=BLUE, lw=1, linestyle=dashes, label=label))
    common.legend_below(panel, [*line, band, *handles], ax is None)
    share = f"{100 * (1 - used['alpha']):g}%"
    note = f"sizes ± their {share} intervals" * bool(changes.sizes["change"])
    return common.finish([panel], times, ": ".join(filter(None, (common.title_of(result), note))))


def size_map(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the first change's size, and stipple where it is significant in the field."""
    if result.sizes.get("change", 1) == 0:
        raise ValueError("This fit has no change to map. Select one series with .sel or .isel.")
    first = result.isel(change=0, missing_dims="ignore").drop_dims([time_dim_of(result)]).compute()
    alpha, kind = options_of(result)["alpha"], _NAMES[first["kind"].item()]
    when = _day_of(first["change_time"].values[()])
    pvalue = first["pvalue"]
    in_field = benjamini_hochberg(pvalue.values.ravel()).reshape(pvalue.shape) <= alpha
    return draw_map(
        first["estimate"],
        ax,
        label="step" if kind == "step" else "change of slope",
        title=": ".join(filter(None, (common.title_of(first), f"{kind} at {when}"))),
        marked=pvalue.copy(data=in_field),
        **size_colours(first["estimate"]),
    ).figure
