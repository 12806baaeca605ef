"""One series with its baseline and its changes, each named by kind, date and size."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from scipy.optimize import isotonic_regression

from xcp.core.runtime.arrays import Floats
from xcp.labelled.assumption import Assumption
from xcp.labelled.explained import Explained
from xcp.plotting import axes as common
from xcp.plotting.axes import positions
from xcp.plotting.long_records import draw_record
from xcp.plotting.sizes import draw_band, written_sizes

# In points: the labels' type, a letter's width, a line's height, and the stalk under a label.
_FONT, _LETTER, _LINE, _STALK = 8.0, 5.2, 10.0, 7.0
# Of an axes' width, what is sure to be left once the figure is laid out.
_USABLE = 0.9
_ASSUMED = "#e69f00"


def room_for_assumption(explained: Explained) -> float:
    """Return the points that the sentences on the noise need above the panel."""
    return _LINE * len(explained.assumption.sentences) + 4 if explained.assumption else 0


def room_for_labels(table: pd.DataFrame, inches: float) -> float:
    """Return the points that the labels need above a panel so many inches wide."""
    if table.empty:
        return 0
    if _lie_flat(table, inches):
        return _STALK + 3.3 * _LINE
    return _STALK + _LETTER * max(len(" ".join(words)) for words in _words(table))


def _words(table: pd.DataFrame) -> list[tuple[str, ...]]:
    """Return each change's kind, date and any size."""
    each = zip(table["kind"], table["date"], written_sizes(table), strict=True)
    return [tuple(filter(None, words)) for words in each]


def draw_changes(ax: Axes, explained: Explained, colour: str, inches: float) -> list[Any]:
    """Draw the series, baseline and changes on a panel so wide. Returns the legend's entries."""
    series, table, mean, band, alpha, periods, assumption = explained
    handles: list[Any] = draw_record(
        ax, series, periods, not table["kind"].isin(["mean", "slope"]).all()
    )
    times = positions(common.times_of(series, series.dims[0]))
    low, at, high = (positions(table[name].values) for name in ("earliest", "time", "latest"))
    for first, time, last in zip(low, at, high, strict=True):
        ax.axvspan(first, last, color=colour, alpha=0.15, linewidth=0)
        ax.axvline(time, color=colour, linewidth=0.9, linestyle="--")
    (line,) = ax.plot(times, mean, color=colour, label="baseline", **common.FITTED)
    handles += [line] if np.isfinite(mean).any() else []
    if band is not None:
        handles.append(draw_band(ax, times, band, colour, alpha))
    below = room_for_labels(table, inches)
    if assumption:
        handles += _draw_assumption(ax, assumption, times, mean, below)
    if height := below + room_for_assumption(explained):
        # Matplotlib puts any title above the highest inset, also one that a caller sets later.
        lifted = offset_copy(ax.transAxes, common.figure_of(ax), y=height, units="points")
        ax.inset_axes((0, 0.99, 1, 0.01), transform=lifted).set_axis_off()
    if table.empty:
        return handles
    named = _label(ax, table, (times.min(), times.max()), colour, inches)
    meaning = "change, 90% interval"
    meaning += "; size ± standard error" * bool(table["kind"].isin(["mean", "slope"]).any())
    if named < len(table):
        meaning += f"\n(the {named} strongest of {len(table)} are named)"
    return [*handles, Line2D([], [], color=colour, linewidth=0.9, linestyle="--", label=meaning)]


def _draw_assumption(
    ax: Axes, assumption: Assumption, times: Floats, mean: Floats, raised: float
) -> list[Line2D]:
    """Draw what was taken for noise, and what would be a change under AR(1). Say so above."""
    sentences, slow, under_ar1 = assumption
    place = (0.5, 1), (0, raised + 3), "axes fraction", "offset points"
    ax.annotate(
        "\n".join(sentences), *place, ha="center", va="bottom", fontsize=_FONT, color="0.25"
    )
    handles = []
    if slow is not None:
        label = "slow variation, taken for noise"
        handles += ax.plot(times, mean + slow, color=_ASSUMED, linewidth=1.6, zorder=3, label=label)
    lines = [
        ax.axvline(time, color=_ASSUMED, linewidth=1.2, linestyle=":", label="change only if AR(1)")
        for time in positions(under_ar1["time"].values)
    ]
    return handles + lines[:1]


def _flat_width(table: pd.DataFrame) -> float:
    return _LETTER * (1 + max(len(word) for words in _words(table) for word in words))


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
    for words, time, place in zip(_words(named), at, places, strict=True):
        ax.annotate(
            ("\n" if flat else " ").join(words),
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
    return len(named)


def _spread(wanted: Floats, apart: float) -> Floats:
    """Return the nearest places between 0 and 1 that keep their order, and so far apart."""
    steps = apart * np.arange(len(wanted))
    packed = isotonic_regression(wanted - steps).x
    return np.asarray(np.clip(packed, apart / 2, 1 - apart / 2 - steps[-1]) + steps)
