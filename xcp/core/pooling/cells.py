"""The scan of sets of series, each given by its components."""

import numpy as np

from xcp.core.calibration.laws import NullLaws
from xcp.core.cube.cells import Scan, fill_cells, tests_by_batch
from xcp.core.pooling import combination
from xcp.core.runtime.arrays import Floats


def scan_pools(sets: Floats, scan: Scan, laws: NullLaws) -> Floats:
    """Do for (set, component, time) what `scan_series` does for series. A set has no record."""
    (piece,) = scan.pieces
    out = np.full((len(sets), scan.n_rows, len(scan.cells(piece))), np.nan, np.float32)
    for cube, own in zip(out, sets, strict=True):
        rows = np.flatnonzero(np.isfinite(own).any(axis=1))
        if not (laws and len(rows)):
            continue
        parts = [tests for _, tests in tests_by_batch(own[rows], piece, scan)]
        each = {row: np.vstack([part.statistics[row] for part in parts]) for row in laws}
        # The components share their gaps, so the first batch can carry the combined tests.
        for row, statistic in (
            _combined(each, own[rows], scan, laws) if rows[1:].size else {}
        ).items():
            parts[0].statistics[row][:] = statistic
        count = len(parts[0].statistics[next(iter(laws))])
        cells = np.full((count, *cube.shape), np.nan, np.float32)
        fill_cells(parts[0], piece, scan, laws, cells)
        cube[:] = cells[0]
    return out


def _combined(
    each: dict[tuple[str, int], Floats], components: Floats, scan: Scan, laws: NullLaws
) -> dict[tuple[str, int], Floats]:
    """Return each row's statistics. The first of ``each`` and ``components`` is the joint size."""
    design, found = scan.design, {}
    widest = {name: laws[name, width].width for name, width in design.rows()}
    shared = {
        name: combination.shared_change(components[1:], name, design.periods, law)
        for name, law in widest.items()
        if design.reads_baseline(name)
    }
    for (name, width), statistic in each.items():
        detector, own = design.detector(name), laws[name, width]
        if name in shared and detector.to_the_ends:
            one = combination.of_one_search(statistic[1:], widest[name])
            other = detector.to_the_ends(shared[name], width, design.times(name, width))[0]
        else:
            one = other = combination.of_noise(
                statistic[1:], own.test, "variance" in detector.kinds
            )
        if name == "local_variance" and "mean" in widest:
            other = combination.of_joint_size(each["mean", width][0], widest["mean"], own.series)
        found[name, width] = np.maximum(one, other)
    return found
