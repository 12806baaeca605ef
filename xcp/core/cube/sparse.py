"""Run a design on series with gaps.

Tests of whole windows run on the closed-up series. Each time and width of the cube then shows the
widest of them whose values lie within its windows. The other tests count the values themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xcp.core.calibration.laws import Row
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import shift_of
from xcp.core.cube.rows import row_statistics
from xcp.core.cube.still import Still
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.presence import Presence
from xcp.core.runtime.arrays import Bools, Floats, Ints

# A test needs this many values on each side, somewhere in the series.
_FEWEST_ON_A_SIDE = 3
# About so many tests in a row rise and fall together.
_ALIKE = 2


class Sources(NamedTuple):
    """What the tests of whole windows show in the closed-up series.

    Attributes
    ----------
    series, rows
        Those series, and the rows of such tests.
    shown
        For each width, the (series, test) index along all widths' tests; or -1 for none.
    used
        For each width, which (series, test) are shown anywhere.
    """

    series: Ints
    rows: list[Row]
    shown: dict[int, Ints]
    used: dict[int, Bools]


class Tests(NamedTuple):
    """A batch's (series, test) statistics, and the share left of its tests of the noise."""

    statistics: dict[Row, Floats]
    shares: Floats | None = None
    sources: Sources | None = None
    still: Still | None = None

    def in_place(self, rows: dict[Row, Floats]) -> dict[Row, Floats]:
        """Move the values of closed-up series, in place, to the tests that show them."""
        if self.sources is None:
            return rows
        series, moved, shown, used = self.sources
        for name in dict.fromkeys(name for name, _ in moved):
            parts = [
                rows[name, width][series] if (name, width) in rows else np.full(own.shape, np.nan)
                for width, own in used.items()
            ]
            joined = np.hstack([*parts, np.full((len(series), 1), np.nan)])
            for width in (width for width in shown if (name, width) in rows):
                rows[name, width][series] = np.take_along_axis(joined, shown[width], 1)
        return rows


def run_tests(
    channels: Channels,
    design: Design,
    times_of: Callable[[str, int], range],
    min_valid: float | None,
) -> Tests:
    """Return the statistics of every row. Those that no cell will show are NaN."""
    found = {(name, width): row for name, width, row in row_statistics(channels, design, times_of)}
    if (presence := channels.presence) is None:
        return Tests(found)
    grids = {(times_of(*row), row[1]) for row in found}
    sparse = {grid: _too_sparse(presence, *grid, min_valid) for grid in grids}
    moved = [row for row in found if len(presence.closed) and not design.cuts_windows(row[0])]
    sources = None
    if moved:
        times = {width: times_of(name, width) for name, width in moved}
        sources = _find_sources(presence, moved, {w: (t, sparse[t, w]) for w, t in times.items()})
    shares = []
    for (name, width), statistic in found.items():
        untested = sparse[times_of(name, width), width]
        if sources and (name, width) in moved:
            untested = untested.copy()
            untested[sources.series] = ~sources.used[width]
        statistic[untested] = np.nan
        if not design.reads_baseline(name):
            kept, total = np.isfinite(statistic).sum(axis=1), statistic.shape[1]
            shares.append((kept + _ALIKE * (kept > 0)) / (total - 2 * design.margin(name) + _ALIKE))
    return Tests(found, np.mean(shares, axis=0) if shares else None, sources)


def _find_sources(
    presence: Presence, rows: list[Row], grids: dict[int, tuple[range, Bools]]
) -> Sources:
    """Choose among the tests, given their times and which are too sparse, by ascending width."""
    ends = np.cumsum([len(times) for times, _ in grids.values()])
    shown = {}
    for width, (times, sparse) in grids.items():
        # The tests stand a shift apart, so the nearest may reach a little further.
        at, reach = np.arange(times.start, times.stop, times.step), width + shift_of(width)
        low, middle, high = (presence.places(at + way * reach) for way in (-1, 0, 1))
        shown[width] = np.full(middle.shape, -1)
        for (source, (grid, _)), end in zip(grids.items(), ends, strict=True):
            if source > width:
                break
            index = (middle - grid.start + grid.step // 2) // grid.step
            place = grid.start + index * grid.step
            fits = (index >= 0) & (index < len(grid)) & ~sparse[presence.closed]
            fits &= (low <= place - source) & (place + source <= high)
            np.copyto(shown[width], end - len(grid) + index, where=fits)
    used = np.zeros((len(presence.closed), ends[-1] + 1), bool)
    np.put_along_axis(used, np.hstack(list(shown.values())), True, 1)
    by_width = dict(zip(grids, np.split(used, ends, axis=1), strict=False))
    return Sources(presence.closed, rows, shown, by_width)


def _too_sparse(presence: Presence, times: range, width: int, min_valid: float | None) -> Bools:
    """Return which (series, test) have too few values: by default, next to none."""
    before, after, early, late = presence.in_windows(times, width)
    if min_valid is not None:
        return np.asarray(np.minimum(before / early, after / late) < min_valid)
    earlier = presence.present_before[:, times.start : times.stop : times.step]
    later = presence.present_before[:, -1:] - earlier
    return np.asarray((np.minimum(earlier, later) < _FEWEST_ON_A_SIDE) | (before + after == 0))
