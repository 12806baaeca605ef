"""A station against its neighbours, before and after its correction."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xcp.core.network.stations import STATUSES
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.results import free_name, time_dim_of
from xcp.plotting import axes as common
from xcp.plotting.axes import ACCENT, BLUE, INK, Where, positions
from xcp.plotting.maps.results import value_map

_LEAST_OF_A_YEAR = 0.75


def network_map(result: xr.Dataset, ax: Where) -> Figure:
    """Draw each station's number of breaks."""
    counts = result[free_name("step", result.coords)].count([time_dim_of(result)])
    counts = counts.where(result["status"] == 0).rename("breaks")
    return value_map(
        result, counts.drop_attrs(deep=False).assign_attrs(long_name="number of breaks"), ax
    )


def before_and_after(result: xr.Dataset, time: Hashable, ax: Where) -> Figure:
    """Draw one station's yearly means, and its difference from its reference."""
    result, used = result.compute(), options_of(result)
    panels, times = common.panels(ax, [1.4, 1.2, 1.2]), common.times_of(result, time)
    adjusted, correction, before = (
        result[k].values for k in ("adjusted", "correction", "difference")
    )
    apply, undo = (np.multiply, np.divide) if used["multiplicative"] else (np.add, np.subtract)
    at, size, neutral = positions(times), used["samples_a_year"], float(used["multiplicative"])
    middles, raw = _yearly(at, size), _yearly(undo(adjusted, correction), size, 1.0)
    handles = panels[0].plot(middles, raw, ".-", color="0.6", lw=0.9, ms=2, label="as given")
    handles += panels[0].plot(
        middles, _yearly(adjusted, size, 1.0), ".-", color=BLUE, lw=0.9, ms=2, label="adjusted"
    )
    panels[0].set_ylabel(
        common.label_of(result["adjusted"].rename(result.attrs["source_name"] or None), 18)
    )

    outliers, after = result["outlier"].values, apply(before, correction)
    units = common.plain(common.written_units(result["difference"].attrs.get("units", "1")))
    for panel, values, name in zip(panels[1:], (before, after), ("before", "after"), strict=True):
        kept = np.where(outliers, np.nan, values)
        panel.plot(at, kept, color="0.8", lw=0.5, rasterized=len(at) > 20_000)
        means = panel.plot(middles, _yearly(kept, size), color=INK, lw=0.9, label="yearly means")
        panel.axhline(neutral, color="0.4", lw=0.5, zorder=1)
        panel.set_ylabel(
            f"{'over' if neutral else 'less'} neighbours,\n{name}" + f" ({units})" * (units != "1")
        )
    limits = np.array([panel.get_ylim() for panel in panels[1:]])
    limits = neutral + np.abs(limits - neutral).max() * np.array([-1, 1])
    bias = undo(neutral, correction)
    steps = result[free_name("step", result.coords)].notnull().values
    level = _segment_means(bias, steps)
    # Where nothing was compared, a bias of 0 would claim too much.
    compared = np.flatnonzero(result["tested"])
    level[: compared.min(initial=len(at))] = level[compared.max(initial=0) + 1 :] = np.nan
    handles += means + panels[1].plot(
        at, level, color=ACCENT, label="bias, over the year", **common.FITTED
    )
    if outliers.any():
        marks = at[outliers], before[outliers].clip(*limits)
        handles += panels[1].plot(*marks, "x", color=ACCENT, ms=4, clip_on=False, label="outlier")
    for panel in panels[1:]:
        panel.set_ylim(*limits)
    common.legend_below(panels[-1], handles, ax is None)
    status = int(result["status"])
    said = (
        f"not tested, {STATUSES[status].replace('_', ' ')}" if status else f"breaks: {steps.sum()}"
    )
    untested = np.sum(np.isfinite(adjusted) & ~result["tested"].values)
    said += f"; {untested:,} values not tested" * bool(not status and untested >= size)
    return common.finish(panels, times, "; ".join(filter(None, (common.title_of(result), said))))


def _yearly(values: Floats, size: float, least: float = _LEAST_OF_A_YEAR) -> Floats:
    """Return the means of runs of a year. With a cycle in them, only the fullest will do."""
    years = ((np.arange(len(values)) + 0.5) // size).astype(int)
    counts = np.bincount(years, np.isfinite(values))
    enough = counts >= max(min(least, 0.97) * counts.max(), 1)
    return np.asarray(np.bincount(years, np.nan_to_num(values)) / np.where(enough, counts, np.nan))


def _segment_means(values: Floats, starts: Floats) -> Floats:
    segments = np.cumsum(starts).astype(int)
    return np.asarray((np.bincount(segments, values) / np.bincount(segments).clip(1))[segments])
