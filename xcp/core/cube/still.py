"""Windows that hold one value throughout, as after the last ice has gone."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from xcp.core.calibration.laws import Row
from xcp.core.prepare.presence import running_count
from xcp.core.runtime.arrays import Bools, Floats, Ints


class Still(NamedTuple):
    """The series that may have such windows, and for each row which (series, test) do.

    Nothing changed there, whatever the noise that preparation put in their place may show.
    """

    series: Ints
    tests: dict[Row, Bools]

    def blank(self, rows: dict[Row, Floats], value: float) -> None:
        """Give those tests a value, in place, if they were made."""
        for row, still in self.tests.items():
            own = rows[row][self.series]
            rows[row][self.series] = np.where(still & ~np.isnan(own), value, own)


def find_still(series: Floats, rows: Iterable[Row], times_of: Callable[[str, int], range]) -> Still:
    """Find them in (series, time) values."""
    moves = series[:, 1:] != series[:, :-1]
    some = np.flatnonzero(~moves.all(axis=1) & moves.any(axis=1))
    before, found = running_count(moves[some]), {}
    by_grid: dict[tuple[range, int], Bools] = {}
    for name, width in rows if len(some) else ():
        if (grid := (times_of(name, width), width)) not in by_grid:
            at = np.arange(grid[0].start, grid[0].stop, grid[0].step)
            first, last = np.clip([at - width, at + width - 1], 0, series.shape[1] - 1)
            by_grid[grid] = before[:, first] == before[:, last]
        if by_grid[grid].any():
            found[name, width] = by_grid[grid]
    return Still(some, found)
