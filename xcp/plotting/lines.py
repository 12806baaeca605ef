"""Results of one series along time: segments, scores, alarms and paths."""

from itertools import pairwise

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xcp.labelled.baseline import baseline
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.results import time_dim_of
from xcp.plotting import axes as common
from xcp.plotting.axes import ACCENT, BLUE, INK, Where, positions

_SMALLEST_P = 1e-12


def _stack(
    result: xr.Dataset, series: xr.DataArray | None, ax: Where, count: int = 1
) -> tuple[list[Axes], xr.DataArray]:
    """Return panels, the first with the series if it is given, and the result's times."""
    axes = common.panels(ax, [1.5] * (series is not None) + [1.5] * count)
    if series is not None:
        common.draw_series(axes[0], series)
    return axes, common.times_of(result, time_dim_of(result))


def _done(axes: list[Axes], times: xr.DataArray, result: xr.Dataset, ax: Where) -> Figure:
    if handles := axes[-1].get_legend_handles_labels()[0]:
        common.legend_below(axes[-1], handles, ax is None)
    return common.finish(axes, times, common.title_of(result))


def segments(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw each segment's mean and spread on the series, or else the segment's number."""
    (panel,), times = common.panels(ax, [2.4]), common.times_of(result, time_dim_of(result))
    at, labels = positions(times), result["segment"].values
    starts = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)]
    if series is None:
        panel.step(at, np.where(labels < 0, np.nan, labels), where="post", color=INK)
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
        panel.set_ylabel("segment")
        return _done([panel], times, result, ax)
    length, series = series.size, series[result["time_index"].values]
    common.draw_series(panel, series)
    mean, sd, values = np.full(len(at), np.nan), np.full(len(at), np.nan), series.values
    for start, stop in pairwise(starts):
        if len(present := values[start:stop][np.isfinite(values[start:stop])]):
            mean[start:stop], sd[start:stop] = present.mean(), present.std()
    label = "segment mean"
    if options_of(result)["method"] == "slope" and len(values) == length:
        mean, label = baseline(series, result).values, "baseline"
        for start, stop in pairwise(starts):
            sd[start:stop] = xr.DataArray((values - mean)[start:stop]).std()
    ends = np.unique([*starts[:-1], *(np.array(starts[1:]) - 1)])
    at, mean, sd = at[ends], mean[ends], sd[ends]
    panel.fill_between(
        at,
        mean - 2 * sd,
        mean + 2 * sd,
        color=BLUE,
        alpha=0.25,
        linewidth=0,
        zorder=3,
        label="± 2 SD",
    )
    panel.plot(at, mean, color="#e69f00", linewidth=1.5, zorder=4, label=label)
    for k, time in enumerate(positions(times[starts[1:-1]])):
        panel.axvline(
            time, color=ACCENT, linewidth=1, linestyle="--", label=None if k else "change"
        )
    return _done([panel], times, result, ax)


def elbow(result: xr.Dataset, ax: Where) -> Figure:
    """Draw the least cost against the number of changes, and the number that was chosen."""
    if "cost" not in result:
        raise ValueError("This segmentation has no elbow. Make it with penalty='elbow'.")
    (panel,), cost, chosen = (
        common.panels(ax, [2.8]),
        result["cost"].values,
        float(result["n_changes"]),
    )
    panel.plot(result["count"].values, cost, "o-", color=INK, markersize=4)
    if np.isfinite(chosen):
        label = f"elbow at {chosen:.0f}"
        panel.scatter([chosen], [cost[int(chosen)]], 150, "none", edgecolors=ACCENT, label=label)
        panel.legend(frameon=False)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(xlabel="number of changes", ylabel="least cost")
    panel.set_title(common.title_of(result), fontsize="medium")
    return common.figure_of(panel)


def ssa_score(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw the score against its threshold."""
    axes, times = _stack(result, series, ax)
    at, score, threshold = positions(times), result["score"].values, result["threshold"].values
    axes[-1].plot(at, score, color=BLUE, linewidth=1.2, label="score")
    axes[-1].plot(
        at, threshold, "--", color=ACCENT, linewidth=1, label="threshold (a guide, not a test)"
    )
    axes[-1].set_ylabel("SSA score")
    return _done(axes, times, result, ax)


def alarms(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw each block's p-value, and shade the blocks that raised an alarm."""
    axes, times = _stack(result, series, ax)
    at, alarm, alpha = positions(times), result["alarm"].values, options_of(result)["alpha"]
    block = float(np.median(np.diff(at))) if len(at) > 1 else 0
    pvalue, panel = np.maximum(result["pvalue"].values, _SMALLEST_P), axes[-1]
    for start in at[alarm]:
        for each in axes:
            each.axvspan(start, start + block, color=ACCENT, alpha=0.15, linewidth=0)
    panel.plot(
        at[~alarm] + block / 2, pvalue[~alarm], "o", color=INK, markersize=3, label="no alarm"
    )
    panel.plot(at[alarm] + block / 2, pvalue[alarm], "v", color=ACCENT, label="alarm")
    panel.axhline(alpha, color=INK, linestyle=":", linewidth=1, label=f"p = {alpha:g}")
    panel.set(yscale="log", ylabel="p-value of block")
    return _done(axes, times, result, ax)


def cusum(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw the path of the stationarity test."""
    if "cusum" not in result:
        raise ValueError("One series' test is one number. For a picture, make it with path=True.")
    axes, times = _stack(result, series, ax)
    label = f"stationarity: p = {float(result['pvalue']):.2g}"
    axes[-1].plot(positions(times), result["cusum"].values, color=BLUE, label=label)
    axes[-1].set_ylabel("multiscale CUSUM")
    return _done(axes, times, result, ax)


def preparation(result: xr.Dataset, series: xr.DataArray | None, ax: Where) -> Figure:
    """Draw what the detectors see."""
    axes, times = _stack(result, series, ax, 2)
    names = {"prepared": "prepared", "prepared_level": "with steps and bends"}
    for panel, (name, label) in zip(axes[-2:], names.items(), strict=True):
        panel.plot(positions(times), result[name].values, color=BLUE, linewidth=0.4)
        panel.set_ylabel(label)
    return _done(axes, times, result, ax)
