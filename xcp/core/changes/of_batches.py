"""Find the changes of many series, from a scan or a segmentation: an object for each."""

from collections.abc import Callable
from functools import partial

import numpy as np

from xcp.core.calibration.laws import NullLaws
from xcp.core.calibration.store import null_laws
from xcp.core.changes.evidence import CubeLayout, Evidence, gather_evidence, joined_evidence, sees
from xcp.core.changes.findings import Findings, PreparedSeries, prepared_series, with_models
from xcp.core.changes.of_pool import explain_pool
from xcp.core.changes.of_segments import explain_segments
from xcp.core.changes.of_tests import explain_tests
from xcp.core.cube.cells import Scan, channels_of, fill_cells, parts_of, tests_of
from xcp.core.cube.design import Design
from xcp.core.cube.models import Model, models_of, tested_models, untested
from xcp.core.cube.pieces import Piece, pieces_of
from xcp.core.cube.records import model_in, were_scanned
from xcp.core.cube.rows import batches
from xcp.core.pooling.components import SIGNATURE
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats, Objects


def find_in_cube(
    series: Floats,
    piece: Piece,
    layout: CubeLayout,
    unchanged_too: bool,
    of_other_values: Callable[[], None],
    given: Objects,
) -> Objects:
    """Return (series, 1) `Findings` for a piece's own tests.

    Each series is ``given`` what `read_records` and then what `gather_evidence` made of its cube.
    It gets None if it has no change, unless those are wanted too.
    """
    out, design = np.full((len(series), 1), None), layout.design
    pieces = pieces_of(design.length, design.widths[-1])
    records, evidence = given[:, pieces.index(piece)], given[:, len(pieces) :]
    if not were_scanned(series, records):
        of_other_values()
    joined = [joined_evidence([part.evidence for part in parts]) for parts in evidence]
    wanted = [i for i, tests in enumerate(joined) if len(tests.time) or unchanged_too]
    # The model serves, but for a change of the noise, which is placed in the noise itself.
    again, models = [], {}
    for i in wanted:
        model = None if records[i] is None else model_in(records[i], design.periods)
        if model is None or sees(joined[i], layout, "spectrum").any():
            again.append(i)
        else:
            models[i] = model
    for batch in batches(len(models), series.shape[1]):
        rows = list(models)[batch]
        each = with_models(series[rows], design, [models[i] for i in rows])
        for i, own in zip(rows, each, strict=True):
            out[i, 0] = _explained(own, joined[i], piece, layout)
    prepared = prepared_series(series, again, design, partial(_models, layout))
    for i, own in zip(again, prepared, strict=True):
        out[i, 0] = _explained(own, joined[i], piece, layout)
    return out


def _models(layout: CubeLayout, channels: Channels) -> list[Model]:
    design, each = layout.design, (channels.fits.changes, channels.seasons.changes)
    # Laws that are not shipped take time to make, and single changes need none.
    are_single = all(np.diff(changes.series).all() for changes in each)
    if not design.to_the_ends or (are_single and design.counted is design):
        return models_of(channels, untested)
    return tested_models(channels, design, null_laws(design), layout.correction)


def scan_and_find(
    series: Floats, scan: Scan, laws: NullLaws, alpha: float, unchanged_too: bool
) -> Objects:
    """Return (series, [`Gathered`, `Findings`]) of whole series, prepared once and with no cube."""
    (piece,), design, out = scan.pieces, scan.design, np.full((len(series), 2), None)
    times = np.array(scan.cells(piece))
    layout = CubeLayout(
        design, design.detectors, design.widths, times, alpha, scan.correction, scan.step
    )
    for batch in batches(*series.shape):
        values = np.asarray(series[batch], float)
        channels, found = channels_of(values, piece, scan), out[batch]
        cells = np.empty((len(values), scan.n_rows, len(times)), np.float32)
        fill_cells(tests_of(channels, piece, scan), piece, scan, laws, cells)
        models = tested_models(channels, design, laws, scan.correction)
        found[:, 0] = gather_evidence(parts_of(cells, scan)[1], times, layout)
        each = zip(found[:, 0], with_models(values, design, models, channels), strict=True)
        for k, (own, prepared) in enumerate(each):
            if len(own.evidence.time) or unchanged_too:
                found[k, 1] = _explained(prepared, own.evidence, piece, layout)
    return out


def _explained(
    series: PreparedSeries, tests: Evidence, piece: Piece, layout: CubeLayout
) -> Findings:
    """Explain a piece's own tests, with their windows cut to its samples."""
    if piece.stop - piece.start < layout.design.length:
        tests = tests.select((tests.time >= piece.start) & (tests.time < piece.stop))
    low, high = np.maximum(tests.low, piece.low), np.minimum(tests.high, piece.high)
    if not piece.low:
        return explain_tests(series, tests._replace(low=low, high=high), layout)
    tests = tests._replace(time=tests.time - piece.low, low=low - piece.low, high=high - piece.low)
    changes, sloped = explain_tests(series, tests, layout)
    return Findings([change.later(piece.low) for change in changes], sloped)


def find_in_pools(
    sets: Floats,
    _: Piece,
    layout: CubeLayout,
    unchanged_too: bool,
    of_other_values: Callable[[], None],
    given: Objects,
) -> Objects:
    """Return the same for sets of series, each given by its components, one after the other."""
    out, sets = np.full((len(sets), 1), None), sets.reshape(len(sets), -1, layout.design.length)
    if not were_scanned(sets[:, SIGNATURE], given[:, 0]):
        of_other_values()
    for i, parts in enumerate(given[:, 1:]):
        tests = joined_evidence([part.evidence for part in parts])
        if len(tests.time) or unchanged_too:
            out[i, 0] = explain_pool(sets[i], tests, layout)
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
    design = Design(series.shape[1], (), (), True, True, periods, 0)
    each = prepared_series(series, rows, design, partial(models_of, pvalues=untested))
    for i, prepared in zip(rows, each, strict=True):
        times = [int(time) + 1 for time in np.flatnonzero(np.diff(labels[i]))]
        out[i, 0] = explain_segments(prepared, times, method)
    return out
