"""The scan of many series: statistics and p-values, cell by cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from xcp.core.calibration import streaming
from xcp.core.calibration.corrections import Correction, for_fewer_tests, look_up, pvalues
from xcp.core.calibration.laws import NullLaws
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import nearest_multiple, shift_of, tests_aside
from xcp.core.cube.models import tested_models
from xcp.core.cube.pieces import HALO_SHIFTS, LONGEST_WHOLE, Piece, pieces_of
from xcp.core.cube.records import write_records
from xcp.core.cube.rows import batches
from xcp.core.cube.sparse import Tests, run_tests
from xcp.core.cube.still import find_still
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.pipeline import prepare
from xcp.core.prepare.presence import Presence
from xcp.core.runtime.allocator import return_freed_memory
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

_UNTESTED = np.float32(np.nan)


@dataclass(frozen=True)
class Scan:
    """A design, and how its tests are reported."""

    design: Design
    correction: Correction
    step: int
    min_valid: float | None

    @property
    def pieces(self) -> list[Piece]:
        """The parts of a series that are prepared and tested apart."""
        return pieces_of(self.design.length, self.design.widths[-1])

    @property
    def rows(self) -> tuple[int, int]:
        """The sizes of the detector and width axes."""
        return len(self.design.detectors), len(self.design.widths)

    @property
    def n_rows(self) -> int:
        """How many numbers a series has at each cell."""
        return 2 * math.prod(self.rows) + 1

    def position(self, detector: str, width: int) -> tuple[int, int]:
        """Return where a row is along those axes."""
        return self.design.detectors.index(detector), self.design.widths.index(width)

    def cells(self, piece: Piece) -> range:
        """Return the samples at which a piece has cells."""
        return range(-(-piece.start // self.step) * self.step, piece.stop, self.step)

    def tests(self, piece: Piece, detector: str, width: int) -> range:
        """Return the times of the tests that a piece needs."""
        times, halo = self.design.times(detector, width), HALO_SHIFTS * shift_of(width)
        if self.design.finds_shifts(detector):
            halo = min(halo + self.step, HALO_SHIFTS * shift_of(self.design.widths[-1]))
        first = len(range(times.start, piece.start - halo, times.step))
        stop = len(range(times.start, piece.stop + halo, times.step))
        return times[max(0, min(first, len(times) - 3)) : stop]


def scan_series(
    series: Floats, piece: Piece, scan: Scan, laws: NullLaws, counts: Floats | None = None
) -> Floats:
    """Scan (series, time) values into (series, row, cell). `parts_of` says what the rows are.

    Corrections by rank need the ``counts`` of the whole series if it has several pieces.
    """
    out = np.empty((len(series), scan.n_rows, len(scan.cells(piece))), np.float32)
    for batch in batches(*series.shape):
        channels = channels_of(series[batch], piece, scan)
        design, correction = scan.design, scan.correction
        models = tested_models(channels, design, laws, correction) if design.prepare else None
        write_records(series[batch], models, out[batch, -1])
        tests = tests_of(channels, piece, scan)
        # A long series has no room for them.
        del channels
        fill_cells(tests, piece, scan, laws, out[batch], None if counts is None else counts[batch])
    return out


def parts_of(rows: Any, scan: Scan) -> tuple[Any, Any, Any]:
    """Return (..., detector, width, cell) statistics and p-values, and (..., cell) records."""
    size, shape = math.prod(scan.rows), (*rows.shape[:-2], *scan.rows, rows.shape[-1])
    statistic, pvalue = (rows[..., k * size : (k + 1) * size, :].reshape(shape) for k in range(2))
    return statistic, pvalue, rows[..., -1, :]


def fill_cells(
    tests: Tests,
    piece: Piece,
    scan: Scan,
    laws: NullLaws,
    out: Floats,
    counts: Floats | None = None,
) -> None:
    """Turn the tests of a batch into the statistics and p-values of (series, row, cell)."""
    design, rows = scan.design, list(scan.design.rows())
    if not rows:
        out[:, :-1] = np.nan
        return
    found, shares = {}, tests.shares if scan.correction == "series" else None
    for (name, width), statistic in tests.statistics.items():
        own = laws[name, width]
        if counts is None:
            pvalue = pvalues(statistic, own, scan.correction)
        else:
            ranked = counts[:, *scan.position(name, width)]
            pvalue = streaming.adjust(look_up(statistic, own.test), ranked, scan.correction)
        if shares is not None and not design.reads_baseline(name):
            pvalue = for_fewer_tests(pvalue, statistic, own, shares)
        if design.finds_shifts(name) and (aside := tests_aside(width, scan.step)):
            tests.statistics[name, width] = _strongest_nearby(statistic, aside)
            pvalue = -_strongest_nearby(-pvalue, aside)
        found[name, width] = pvalue
    statistics, found = tests.in_place(tests.statistics), tests.in_place(found)
    if tests.still:
        tests.still.blank(statistics, 0)
        tests.still.blank(found, 1)
    joined = [np.hstack([part[row] for row in rows]) for part in (statistics, found)]
    _fill_cells(joined[0], joined[1], *_sources(piece, scan), out)


def _strongest_nearby(values: Floats, aside: int) -> Floats:
    """Let a cell stand for all tests that it covers. A shift shows in few of them."""
    largest = maximum_filter1d(np.nan_to_num(values, nan=-np.inf), 2 * aside + 1)
    return np.where(largest > -np.inf, largest, _UNTESTED)


def count_pvalues(series: Floats, piece: Piece, scan: Scan, laws: NullLaws) -> Ints:
    """Return (series, detector, width, bin, 1) counts of a piece's own uncorrected p-values."""
    counts = np.zeros((len(series), *scan.rows, streaming.BINS, 1), np.int32)
    for batch, tests in tests_by_batch(series, piece, scan):
        for (name, width), statistic in tests.statistics.items():
            times = np.array(scan.tests(piece, name, width))
            own = statistic[:, (times >= piece.start) & (times < piece.stop)]
            row = scan.position(name, width)
            counts[batch, *row, :, 0] = streaming.histogram(look_up(own, laws[name, width].test))
    return counts


