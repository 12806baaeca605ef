"""The significant tests of one series, and the fewest changes that explain them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xcp.core.calibration.corrections import Correction
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import nearest_multiple, shift_of, tests_aside
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel

# A bit for each kind of change that a test can be evidence of, and one for tests of abrupt shifts.
MEAN, SLOPE, SEASON, VARIANCE, SPECTRUM, SHIFT = (1 << bit for bit in range(6))
BITS = {"mean": MEAN, "slope": SLOPE, "season": SEASON, "variance": VARIANCE, "spectrum": SPECTRUM}


@dataclass(frozen=True)
class CubeLayout:
    """The rows and cells of a cube, or of a selection from one."""

    design: Design
    detectors: tuple[str, ...]
    widths: tuple[int, ...]
    cell_times: Ints
    alpha: float
    correction: Correction
    step: int

    @cached_property
    def reaches(self) -> Ints:
        """(detector, width): how many samples a test uses on each side."""
        reaches = np.array([[self.design.reach(d, w) for w in self.widths] for d in self.detectors])
        reaches[self.of_shifts] += [tests_aside(w, self.step) * shift_of(w) for w in self.widths]
        return reaches

    @property
    def families(self) -> int:
        """How many sets of tests were corrected apart: Bonferroni's factor for a whole series."""
        tests = [self.design.count_tests(d, w) for d in self.detectors for w in self.widths]
        apart = {"series": 1, "none": sum(tests)}
        return apart.get(self.correction, int(np.count_nonzero(tests)))

    @cached_property
    def of_shifts(self) -> Bools:
        """Which detectors score abrupt shifts."""
        return np.array([self.design.finds_shifts(name) for name in self.detectors], bool)

    @cached_property
    def shown_times(self) -> Ints:
        """(width, cell): the time of the test that each cell shows."""
        return np.array([nearest_multiple(self.cell_times, width) for width in self.widths])

    @cached_property
    def abilities(self) -> Ints:
        """The bits of each detector."""
        kinds = [set(self.design.detector(name).kinds) for name in self.detectors]
        bits = [sum(BITS.get(kind, 0) for kind in own) for own in kinds]
        return np.asarray(bits + SHIFT * self.of_shifts)


class Evidence(NamedTuple):
    """Significant tests, each once. A test sees changes strictly between ``low`` and ``high``."""

    detector: Ints
    width: Ints
    time: Ints
    low: Ints
    high: Ints
    pvalue: Floats

    def holding(self, time: int) -> Bools:
        """Return which tests have a time inside their windows."""
        return (self.low < time) & (time < self.high)

    def over_gaps(self, values: Floats) -> "Evidence":
        """Let a window that holds no value reach as far beyond the gap as it is wide."""
        present = np.isfinite(values).nonzero()[0]
        if len(present) in (0, len(values)):
            return self
        after = present.searchsorted(self.time)
        last, first = present[(after - 1).clip(0)], present[after.clip(max=len(present) - 1)]
        low = np.where(last < self.low, (last + 1 - self.width).clip(0), self.low)
        high = np.where(first >= self.high, (first + self.width).clip(max=len(values)), self.high)
        return self._replace(low=low, high=high)

    def select(self, index: Ints | Bools) -> "Evidence":
        """Return some of the tests."""
        return Evidence._make([column[index] for column in self])

    def is_ordered(self) -> bool:
        """Return whether they ascend by detector, width and time, as those of a whole cube do."""
        detector, width, time = (
            each[1:] - each[:-1] for each in (self.detector, self.width, self.time)
        )
        return bool((np.where(detector, detector, np.where(width, width, time)) > 0).all())

    def groups(self) -> list[Ints]:
        """Split the tests into the fewest groups that one change each can explain.

        The first tests of the groups share no sample, and are in order of time.
        """
        remaining = self.high.argsort(kind="stable")
        groups = []
        while len(remaining):
            overlaps = self.low[remaining] < self.high[remaining[0]] - 1
            groups.append(remaining[overlaps])
            remaining = remaining[~overlaps]
        return groups


def evidence_in(pvalue: Floats, layout: CubeLayout) -> list[Evidence]:
    """Collect each series' significant tests from (series, detector, width, cell) p-values."""
    flat = np.ascontiguousarray(pvalue).reshape(-1)
    cells = np.flatnonzero(flat <= layout.alpha)
    tests, firsts = np.empty((6, len(cells)), np.int64), np.zeros(len(pvalue) + 1, np.int64)
    widths = np.array(layout.widths, np.int64)
    count = _collect(cells, layout.shown_times, layout.reaches, widths, tests, firsts)
    *columns, own = tests[:, :count]
    columns.append(flat[own])
    ends = pairwise(firsts.cumsum().tolist())
    return [Evidence._make([column[start:stop] for column in columns]) for start, stop in ends]


