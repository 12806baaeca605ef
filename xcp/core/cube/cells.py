"""The scan of a block of series: statistics and p-values, cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xcp.core.calibration import streaming
from xcp.core.calibration.corrections import Correction, for_fewer_tests, look_up, pvalues
from xcp.core.calibration.laws import NullLaws
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import nearest_multiple, shift_of
from xcp.core.cube.pieces import SPARE_SHIFTS, Piece, pieces_of
from xcp.core.cube.rows import batches, row_statistics
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.gaps import sparse_tests
from xcp.core.prepare.pipeline import prepare
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

# About so many tests in a row rise and fall together.
_ALIKE = 2


@dataclass(frozen=True)
class Scan:
    """A design, and how its tests are reported."""

    design: Design
    correction: Correction
    step: int
    min_valid: float

    @property
    def pieces(self) -> list[Piece]:
        """The parts of a series that are prepared and tested apart."""
        return pieces_of(self.design.length, self.design.widths[-1])

    @property
    def rows(self) -> tuple[int, int]:
        """The sizes of the detector and width axes."""
        return len(self.design.detectors), len(self.design.widths)

    def cells(self, piece: Piece) -> range:
        """Return the samples at which a piece has cells."""
        return range(-(-piece.start // self.step) * self.step, piece.stop, self.step)

    def tests(self, piece: Piece, detector: str, width: int) -> range:
        """Return the times of the tests that a piece needs."""
        times, spare = self.design.times(detector, width), SPARE_SHIFTS * shift_of(width)
        first = len(range(times.start, piece.start - spare, times.step))
        stop = len(range(times.start, piece.stop + spare, times.step))
        return times[max(0, min(first, len(times) - 3)) : stop]


def scan_series(
    series: Floats, piece: Piece, scan: Scan, laws: NullLaws, counts: Floats | None = None
) -> Floats:
    """Scan (series, time) values into (series, [statistic, p-value], detector, width, cell).

    Corrections by rank need the ``counts`` of the whole series if it has several pieces.
    """
    design, cells = scan.design, scan.cells(piece)
    cube = np.empty((len(series), 2, *scan.rows, len(cells)), np.float32)
    for d, name in enumerate(design.detectors):
        for w, width in enumerate(design.widths):
            if (name, width) not in laws:
                cube[:, :, d, w] = np.nan
    shown = {row: _shown_tests(cells, scan.tests(piece, *row), row[1]) for row in design.rows()}
    for batch, name, width, statistic, tested in _statistics(series, piece, scan):
        row = design.detectors.index(name), design.widths.index(width)
        if counts is None:
            pvalue = pvalues(statistic, laws[name, width], scan.correction)
            if tested is not None and scan.correction == "series":
                pvalue = for_fewer_tests(pvalue, statistic, laws[name, width], tested)
        else:
            single = look_up(statistic, laws[name, width].test)
            pvalue = streaming.adjust(single, counts[batch, *row], scan.correction)
        _fill_cells(statistic, pvalue, shown[name, width], *row, cube[batch])
    return cube


def count_pvalues(series: Floats, piece: Piece, scan: Scan, laws: NullLaws) -> Ints:
    """Return (series, detector, width, bin, 1) counts of a piece's own uncorrected p-values."""
    counts = np.zeros((len(series), *scan.rows, streaming.BINS, 1), np.int32)
    for batch, name, width, statistic, _ in _statistics(series, piece, scan):
        times = np.array(scan.tests(piece, name, width))
        own = statistic[:, (times >= piece.start) & (times < piece.stop)]
        row = scan.design.detectors.index(name), scan.design.widths.index(width)
        counts[batch, *row, :, 0] = streaming.histogram(look_up(own, laws[name, width].test))
    return counts


def _statistics(
    series: Floats, piece: Piece, scan: Scan
) -> Iterator[tuple[slice, str, int, Floats, Floats | None]]:
    """Yield each row, with the share of the tests of the noise that gaps leave to each series."""
    design = scan.design

    def local(name: str, width: int) -> range:
        times = scan.tests(piece, name, width)
        return range(times.start - piece.low, times.stop - piece.low, times.step)

    for batch in batches(*series.shape):
        values = np.ascontiguousarray(series[batch], np.float64)
        present_before = None
        if design.prepare:
            prepared = prepare(values, design.periods, design.seed)
            channels, present_before = prepared.channels, prepared.present_before
        else:
            channels = Channels.as_given(values)
        sparse, tested = {}, None
        if present_before is not None:
            sparse = {
                row: sparse_tests(present_before, local(*row), row[1], scan.min_valid)
                for row in design.rows()
            }
            tested = _share_tested(
                [sparse[row] for row in sparse if not design.reads_baseline(row[0])]
            )
        for name, width, statistic in row_statistics(channels, design, local):
            if sparse:
                statistic[sparse[name, width]] = np.nan
            yield batch, name, width, statistic, None if design.reads_baseline(name) else tested


def _share_tested(sparse: list[Bools]) -> Floats | None:
    """Return the mean share of a row's chance of an alarm that is left. Neighbours share alarms."""
    counts = [((~row).sum(axis=1), row.shape[1]) for row in sparse]
    shares = [(kept + _ALIKE * (kept > 0)) / (total + _ALIKE) for kept, total in counts]
    return np.asarray(np.mean(shares, axis=0)) if shares else None


def _shown_tests(cells: range, times: range, width: int) -> Ints:
    """Return the index of each cell's nearest test, or -1 where that is too near an end."""
    nearest = nearest_multiple(np.arange(cells.start, cells.stop, cells.step), width)
    index = (nearest - times.start) // times.step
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