def tests_by_batch(series: Floats, piece: Piece, scan: Scan) -> Iterator[tuple[slice, Tests]]:
    """Prepare and test series, as many at a time as stay in cache."""
    for batch in batches(*series.shape):
        yield batch, tests_of(channels_of(series[batch], piece, scan), piece, scan)


def channels_of(series: Floats, piece: Piece, scan: Scan) -> Channels:
    """Return what the detectors read of a batch."""
    design, values = scan.design, np.ascontiguousarray(series, np.float64)
    if not design.prepare:
        return Channels.as_given(values)
    # A share that the user sets says which windows to test, so their gaps all stay filled.
    anchor, closes = piece.start - piece.low, scan.min_valid is None
    presence = Presence.of(values, design.counted.widths[0], anchor, closes)
    if design.length > LONGEST_WHOLE:
        return_freed_memory()
    prepared = prepare(values, design.periods, design.seed, design.rules)
    return replace(prepared.channels, presence=presence)


def tests_of(channels: Channels, piece: Piece, scan: Scan) -> Tests:
    """Run the tests that a piece needs."""

    def local(name: str, width: int) -> range:
        times = scan.tests(piece, name, width)
        return range(times.start - piece.low, times.stop - piece.low, times.step)

    tests = run_tests(channels, scan.design, local, scan.min_valid)
    if channels.origin is None:
        return tests
    return tests._replace(still=find_still(channels.origin[0], tests.statistics, local))


@lru_cache(maxsize=1)
def _sources(piece: Piece, scan: Scan) -> tuple[Ints, Ints]:
    """Return the tests that cells show, for each spacing of tests; and what each row takes.

    That is (detector, width, [its spacing, where it starts among the tests of all rows]).
    """
    cells, start = scan.cells(piece), 0
    spacings: dict[tuple[range, int], int] = {(range(0), 1): 0}
    sources = np.zeros((*scan.rows, 2), np.int64)
    for name, width in scan.design.rows():
        times = scan.tests(piece, name, width)
        spacing = spacings.setdefault((times, width), len(spacings))
        sources[scan.position(name, width)], start = (spacing, start), start + len(times)
    return np.array([_shown_tests(cells, *spacing) for spacing in spacings]), sources


def _shown_tests(cells: range, times: range, width: int) -> Ints:
    """Return the index of each cell's nearest test, or -1 where that is too near an end."""
    nearest = nearest_multiple(np.arange(cells.start, cells.stop, cells.step), width)
    index = (nearest - times.start) // times.step
    return np.where((index >= 0) & (index < len(times)), index, -1).astype(np.int32)


@kernel
def _fill_cells(
    statistic: Floats, pvalue: Floats, shown: Ints, sources: Ints, cube: Floats
) -> None:
    """Write the cube from end to end, since it is far larger than any cache."""
    n_detectors, n_widths, _ = sources.shape
    for i in range(len(cube)):
        for d in range(n_detectors):
            for w in range(n_widths):
                own, start = shown[sources[d, w, 0]], sources[d, w, 1]
                statistics = cube[i, d * n_widths + w]
                pvalues = cube[i, (n_detectors + d) * n_widths + w]
                for cell in range(len(own)):
                    test, tested = np.uint64(start + max(own[cell], 0)), own[cell] >= 0
                    value, chance = statistic[i, test], pvalue[i, test]
                    statistics[cell] = value if tested else _UNTESTED
                    pvalues[cell] = chance if tested else _UNTESTED