@kernel
def _collect(cells: Ints, shown: Ints, reaches: Ints, widths: Ints, out: Ints, counts: Ints) -> int:
    """Fill in the fields of the test that each cell shows, if it is new, and the cell itself."""
    total, place, start, last = 0, -1, 0, -1
    series = detector = row = 0
    for k in range(len(cells)):
        if place < 0 or cells[k] >= start + shown.shape[1]:
            place, last = cells[k] // shown.shape[1], -1
            start, row = place * shown.shape[1], place % len(widths)
            series, detector = divmod(place // len(widths), len(reaches))
        time, reach = shown[row, cells[k] - start], reaches[detector, row]
        if time != last:
            out[0, total], out[1, total], out[2, total] = detector, widths[row], time
            out[3, total], out[4, total], out[5, total] = time - reach, time + reach, cells[k]
            counts[series + 1] += 1
            total, last = total + 1, time
    return total


def sees(evidence: Evidence, layout: CubeLayout, kind: str) -> Bools:
    """Return which tests can be evidence of a kind of change."""
    return layout.abilities[evidence.detector] & BITS[kind] > 0


class Gathered(NamedTuple):
    """A series' least p-value, its evidence, and the times at which gaps left it without a test."""

    least: float
    evidence: Evidence
    untested: Ints


def gather_evidence(pvalue: Floats, times: Ints, layout: CubeLayout) -> NDArray[Any]:
    """Return what each series has `Gathered`, within some of the cells."""
    out, layout = np.empty(len(pvalue), object), replace(layout, cell_times=times)
    design, testable = layout.design, np.zeros(len(times), bool)
    for name, width in design.rows():
        if name in layout.detectors and width in layout.widths:
            tests, margin = design.times(name, width), design.margin(name)
            testable |= (times >= tests[margin]) & (times <= tests[-1 - margin])
    least = np.fmin.reduce(pvalue, axis=(1, 2))
    untested, none = testable & np.isnan(least), times[:0]
    each = np.fmin.reduce(least, axis=1), evidence_in(pvalue, layout), untested.any(axis=1)
    for i, (own, evidence, has_untested) in enumerate(zip(*each, strict=True)):
        out[i] = Gathered(own, evidence, times[untested[i]] if has_untested else none)
    return out


def joined_evidence(parts: list[Evidence]) -> Evidence:
    """Put parts together as `evidence_in` would have found them. A test may be in two."""
    if len(parts) == 1 and parts[0].is_ordered():
        return parts[0]
    columns = zip(*parts, strict=True)
    joined = Evidence(*map(np.concatenate, columns))
    tests = np.column_stack([joined.detector, joined.width, joined.time])
    return joined.select(np.unique(tests, axis=0, return_index=True)[1])


def summarize_series(pvalue: Floats, layout: CubeLayout, which: str) -> Floats:
    """Return (series, [number of changes, sample of the chosen one, least p-value])."""
    least = np.fmin.reduce(pvalue.reshape(len(pvalue), -1), axis=1)
    out = np.column_stack([0 * least, np.full(len(least), np.nan), least]).astype(float)
    rows = np.flatnonzero(least <= layout.alpha)
    for i, evidence in zip(rows, evidence_in(pvalue[rows], layout), strict=True):
        out[i, :2] = _count_and_time(evidence, which)
    return out


def summarize_parts(parts: NDArray[Any], which: str) -> Floats:
    """Return the same as `summarize_series`, from what `gather_evidence` gave for each chunk."""
    out = np.full((len(parts), 3), np.nan)
    for row, own in zip(out, parts, strict=True):
        row[2] = np.fmin.reduce([part.least for part in own])
        evidence = joined_evidence([part.evidence for part in own])
        row[:2] = _count_and_time(evidence, which) if len(evidence.time) else (0 * row[2], np.nan)
    return out


def _count_and_time(evidence: Evidence, which: str) -> tuple[int, float]:
    groups = evidence.groups()
    if which != "strongest":
        # A wide test may hold several changes, and then says nothing of the time of one.
        seeds = [group[0] for group in (groups if which == "first" else groups[::-1])[:2]]
        holds = evidence.low[:, None] < evidence.high[seeds] - 1
        holds &= evidence.high[:, None] - 1 > evidence.low[seeds]
        evidence = evidence.select(holds[:, 0] & ~holds[:, 1:].any(axis=1))
    # P-values tie at the smallest float. The narrowest such tests surround the change.
    strongest = evidence.pvalue == evidence.pvalue.min()
    strongest &= evidence.width == evidence.width[strongest].min()
    times = np.sort(evidence.time[strongest])
    run = np.split(times, np.flatnonzero(np.diff(times) > evidence.width[strongest][0]) + 1)[0]
    return len(groups), float(np.median(run))
