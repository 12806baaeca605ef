"""Carry counts from the design that was simulated to the one at hand."""

from dataclasses import replace

import numpy as np

from xcp.core.calibration.counts import CountedRow, Counts, Family, Kind
from xcp.core.calibration.laws import (
    Law,
    NullLaws,
    RowLaws,
    carried,
    deviance_law,
    repeated,
    row_laws,
    series_law,
)
from xcp.core.calibration.of_shifts import shift_laws
from xcp.core.cube.design import Design
from xcp.core.cube.pieces import pieces_of
from xcp.core.runtime.arrays import Floats

# Shares of alpha when a scan has several kinds of detector. They add up to more than 1, since the
# baseline uses all of its share only at its least favourable trend, and a fifth of it without one,
# and abrupt shifts use all of theirs only in white noise. The others exceed theirs on bounded and
# skewed series. Chosen on random kinds, with the real records in view.
_SHARES: dict[Kind, float] = {"baseline": 0.46, "noise": 0.55, "season": 0.09, "shifts": 0.15}


def fit_laws(design: Design, counts: Counts) -> NullLaws:
    """Return every row's laws, given the counts of the part of the design that has any."""
    by_kind = {
        kind: (_window_laws if kind == "noise" else _baseline_laws)(design.counted, family)
        for kind, family in counts.items()
    }
    if of_shifts := shift_laws(design):
        by_kind["shifts"] = of_shifts
    # Shares that fall short of alpha are raised to it.
    total = min(sum(_SHARES[kind] for kind in by_kind), 1)
    laws: NullLaws = {}
    for kind, own in by_kind.items():
        laws |= _with_share(own, _SHARES[kind] / total) if len(by_kind) > 1 else own
    return laws


def _with_share(laws: NullLaws, share: float) -> NullLaws:
    return {
        row: replace(own, series=Law(own.series.knots, repeated(own.series.log_p, 1 / share)))
        for row, own in laws.items()
    }


def _baseline_laws(design: Design, family: Family) -> NullLaws:
    """All rows show the same changes, on one scale, so they share the law of the largest."""
    searches = family.searches * len(pieces_of(design.length, design.widths[-1]))
    series, laws = deviance_law(family.joint, searches), {}
    for row, counted in family.rows.items():
        width = deviance_law(counted.largest, searches)
        # Looking at more rows can never make a value more surprising.
        width = Law(width.knots, np.minimum(width.log_p, series(width.knots)))
        knots = np.union1d(width.knots, series.knots)
        in_cube = Law(knots, np.maximum(series(knots), width(knots)))
        laws[row] = RowLaws(deviance_law(counted.test), width, in_cube)
    return laws


def _window_laws(design: Design, family: Family) -> NullLaws:
    """Each row has a law of its own, and all rows get the same chance of a false alarm."""
    joint, laws = series_law(family.joint, family.n_joined), {}
    tests = {row: design.count_tests(*row) for row in family.rows}
    stretches = float(np.median([tests[row] / own.n_tests for row, own in family.rows.items()]))
    for row, counted in family.rows.items():
        detector = design.detector(row[0])
        test, width = row_laws(counted.test, counted.largest, detector, counted.width)
        in_row = _for_tests(tests[row], counted, test, width) / counted.stretch
        per_stretch = joint(-repeated(in_row, 1 / stretches))
        in_cube = repeated(per_stretch, stretches * len(family.rows) / family.n_joined)
        of_test, knots = (carried(law, detector, counted.width, row[1]) for law in (test, width))
        laws[row] = RowLaws(
            Law(of_test, test.log_p / counted.stretch),
            Law(knots, in_row),
            # Looking at more rows can never make a value more surprising.
            Law(knots, np.maximum(in_cube, in_row)),
        )
    return laws


def _for_tests(n_tests: int, counted: CountedRow, test: Law, width: Law) -> Floats:
    """Return log p in a row of another length. Each test after the first adds the same risk."""
    if n_tests == counted.n_tests or counted.n_tests == 1:
        return repeated(width.log_p, n_tests / counted.n_tests)
    of_first = np.minimum(np.exp(test(width.knots) - width.log_p), 1)
    further = (n_tests - 1) / (counted.n_tests - 1)
    return np.minimum.accumulate(repeated(width.log_p, of_first + (1 - of_first) * further))
