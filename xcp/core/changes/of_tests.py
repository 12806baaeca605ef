"""The changes that the significant tests of one series stand for."""

from dataclasses import replace

import numpy as np

from xcp.core.changes.evidence import CubeLayout, Evidence, sees
from xcp.core.changes.findings import (
    Finding,
    Findings,
    PreparedSeries,
    as_finding,
    onto_values,
    out_of_runs,
)
from xcp.core.changes.noise import NoiseChange, noise_changes
from xcp.core.changes.of_seasons import with_season_changes
from xcp.core.classical.sampling import Sampling
from xcp.core.classical.trend import COLUMNS, trends
from xcp.core.model.fits import Tested
from xcp.core.model.priors import NOISE_CHANGE_PENALTY, SAME_TIME_CREDIT, SHORTEST_LEVEL
from xcp.core.model.single import best_change
from xcp.core.model.terms import BEND, BOTH, STEP
from xcp.core.runtime.arrays import Bools


def explain_tests(series: PreparedSeries, tests: Evidence, layout: CubeLayout) -> Findings:
    """Return the changes that a series' significant tests saw. Their windows lie within it.

    Steps and bends come from the baseline, so one test may stand for several.
    """
    values, of_seasons = series.values, sees(tests, layout, "season")
    seasonal, tests = tests.select(of_seasons), tests.select(~of_seasons).over_gaps(values)
    able = {kind: sees(tests, layout, kind) for kind in ("mean", "slope", "variance", "spectrum")}
    model, of_shifts = series.model, layout.of_shifts[tests.detector]
    of_fit = tests.select(~of_shifts), {kind: own[~of_shifts] for kind, own in able.items()}
    found = [
        finding
        for change in model.baseline
        if change.pvalue <= layout.alpha and (finding := _if_seen(change, *of_fit)) is not None
    ]
    kept = {finding.time for finding in found}
    sloped = model.sloped or any(c.kind != STEP for c in model.baseline if c.time not in kept)
    if shifts := _seen(model.shifts, tests.select(of_shifts), layout.alpha):
        found, sloped = _with_shifts(found, shifts), sloped or shifts[0].kind == BOTH
    sloped = sloped if found else model.sloped_alone

    of_level = able["mean"] | able["slope"]
    explained = np.zeros(len(tests.time), bool)
    for finding in found:
        explained |= of_level & tests.holding(finding.time)
    left = ~explained & ~able["spectrum"]
    if left.any():
        found += _further_level_changes(series, tests.select(left), able["mean"][left], found)

    left = ~explained & able["spectrum"]
    of_both: set[int] = set()
    if left.any():
        of_both = _add_noise_changes(
            found, series, tests.select(left), able["variance"][left], layout
        )
    found.sort(key=lambda finding: finding.time)
    found = _with_tests(found, of_both, tests, able, layout)
    if found and layout.design.prepare:
        found = out_of_runs(found, values)
    if len(seasonal.time):
        found = with_season_changes(found, series, seasonal, layout.alpha)
    is_whole = layout.design.to_the_ends and len(values) == layout.design.length
    if is_whole and not (sloped or any(one.of_level for one in found)):
        sloped = _has_a_trend(series, layout)
    return Findings(onto_values(found, values), sloped)


def _has_a_trend(series: PreparedSeries, layout: CubeLayout) -> bool:
    """Ask the test of a trend. The search may take for noise a rise that this one finds."""
    sampling = Sampling(
        np.arange(len(series.values), dtype=float), series.periods, True, layout.design.noise
    )
    found = trends(series.values[None], sampling, layout.alpha, published=False)
    return bool(found[0, COLUMNS.index("pvalue")] <= layout.alpha)


def _if_seen(change: Tested, tests: Evidence, able: dict[str, Bools]) -> Finding | None:
    for kind, shape in (("mean", STEP), ("slope", BEND)):
        if change.kind in (shape, BOTH) and (able[kind] & tests.holding(change.time)).any():
            return replace(as_finding(change), kind=kind, pvalue=change.pvalue)
    return None


def _seen(shifts: list[Tested], tests: Evidence, alpha: float) -> list[Tested]:
    return [own for own in shifts if own.pvalue <= alpha and tests.holding(own.time).any()]


