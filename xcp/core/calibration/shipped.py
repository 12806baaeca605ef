"""Counts for the default scan at any length, from the table that `ladder` makes."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from xcp.core.calibration.counts import CountedRow, Counts, Family, rows_by_kind
from xcp.core.calibration.laws import Law, Row
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import default_widths
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.detectors.registry import DEFAULT_DETECTORS, DETECTORS
from xcp.core.runtime.arrays import Floats

TABLE = Path(__file__).with_name("laws.npz")
COUNTED_DETECTORS = tuple(name for name in DEFAULT_DETECTORS if not DETECTORS[name].widths_needed)
# A series without a cycle takes the next of these lengths, or the last. Those that fill the
# baseline's blocks are among them, since they have the most false alarms.
LENGTHS = (
    *(20, 22, 24, 27, 30, 34, 38, 43, 48, 53, 59, 68, 80, 95, 112, 135, 165, 205, 256),
    *(360, 512, 768, 1280, 2048, 3584, 6000),
)
# Cycles disturb the laws of a series that has few of them. That is measured for these periods and
# numbers of repeats. From ten on the baseline fits no waves of its own, which is the worst case.
PERIODS, REPEATS = (4.0, 12.0, 24.0, 52.0, 365.25), (2, 3, 5, 9, 10, 14, 20, 40)
# The changes of a cycle are counted for the first two periods. Longer ones have as many waves.
SEASON_REPEATS = (8, 9, 10, 11, 12, 14, 17, 20, 26, 36, 52, 80, 128)
# Wider windows take the law of this one.
WIDEST = 1600


def has_counts(design: Design) -> bool:
    """Return whether a design is the default scan, or some of its detectors."""
    return (
        set(design.detectors) <= set(COUNTED_DETECTORS)
        and design.widths == default_widths(design.length)
        and design.prepare
        and design.to_the_ends
        and design.neighbours
        and not any(options for _, options in design.settings)
    )


def default_design(length: int, periods: tuple[float, ...] = ()) -> Design:
    """Return that of the default scan."""
    return Design(
        length, COUNTED_DETECTORS, default_widths(length), True, True, periods, 0, (), True
    )


def joint_name(detectors: set[str]) -> str:
    """Name a choice of detectors in the table."""
    return "".join(str(int(name in detectors)) for name in COUNTED_DETECTORS)


def shipped_counts(design: Design) -> Counts:
    """Return the counts that stand in for those of a design."""
    rung = default_design(next((n for n in LENGTHS if n >= design.length), LENGTHS[-1]))
    counts: Counts = {}
    for kind, rows in rows_by_kind(design, design.rows()).items():
        if kind == "noise":
            counts[kind] = _of_noise(design, rows, rung)
        elif kind == "baseline":
            own, stretch = replace(rung, noise=design.noise), _stretch(design, {n for n, _ in rows})
            counts[kind] = _of_search(design, rows, own, stretch)
        else:
            period = PERIODS[design.periods[-1] > PERIODS[0]]
            repeats = min(SEASON_REPEATS, key=lambda n: abs(math.log(n / min(design.repeats))))
            family = _of_search(design, rows, default_design(int(period) * repeats, (period,)), 1)
            counts[kind] = family._replace(searches=len(design.repeats))
    return counts


def prefix_of(rung: Design) -> str:
    """Name a simulated design in the table."""
    name = f"{rung.length}/{rung.periods[0]:g}" if rung.periods else str(rung.length)
    return name if rung.noise == "any" else f"{name}/{rung.noise}"


def _of_noise(design: Design, rows: list[Row], rung: Design) -> Family:
    detectors, counted = {name for name, _ in rows}, {}
    stretches = {name: _stretch(design, {name}) for name in detectors}
    for name, width in rows:
        own = _row(rung, name, min(width, WIDEST))
        counted[name, width] = own._replace(stretch=stretches[name])
    joint = _law(f"{prefix_of(rung)} {joint_name(detectors)}")
    return Family(counted, joint, sum(name in detectors for name, _ in rung.rows()))


def _of_search(design: Design, rows: list[Row], rung: Design, stretch: float) -> Family:
    """What counts for a row is the share of the series that its windows span."""

    def stretched(law: Law) -> Law:
        return replace(law, knots=law.knots * stretch)

    scale, counted = rung.length / min(design.length, LONGEST_WHOLE), {}
    for name, width in rows:
        nearest = np.abs(np.log(np.divide(rung.widths, width * scale))).argmin()
        own = _row(rung, name, rung.widths[nearest])
        counted[name, width] = own._replace(
            test=stretched(own.test), largest=stretched(own.largest)
        )
    joint = _law(f"{prefix_of(rung)} {joint_name({name for name, _ in rows})}")
    return Family(counted, stretched(joint), len(rows))


def _stretch(design: Design, detectors: set[str]) -> float:
    """Return the factor by which cycles raise the critical value of the `strongest` row."""
    factor = 1.0
    for period in design.periods:
        nearest = min(PERIODS, key=lambda known: abs(math.log(known / period)))
        # A detector that needs a long series meets only many repeats of a short cycle.
        if (name := f"cycle {nearest:g} {joint_name(detectors)}") not in table()[0]:
            continue
        repeats, factors = _entry(name)
        # The effect fades by twice the most repeats that were simulated.
        known = np.log([*repeats, 2 * repeats[-1]]), [*factors, 1]
        factor *= float(np.interp(math.log(design.length / period), *known))
    return factor


def _row(rung: Design, name: str, width: int) -> CountedRow:
    test, largest = (_law(f"{prefix_of(rung)} {name} {width} {of}") for of in ("test", "largest"))
    return CountedRow(width, rung.count_tests(name, width), test, largest)


@cache
def _law(name: str) -> Law:
    return Law(*_entry(name))


def _entry(name: str) -> Floats:
    places, pairs = table()
    return pairs[:, places[name]].astype(float)


@cache
def table() -> tuple[dict[str, slice], Floats]:
    """Return where each entry is in two rows of numbers: for a law, its knots and log p."""
    with np.load(TABLE) as stored:
        ends = stored["ends"].tolist()
        places = dict(zip(stored["names"].tolist(), map(slice, [0, *ends], ends), strict=False))
        return places, np.array([stored["first"], stored["second"]])
