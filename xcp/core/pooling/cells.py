"""The scan of sets of series, each given by its components."""

import numpy as np

from xcp.core.calibration.laws import NullLaws
from xcp.core.cube.cells import Scan, fill_cells, tests_by_batch
from xcp.core.cube.records import write_records
from xcp.core.pooling import combination
from xcp.core.pooling.components import (
    FIRST,
    MEAN,
    SIGNATURE,
    SIGNED_SIZE,
    SIZE,
    components_in,
    has_drifting_gaps,
)
from xcp.core.runtime.arrays import Floats


def scan_pools(sets: Floats, scan: Scan, laws: NullLaws) -> Floats:
    """Do for the (set, row, time) of `components` what `scan_series` does for series."""
    (piece,) = scan.pieces
    out = np.full((len(sets), scan.n_rows, len(scan.cells(piece))), np.nan, np.float32)
    for cube, own in zip(out, sets, strict=True):
        rows = SIZE + np.flatnonzero(np.isfinite(own[SIZE:]).any(axis=1))
        if not (laws and len(rows)):
            continue
        parts = [tests for _, tests in tests_by_batch(own[rows], piece, scan)]
        if len(rows) > 1:
            each = {}
            for row in laws:
                statistics = np.vstack([part.statistics[row] for part in parts])
                each[row] = np.full((rows[-1] + 1, statistics.shape[1]), np.nan, statistics.dtype)
                each[row][rows] = statistics
            # All share their gaps, so the last component can carry the combined tests.
            for row, statistic in _combined(each, own, scan, laws).items():
                parts[-1].statistics[row][-1] = statistic
        count = len(parts[-1].statistics[next(iter(laws))])
        cells = np.full((count, *cube.shape), np.nan, np.float32)
        fill_cells(parts[-1], piece, scan, laws, cells)
        cube[:] = cells[-1]
    write_records(sets[:, SIGNATURE], None, out[:, -1])
    return out


def _combined(
    each: dict[tuple[str, int], Floats], reduced: Floats, scan: Scan, laws: NullLaws
) -> dict[tuple[str, int], Floats]:
    """Return each row's statistics, given those of all that a set was reduced to."""
    design, found = scan.design, {}
    widest = {name: laws[name, width].width for name, width in design.rows()}
    shared = {
        name: combination.shared_change(components_in(reduced), name, design.periods, law)
        for name, law in widest.items()
        if design.reads_baseline(name)
    }
    for (name, width), statistic in each.items():
        detector, own = design.detector(name), laws[name, width]
        sees_size = "variance" in detector.kinds
        if name in shared and detector.to_the_ends:
            tests = [
                combination.of_one_search(statistic[FIRST:], widest[name]),
                combination.of_mean(statistic[MEAN], widest[name]),
                detector.to_the_ends(shared[name], width, design.times(name, width))[0],
            ]
        elif has_drifting_gaps(reduced):
            # The lesser components hold the noise that fills the gaps, and change with it.
            alone = statistic[[SIGNED_SIZE if sees_size else FIRST]]
            tests = [combination.of_noise(alone, own.test, sees_size)]
        else:
            tests = [combination.of_noise(statistic[FIRST:], own.test, sees_size)]
        if name == "local_variance" and "mean" in widest:
            tests += [combination.of_size(each["mean", width][SIZE], widest["mean"], own.series)]
        found[name, width] = np.where(np.isnan(statistic[FIRST]), np.nan, np.fmax.reduce(tests))
    return found
