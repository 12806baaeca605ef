"""Pictures of the trend and homogeneity tests: a series with its line or break, or a map."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.whole import sampling_of
from xcp.plotting import axes as common
from xcp.plotting.axes import Where, positions
from xcp.plotting.maps.draw import draw_map
from xcp.plotting.maps.results import size_colours, time_map, value_map

_NAMES = {
    "pettitt": "Pettitt",
    "snht": "SNHT",
    "buishand_range": "Buishand's range",
    "buishand_u": "Buishand's U",
    "von_neumann": "von Neumann",
}
_DASHES = ("--", "-.", ":", (0, (6, 2)))
# Pale at zero, where no trend is; but not white, which is "not tested".
DIVERGING = LinearSegmentedColormap.from_list(
    "diverging", ["#0b3370", "#4393c3", "#e6e6e0", "#f0a868", "#cf4a26"]
)


def trend_map(result: xr.Dataset, ax: Where, name: str = "Sen's slope") -> Figure:
    """Draw the slopes, and stipple those that are significant in the field."""
    result = result[["slope", "field_significant"]].compute()
    return draw_map(
        result["slope"],
        ax,
        cmap=DIVERGING,
        norm=size_colours(result["slope"])["norm"],
        label=f"{name}\n({units_of_slope(result['slope'])})",
        title=common.title_of(result),
        marked=result["field_significant"],
    ).figure


def break_map(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the time of the break where the first test is significant, or else its p-value."""
    result = result.isel(test=0, missing_dims="ignore").compute()
    test, alpha = result["test"].item(), options_of(result)["alpha"]
    result = result.assign_coords(test=_NAMES[test])
    if test == "von_neumann":
        return value_map(result, result["pvalue"], ax)
    times = result["change_time"].where(result["pvalue"] <= alpha)
    return time_map(result, times, ax, "time of the break")


def trend_line(result: xr.Dataset, record: Record, ax: Where) -> Figure:
    """Draw Sen's line, and the fan of its interval, on a record of one series."""
    result, (panel, at, anomaly) = result.compute(), _draw_anomalies(result, record, ax)
    slope, lower, upper = (float(result[name]) for name in ("slope", "lower", "upper"))
    if np.isnan(slope):
        return _finish(panel, result, record, ax)
    times = sampling_of(record, options_of(result)).times
    times = np.where(np.isfinite(anomaly), times - np.median(times[np.isfinite(anomaly)]), np.nan)
    level, ends = np.nanmedian(anomaly - slope * times), [np.nanargmin(times), np.nanargmax(times)]
    label = f"{slope:.3g} {units_of_slope(result['slope'])}, {written_p(result['pvalue'])}"
    line = level + slope * times[ends]
    panel.plot(at[ends], line, color=common.ACCENT, label=label, **common.FITTED)
    if np.isfinite([lower, upper]).all():
        label = f"{100 * (1 - options_of(result)['alpha']):g}% interval, {lower:.3g} to {upper:.3g}"
        fan = (level + end * times[ends] for end in (lower, upper))
        panel.fill_between(at[ends], *fan, color=common.ACCENT, alpha=0.2, lw=0, label=label)
    return _finish(panel, result, record, ax)


def breaks(result: xr.Dataset, record: Record, ax: Where) -> Figure:
    """Draw each significant break, and the means on both sides of the strongest."""
    result, (panel, at, anomaly) = result.compute(), _draw_anomalies(result, record, ax)
    result = result if "test" in result.dims else result.expand_dims("test")
    tests = [result.isel(test=k) for k in np.flatnonzero(result["pvalue"].notnull())]
    found = []
    for dashes, own in zip((*_DASHES, "-"), tests, strict=False):
        label, time = f"{_NAMES[own['test'].item()]}: ", own["change_time"]
        if time.notnull() and own["pvalue"] <= options_of(result)["alpha"]:
            label += f"{written_time(time.values[()], record)}, {written_p(own['pvalue'])}"
            found.append((float(own["pvalue"]), float(positions(time))))
            panel.axvline(found[-1][1], color=common.BLUE, lw=1, linestyle=dashes, label=label)
        else:
            panel.plot([], [], " ", label=label + written_p(own["pvalue"]))
    if found:
        present, label = np.isfinite(anomaly), "means"
        for side in (present & (at < min(found)[1]), present & (at >= min(found)[1])):
            ends, mean = at[side][[0, -1]], anomaly[side].mean()
            panel.plot(ends, [mean, mean], color=common.ACCENT, label=label, **common.FITTED)
            label = ""
    return _finish(panel, result, record, ax)


def _draw_anomalies(result: xr.Dataset, record: Record, ax: Where) -> tuple[Axes, Floats, Floats]:
    """Draw what was tested: the series without its cycles."""
    (panel,), series = common.panels(ax, [2.4]), record.data.compute()
    sampling, label = sampling_of(record, options_of(result)), common.label_of(series, 24)
    if sampling.periods and len(anomaly := sampling.testable(series.values[None])[1]):
        series, label = series.copy(data=anomaly[0]), f"{label}\nwithout its cycle"
    series = series.where(np.isfinite(series))
    common.draw_series(panel, series)
    panel.set_ylabel(label)
    return panel, positions(common.times_of(series, series.dims[0])), series.values


def _finish(panel: Axes, result: xr.Dataset, record: Record, ax: Where) -> Figure:
    if result["pvalue"].isnull().all():
        panel.plot([], [], " ", label="not tested: too few values, or constant")
    common.legend_below(panel, panel.get_legend_handles_labels()[0], ax is None)
    title = common.title_of(result.drop_vars("test", errors="ignore"))
    return common.finish([panel], common.times_of(record.data, record.axis.dim), title)


def units_of_slope(slope: xr.DataArray) -> str:
    """Return them as a reader writes them."""
    units = slope.attrs.get("units", "")
    if unitless := slope.attrs.get("long_name", "").partition(" per ")[2]:
        units = f"{units} per {unitless}"
    above, _, per = f" {units or 'per step'}".rpartition(" per ")
    above = common.written_units(above.strip())
    return common.plain(f"{above * (above != '1')} per {per}".strip())


def written_p(pvalue: xr.DataArray) -> str:
    """Write a p-value to two digits."""
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {float(pvalue):.2g}"