def _with_shifts(found: list[Finding], shifts: list[Tested]) -> list[Finding]:
    """Add abrupt shifts. One that lies at a change of the baseline joins its row."""
    joined = {finding.time: finding for finding in found}
    times, first, last = np.reshape([(c.time, c.earliest, c.latest) for c in found], (-1, 3)).T
    for shift in shifts:
        own = replace(as_finding(shift), pvalue=shift.pvalue)
        overlap = (first <= shift.latest) & (shift.earliest <= last)
        near = abs(times - shift.time) < SHORTEST_LEVEL
        for k in np.flatnonzero(overlap | near):
            if (found[k].jumps or near[k]) and (other := joined.pop(found[k].time, None)):
                bends, pvalue = own.bends or other.bends, min(own.pvalue, other.pvalue)
                is_sharper = (
                    other.jumps and other.latest - other.earliest <= own.latest - own.earliest
                )
                own = replace(other if is_sharper else own, bends=bends, pvalue=pvalue)
        joined[own.time] = own
    return list(joined.values())


def _further_level_changes(
    series: PreparedSeries, tests: Evidence, of_mean: Bools, known: list[Finding]
) -> list[Finding]:
    """Place what the baseline left out: a high alpha, or values as given, can ask for more."""
    groups, found = tests.groups(), []
    seeds = [group[0] for group in groups]
    starts = np.sort([0, *(finding.time for finding in known), *tests.high[seeds]])
    stops = np.sort([len(series.values), *(finding.time for finding in known), *tests.low[seeds]])
    for group in groups:
        low, high = int(tests.low[group[0]]), int(tests.high[group[0]])
        jumps = bool(of_mean[group[tests.pvalue[group].argmin()]])
        samples = series.between(starts[starts <= low].max(), stops[stops >= high].min())
        change = samples and best_change(samples, STEP if jumps else BEND, low + 1, high - 1)
        if change and low < change.time < high:
            times = change.time, change.earliest, change.latest
        else:
            times = int(tests.time[group[0]]), low + 1, high - 1
        found.append(Finding(*times, "mean" if jumps else "slope", jumps, not jumps))
    return found


def _add_noise_changes(
    found: list[Finding],
    series: PreparedSeries,
    tests: Evidence,
    of_variance: Bools,
    layout: CubeLayout,
) -> set[int]:
    """Add the changes of the noise, and return the times of the steps that are such changes too."""
    of_both = set()
    for change, group in noise_changes(series.noise, tests, of_variance):
        held = [one.time for one in found if one.of_level]
        held = [time for time in held if tests.holding(time)[group].any()]
        if same := [time for time in held if _fits_at(change, time, layout.design.prepare)]:
            of_both.update(same)
        elif all(abs(one.time - change.time) > 1 for one in found):
            found.append(Finding(*change[:4]))
    return of_both


def _fits_at(change: NoiseChange, time: int, prepared: bool) -> bool:
    """In values as given, a step sets off the tests of the noise with nothing there."""
    near = change.gains[max(time - change.first - 2, 0) : max(time - change.first + 3, 0)]
    best = change.gains.max()
    return bool(
        best < (0 if prepared else NOISE_CHANGE_PENALTY) or (near > best - SAME_TIME_CREDIT).any()
    )


def _with_tests(
    found: list[Finding],
    of_both: set[int],
    tests: Evidence,
    able: dict[str, Bools],
    layout: CubeLayout,
) -> list[Finding]:
    """Give each change the tests of its kind that are nearest to it, or else all that hold it."""
    nearest = np.full(len(tests.time), np.inf)
    # A test of level goes to the other kind of change only if it holds none of its own.
    of_shape = [able["mean"] & finding.jumps | able["slope"] & finding.bends for finding in found]
    stray = able["mean"] | able["slope"]
    for finding, own in zip(found, of_shape, strict=True):
        stray &= ~(own & tests.holding(finding.time))
    fitting = []
    for finding, own in zip(found, of_shape, strict=True):
        suits = able["spectrum"] & (finding.time in of_both or not finding.of_level)
        suits |= own | stray & finding.of_level
        held = suits & tests.holding(finding.time)
        fitting.append(np.flatnonzero(held if held.any() else suits))
        distance = np.abs(tests.time[fitting[-1]] - finding.time)
        nearest[fitting[-1]] = np.minimum(nearest[fitting[-1]], distance)
    described = []
    for finding, near in zip(found, fitting, strict=True):
        closest = near[np.abs(tests.time[near] - finding.time) <= nearest[near]]
        mine = tests.select(closest if able[finding.kind][closest].any() else near)
        described.append(
            replace(
                finding,
                pvalue=float(np.fmax(mine.pvalue.min(), finding.pvalue)),
                detectors=tuple(layout.detectors[d] for d in sorted(set(mine.detector.tolist()))),
                widths=(mine.width.min(), mine.width.max()),
            )
        )
    return described
