"""Count how often simulated statistics pass each value. That is all that the laws need of them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from xcp.core.calibration.laws import KNOTS, Law, Row, counted_law, row_laws
from xcp.core.calibration.simulation import SimulatedRow
from xcp.core.cube.design import Design
from xcp.core.runtime.arrays import Floats

Kind: TypeAlias = Literal["baseline", "noise", "season", "shifts"]


class CountedRow(NamedTuple):
    """The counts of one test and of a row's largest, at some width and number of tests.

    The real row's -log p runs higher than the counted one's by the factor ``stretch``.
    """

    width: int
    n_tests: int
    test: Law
    largest: Law
    stretch: float = 1.0


class Family(NamedTuple):
    """The rows of one kind of detector.

    Attributes
    ----------
    joint, n_joined
        The counts of the `strongest` of some such rows, and how many rows that was.
    searches
        A real series is searched so many times for each search of the counted one.
    """

    rows: dict[Row, CountedRow]
    joint: Law
    n_joined: int
    searches: int = 1


Counts: TypeAlias = dict[Kind, Family]


def kind_of(design: Design, detector: str) -> Kind:
    """Return what a detector's statistic is evidence of."""
    if design.reads_cycles(detector):
        return "season"
    return "baseline" if design.reads_baseline(detector) else "noise"


def rows_by_kind(design: Design, rows: Iterable[Row]) -> dict[Kind, list[Row]]:
    """Sort rows into families."""
    found: dict[Kind, list[Row]] = {}
    for row in rows:
        found.setdefault(kind_of(design, row[0]), []).append(row)
    return found


def count(design: Design, simulated: dict[Row, SimulatedRow]) -> Counts:
    """Count a simulation of a design."""
    counts: Counts = {}
    for kind, members in rows_by_kind(design, simulated).items():
        drawn = {row: simulated[row] for row in members}
        rows = {row: count_row(own.width, own.statistics) for row, own in drawn.items()}
        joint = strongest(design, rows, {row: own.statistics for row, own in drawn.items()})
        searches = max(own.searches for own in drawn.values())
        counts[kind] = Family(rows, counted_law(joint), len(rows), searches)
    return counts


def count_row(width: int, statistics: Floats, n_knots: int = KNOTS) -> CountedRow:
    """Count (run, test) statistics."""
    test = counted_law(statistics.ravel(), n_knots)
    largest = counted_law(np.fmax.reduce(statistics, axis=1), n_knots)
    return CountedRow(width, statistics.shape[1], test, largest)


def strongest(design: Design, rows: dict[Row, CountedRow], drawn: dict[Row, Floats]) -> Floats:
    """Return each run's largest statistic, or for the noise its largest -log p of a row."""
    each = []
    for (name, width), own in rows.items():
        largest = np.fmax.reduce(drawn[name, width], axis=1)
        if kind_of(design, name) == "noise":
            largest = -row_laws(own.test, own.largest, design.detector(name), own.width)[1](largest)
        each.append(largest)
    return np.asarray(np.fmax.reduce(each))
