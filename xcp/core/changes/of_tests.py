"""The changes that the significant tests of one series stand for."""

from bisect import bisect

import numpy as np

from xcp.core.changes.evidence import BITS, SEASON, SHIFT, CubeLayout, Evidence, sees
from xcp.core.changes.findings import (
    Finding,
    Findings,
    PreparedSeries,
    as_finding,
    onto_values,
    out_of_runs,
)
from xcp.core.changes.matching import kinds_among, kinds_holding, unexplained, with_tests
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
    values, model, seasonal = series.values, series.model, None
    if kinds_among(tests, layout.abilities) & SEASON:
        of_seasons = sees(tests, layout, "season")
        seasonal, tests = tests.select(of_seasons), tests.select(~of_seasons)
    tests = tests.over_gaps(values) if series.has_gaps else tests
    found = [finding for change in model.baseline if (finding := _if_seen(change, tests, layout))]
    kept = {finding.time for finding in found}
    sloped = model.sloped or any(c.kind != STEP for c in model.baseline if c.time not in kept)
    if shifts := [shift for shift in model.shifts if _seen_as(shift, tests, layout, SHIFT)]:
        found, sloped = _with_shifts(found, shifts), sloped or shifts[0].kind == BOTH
    sloped = sloped if found else model.sloped_alone

    of_level, of_noise = unexplained(tests, layout.abilities, [finding.time for finding in found])
    if len(of_level):
        left = tests.select(of_level)
        found += _further_level_changes(series, left, sees(left, layout, "mean"), found)
    of_both: set[int] = set()
    if len(of_noise):
        left = tests.select(of_noise)
        of_both = _add_noise_changes(found, series, left, sees(left, layout, "variance"), layout)
    found = with_tests(sorted(found, key=lambda finding: finding.time), of_both, tests, layout)
    if series.sides is not None and layout.design.prepare:
        found = out_of_runs(found, values, series.sides)
    if seasonal is not None:
        found = with_season_changes(found, series, seasonal, layout.alpha)
    is_whole = layout.design.to_the_ends and len(values) == layout.design.length
    if is_whole and not (sloped or any(one.of_level for one in found)):
        sloped = _has_a_trend(series, layout)
    return Findings(onto_values(found, values) if series.has_gaps else found, sloped)


def _has_a_trend(series: PreparedSeries, layout: CubeLayout) -> bool:
    """Ask the test of a trend. The search may take for noise a rise that this one finds."""
    sampling = Sampling(
        np.arange(len(series.values), dtype=float), series.periods, True, layout.design.noise
    )
    found = trends(series.values[None], sampling, layout.alpha, published=False)
    return bool(found[0, COLUMNS.index("pvalue")] <= layout.alpha)


def _seen_as(change: Tested, tests: Evidence, layout: CubeLayout, family: int) -> int:
    """Return the bits of the tests that hold a significant change: those of shifts, or the rest."""
    is_significant = change.pvalue <= layout.alpha
    return kinds_holding(tests, layout.abilities, change.time, family) if is_significant else 0


def _if_seen(change: Tested, tests: Evidence, layout: CubeLayout) -> Finding | None:
    seen = _seen_as(change, tests, layout, 0)
    for kind, shape in (("mean", STEP), ("slope", BEND)):
        if change.kind in (shape, BOTH) and seen & BITS[kind]:
            return Finding(
                *change[:3], kind, change.kind != BEND, change.kind != STEP, change.pvalue
            )
    return None


def _with_shifts(found: list[Finding], shifts: list[Tested]) -> list[Finding]:
    """Add abrupt shifts. One that lies at a change of the baseline joins its row."""
    joined = {finding.time: finding for finding in found}
    # A long record may have thousands of each, so only those within reach are compared.
    times = list(joined)
    reach = max((one.latest - one.earliest for one in found), default=0) + SHORTEST_LEVEL
    for shift in shifts:
        own = as_finding(shift)._replace(pvalue=shift.pvalue)
        for one in found[
            bisect(times, shift.earliest - reach) : bisect(times, shift.latest + reach)
        ]:
            overlaps = one.jumps and one.earliest <= shift.latest and shift.earliest <= one.latest
            is_near = abs(one.time - shift.time) < SHORTEST_LEVEL
            if (overlaps or is_near) and (other := joined.pop(one.time, None)):
                bends, pvalue = own.bends or other.bends, min(own.pvalue, other.pvalue)
                is_sharper = (
                    other.jumps and other.latest - other.earliest <= own.latest - own.earliest
                )
                own = (other if is_sharper else own)._replace(bends=bends, pvalue=pvalue)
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
