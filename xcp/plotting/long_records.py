"""Draw a record that has too many values for a line, which would be a black band."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.model.cycles import cycles_of
from xcp.plotting import axes as common

# The most values that a line shows, with a cycle and without.
_LONGEST_CYCLIC, _LONGEST_PLAIN = 2500, 10_000
_MEANS = 400


def draw_record(
    ax: Axes, series: xr.DataArray, periods: tuple[float, ...], with_spread: bool
) -> list[Line2D]:
    """Draw the values, or else their means without cycles. Returns the legend's entries.

    Means hide a change of the noise, so ``with_spread`` the single values lie behind them.
    """
    if series.size <= (_LONGEST_CYCLIC if periods else _LONGEST_PLAIN):
        common.draw_series(ax, series)
        return []
    values = np.where(np.isfinite(series.values), series.values, np.nan).astype(float)
    size, what = -(-len(values) // _MEANS), ""
    if periods and np.isfinite(values).any():
        for part in np.array_split(values, -(-len(values) // LONGEST_WHOLE)):
            part -= np.nan_to_num(cycles_of(len(part), periods).alone(part[None])[0])
        what = ", less cycles"
    times, handles = common.positions(common.times_of(series, series.dims[0])), []
    if with_spread:
        handles += ax.plot(times, values, "0.78", lw=0.4, rasterized=True, label=f"values{what}")
    starts = np.arange(0, len(values), size)
    counts = np.add.reduceat(np.isfinite(values), starts)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    middles = (times[starts] + times[np.minimum(starts + size, len(times)) - 1]) / 2
    label = f"means of {size:,} steps{what}"
    handles += ax.plot(middles, means, ".-", color=common.INK, linewidth=0.5, ms=1, label=label)
    ax.set_ylabel(common.label_of(series, 18))
    return handles
