"""One series with its baseline and its changes, each named by kind and date."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from scipy.optimize import isotonic_regression

from xcp.core.changes.table import evaluate
from xcp.core.cube.pieces import Piece
from xcp.core.runtime.arrays import Floats
from xcp.labelled.changepoints import changes_in, computed_changes, table_of
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.record import Record
from xcp.plotting import axes as common
from xcp.plotting.axes import positions

# In points: the labels' type, a letter's width, a line's height, and the stalk under a label.
_FONT, _LETTER, _LINE, _STALK = 8.0, 5.2, 10.0, 7.0
# Of an axes' width, what is sure to be left once the figure is laid out.
_USABLE = 0.9


class Explained(NamedTuple):
    """A series as it was scanned, its table of changes with their ``date``, and its baseline."""

    series: xr.DataArray
    table: pd.DataFrame
    baseline: Floats


def explain(record: Record, cube: xr.Dataset, covariates: Covariates) -> Explained:
    """Find the changes and the baseline of a record of one series."""
    record, described = computed_changes(changes_in(record, cube, covariates, unchanged_too=True))
    series, length = record.data.squeeze().compute(), record.axis.length
    alone = Record(series, record.axis)
    table = table_of(alone, described.reshape(1))
    table["date"] = [written_time(time, alone) for time in table["time"].values]
    mean = evaluate(series.values[None], Piece(0, length, 0, length), described.reshape(1, 1))
    return Explained(series, table, mean[0])


def room_for_labels(table: pd.DataFrame, inches: float) -> float:
    """Return the points that the labels need above a panel so many inches wide."""
    if table.empty:
        return 0
    if _lie_flat(table, inches):
        return _STALK + 2.3 * _LINE
    return float(_STALK + _LETTER * (table["kind"] + " " + table["date"]).str.len().max())


def draw_changes(ax: Axes, explained: Explained, colour: str, inches: float) -> list[Line2D]:
    """Draw the series, baseline and changes on a panel so wide. Returns the legend's entries."""
    series, table, mean = explained
    common.draw_series(ax, series)
    times = positions(common.times_of(series, series.dims[0]))
    low, at, high = (positions(table[name].values) for name in ("earliest", "time", "latest"))
    for first, time, last in zip(low, at, high, strict=True):
        ax.axvspan(first, last, color=colour, alpha=0.15, linewidth=0)
        ax.axvline(time, color=colour, linewidth=0.9, linestyle="--")
    (line,) = ax.plot(times, mean, color=colour, label="baseline", **common.FITTED)
    handles = [line] if np.isfinite(mean).any() else []
    if table.empty:
        return handles
    named = _label(ax, table, (times.min(), times.max()), colour, inches)
    meaning = "change, 90% interval"
    if named < len(table):
        meaning += f" (the {named} strongest of {len(table)} are named)"
    return [*handles, Line2D([], [], color=colour, linewidth=0.9, linestyle="--", label=meaning)]


def _flat_width(table: pd.DataFrame) -> float:
    return _LETTER * (1 + max(map(len, [*table["kind"], *table["date"]])))


def _lie_flat(table: pd.DataFrame, inches: float) -> bool:
    return len(table) * _flat_width(table) <= 72 * _USABLE * inches


def _label(
    ax: Axes, table: pd.DataFrame, span: tuple[float, float], colour: str, inches: float
) -> int:
    """Name as many changes as fit above the panel, the strongest first. Returns their number."""
    flat = _lie_flat(table, inches)
    share = (_flat_width(table) if flat else _LINE) / (72 * _USABLE * inches)
    named = table.nsmallest(max(int(1 / share), 1), "pvalue").sort_values("time")
    at, (first, last) = positions(named["time"].values), span
    places = first + (last - first) * _spread((at - first) / (last - first), share)
    above = offset_copy(ax.get_xaxis_transform(), common.figure_of(ax), y=_STALK, units="points")
    stalk = {"arrowstyle": "-", "color": colour, "linewidth": 0.7, "relpos": (0.5, 0)}
    for kind, date, time, place in zip(named["kind"], named["date"], at, places, strict=True):
        ax.annotate(
            f"{kind}\n{date}" if flat else f"{kind} {date}",
            (time, 1),
            (place, 1),
            ax.get_xaxis_transform(),
            above,
            {**stalk, "shrinkA": 0, "shrinkB": 0, "patchA": None},
            ha="center",
            va="bottom",
            rotation=0 if flat else 90,
            fontsize=_FONT,
        )
    # Matplotlib puts any title above the highest inset, also one that a caller sets later.
    height = room_for_labels(table, inches)
    lifted = offset_copy(ax.transAxes, common.figure_of(ax), y=height, units="points")
    ax.inset_axes((0, 0.99, 1, 0.01), transform=lifted).set_axis_off()
    return len(named)


def _spread(wanted: Floats, apart: float) -> Floats:
    """Return the nearest places between 0 and 1 that keep their order, and so far apart."""
    steps = apart * np.arange(len(wanted))
    packed = isotonic_regression(wanted - steps).x
    return np.asarray(np.clip(packed, apart / 2, 1 - apart / 2 - steps[-1]) + steps)
