"""Find the changes of a block of series, from a scan or a segmentation: an object for each."""

from dataclasses import replace

import numpy as np

from xcp.core.calibration.laws import NullLaws
from xcp.core.changes.evidence import CubeLayout, Evidence, gather_evidence, joined_evidence
from xcp.core.changes.findings import Findings, PreparedSeries, prepared_series
from xcp.core.changes.of_pool import explain_pool
from xcp.core.changes.of_segments import explain_segments
from xcp.core.changes.of_tests import explain_tests
from xcp.core.cube.cells import Scan, channels_of, fill_cube, tests_of
from xcp.core.cube.pieces import Piece
from xcp.core.cube.rows import batches
from xcp.core.prepare.kept import recall
from xcp.core.runtime.arrays import Floats, Objects
from xcp.core.runtime.threads import taking_turns


def find_in_cube(
    series: Floats, piece: Piece, layout: CubeLayout, unchanged_too: bool, evidence: Objects
) -> Objects:
    """Return (series, 1) `Findings` for a piece's own tests, given what `gather_evidence` gave.

    It is None for a series without a change, unless those are wanted too.
    """
    out, design = np.full((len(series), 1), None), layout.design
    joined = [joined_evidence([part.evidence for part in parts]) for parts in evidence]
    rows, of_more = [], layout.able["spectrum"] | layout.able["season"]
    with taking_turns(series.shape[1]):
        for i in (i for i, tests in enumerate(joined) if len(tests.time) or unchanged_too):
            values = np.asarray(series[i], float)
            kept = recall(values, design.periods, design.seed)
            if kept is None or of_more[joined[i].detector].any():
                rows.append(i)
            else:
                prepared = PreparedSeries(values, design.periods, kept.fit)
                out[i, 0] = _explained(prepared, joined[i], piece, layout)
    for i, prepared in zip(
        rows, prepared_series(series, rows, design.periods, design.seed), strict=True
    ):
        out[i, 0] = _explained(prepared, joined[i], piece, layout)
    return out


def scan_and_find(
    series: Floats, scan: Scan, laws: NullLaws, alpha: float, unchanged_too: bool
) -> Objects:
    """Return (series, [`Gathered`, `Findings`]) of whole series, prepared once and with no cube."""
    (piece,), design, out = scan.pieces, scan.design, np.full((len(series), 2), None)
    times = np.array(scan.cells(piece))
    layout = CubeLayout(design, design.detectors, design.widths, times, alpha)
    for batch in batches(*series.shape):
        values = np.asarray(series[batch], float)
        channels, found = channels_of(values, piece, scan), out[batch]
        cube = fill_cube(
            [(slice(None), tests_of(channels, piece, scan))], len(values), piece, scan, laws
        )
        with taking_turns(series.shape[1]):
            found[:, 0] = gather_evidence(cube[:, 1], times, layout)
            for k, own in enumerate(found[:, 0]):
                if len(own.evidence.time) or unchanged_too:
                    prepared = PreparedSeries.of(values[k], design.periods, channels, k)
                    found[k, 1] = _explained(prepared, own.evidence, piece, layout)
    return out


def _explained(
    series: PreparedSeries, tests: Evidence, piece: Piece, layout: CubeLayout
) -> Findings:
    """Explain a piece's own tests, with their windows cut to its samples."""
    tests = tests.select((tests.time >= piece.start) & (tests.time < piece.stop))
    low, high = np.maximum(tests.low, piece.low), np.minimum(tests.high, piece.high)
    tests = replace(tests, time=tests.time - piece.low, low=low - piece.low, high=high - piece.low)
    with taking_turns(len(series.values)):
        changes, sloped = explain_tests(series, tests, layout)
    return Findings([change.later(piece.low) for change in changes], sloped)


def find_in_pools(
    sets: Floats, _: Piece, layout: CubeLayout, unchanged_too: bool, evidence: Objects
) -> Objects:
    """Return the same for sets of series, each given by its components, one after the other."""
    out = np.full((len(sets), 1), None)
    for i, parts in enumerate(evidence):
        tests = joined_evidence([part.evidence for part in parts])
        if len(tests.time) or unchanged_too:
            out[i, 0] = explain_pool(sets[i].reshape(-1, layout.design.length), tests, layout)
    return out


def find_in_segments(
    series: Floats,
    piece: Piece,
    method: str,
    periods: tuple[float, ...],
    unchanged_too: bool,
    labels: Floats,
) -> Objects:
    """Return the same as `find_in_cube` for whole series and their segment numbers."""
    out = np.full((len(series), 1), None)
    rows = [i for i, own in enumerate(labels) if unchanged_too or np.diff(own).any()]
    for i, prepared in zip(rows, prepared_series(series, rows, periods, 0), strict=True):
        times = [int(time) + 1 for time in np.flatnonzero(np.diff(labels[i]))]
        out[i, 0] = explain_segments(prepared, times, method)
    return out
