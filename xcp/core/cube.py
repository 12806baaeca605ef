"""The scan of a block of whole series: statistics and p-values, cell by cell."""

from dataclasses import dataclass

import numpy as np

from xcp.core.arrays import Floats, Ints
from xcp.core.calibration.corrections import Correction, pvalues
from xcp.core.calibration.laws import NullLaws
from xcp.core.design import Design
from xcp.core.geometry import nearest_multiple, tested_times
from xcp.core.jit import kernel
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.gaps import blank_sparse_tests
from xcp.core.prepare.pipeline import prepare
from xcp.core.statistics import batches, row_statistics


@dataclass(frozen=True)
class Scan:
    """A design, and how its tests are reported."""

    design: Design
    correction: Correction
    step: int
    min_valid: float

    @property
    def cell_times(self) -> Ints:
        """The samples at which the cube has cells."""
        return np.arange(0, self.design.length, self.step)

    @property
    def shape(self) -> tuple[int, int, int]:
        """One series' cube: detector, width, cell."""
        design = self.design
        return len(design.detectors), len(design.widths), -(-design.length // self.step)


def scan_series(series: Floats, scan: Scan, laws: NullLaws) -> Floats:
    """Scan (series, time) values into (series, [statistic, p-value], detector, width, cell)."""
    design = scan.design
    cube = np.empty((len(series), 2, *scan.shape), np.float32)
    for d, name in enumerate(design.detectors):
        for w, width in enumerate(design.widths):
            if (name, width) not in laws:
                cube[:, :, d, w] = np.nan
    shown = {width: _shown_tests(scan, width) for width in design.widths}
    for batch in batches(*series.shape):
        values = np.ascontiguousarray(series[batch], np.float64)
        present_before = None
        if design.prepare:
            prepared = prepare(values, design.periods, design.seed)
            channels, present_before = prepared.channels, prepared.present_before
        else:
            channels = Channels.as_given(values)
        for name, width, statistic in row_statistics(channels, design):
            if present_before is not None:
                times = tested_times(design.length, width)
                blank_sparse_tests(statistic, present_before, times, width, scan.min_valid)
            pvalue = pvalues(statistic, laws[name, width], scan.correction)
            row = design.detectors.index(name), design.widths.index(width)
            _fill_cells(statistic, pvalue, shown[width], *row, cube[batch])
    return cube


def _shown_tests(scan: Scan, width: int) -> Ints:
    """Return the index of each cell's nearest test, or -1 where that is too near an end."""
    times = tested_times(scan.design.length, width)
    index = (nearest_multiple(scan.cell_times, width) - times.start) // times.step
    return np.where((index >= 0) & (index < len(times)), index, -1)


@kernel
def _fill_cells(
    statistic: Floats, pvalue: Floats, shown: Ints, detector: int, width: int, cube: Floats
) -> None:
    for i in range(len(cube)):
        for cell in range(len(shown)):
            test = shown[cell]
            cube[i, 0, detector, width, cell] = statistic[i, test] if test >= 0 else np.nan
            cube[i, 1, detector, width, cell] = pvalue[i, test] if test >= 0 else np.nan
