"""The significant tests of one series, and the fewest changes that explain them."""

from dataclasses import dataclass

import numpy as np

from xcp.core.arrays import Floats, Ints
from xcp.core.design import Design
from xcp.core.geometry import nearest_multiple


@dataclass(frozen=True)
class CubeLayout:
    """The rows and cells of a cube, or of a selection from one."""

    design: Design
    detectors: tuple[str, ...]
    widths: tuple[int, ...]
    cell_times: Ints
    alpha: float


@dataclass(frozen=True)
class Evidence:
    """Significant tests, each once. A test sees changes strictly between ``low`` and ``high``."""

    detector: Ints
    width: Ints
    time: Ints
    low: Ints
    high: Ints
    pvalue: Floats

    def groups(self) -> list[Ints]:
        """Split the tests into the fewest groups that one change each can explain.

        The first tests of the groups share no sample, and are in order of time.
        """
        remaining = np.argsort(self.high, kind="stable")
        groups = []
        while len(remaining):
            overlaps = self.low[remaining] < self.high[remaining[0]] - 1
            groups.append(remaining[overlaps])
            remaining = remaining[~overlaps]
        return groups


def evidence_in(pvalue: Floats, layout: CubeLayout) -> Evidence:
    """Collect the significant tests of one series' (detector, width, cell) p-values."""
    detector, row, cell = np.nonzero(pvalue <= layout.alpha)
    times = np.array([nearest_multiple(layout.cell_times, width) for width in layout.widths])
    reaches = np.array(
        [[layout.design.reach(name, width) for width in layout.widths] for name in layout.detectors]
    )
    time = times[row, cell]
    distinct = np.ones(len(time), bool)
    distinct[1:] = (np.diff(time) != 0) | (np.diff(row) != 0) | (np.diff(detector) != 0)
    detector, row, cell, time = detector[distinct], row[distinct], cell[distinct], time[distinct]
    reach, width = reaches[detector, row], np.array(layout.widths)[row]
    return Evidence(detector, width, time, time - reach, time + reach, pvalue[detector, row, cell])


def summarize_series(pvalue: Floats, layout: CubeLayout) -> Floats:
    """Return (series, [number of changes, cell of the strongest, least p-value])."""
    least = np.fmin.reduce(pvalue.reshape(len(pvalue), -1), axis=1)
    out = np.column_stack([0 * least, np.full(len(least), np.nan), least]).astype(float)
    for i in np.flatnonzero(least <= layout.alpha):
        evidence = evidence_in(pvalue[i], layout)
        # P-values tie at the smallest float. The narrowest such tests surround the change.
        strongest = evidence.pvalue == least[i]
        strongest &= evidence.width == evidence.width[strongest].min()
        times = np.sort(evidence.time[strongest])
        run = np.split(times, np.flatnonzero(np.diff(times) > evidence.width[strongest][0]) + 1)[0]
        out[i, 0] = len(evidence.groups())
        out[i, 1] = np.abs(layout.cell_times - np.median(run)).argmin()
    return out
