"""The changes of the cycles that tests saw, and their sizes."""

from dataclasses import replace

import numpy as np

from xcp.core.changes.evidence import Evidence
from xcp.core.changes.findings import Finding, PreparedSeries
from xcp.core.model.lines import Knot, fit_lines, segment_sums
from xcp.core.model.location import median_and_interval
from xcp.core.model.robust import without_spikes
from xcp.core.model.seasons.harmonics import waves_of
from xcp.core.model.seasons.search import SeasonChange
from xcp.core.model.terms import STEP
from xcp.core.runtime.arrays import Floats

# A change of the cycle within this share of a repeat of another change is one with it.
_SAME_TIME = 0.5


def with_season_changes(
    found: list[Finding],
    series: PreparedSeries,
    values: Floats,
    tests: Evidence,
    floors: list[float],
) -> list[Finding]:
    """Add the changes that the tests of the cycles hold, given the least p-value of each."""
    seen = [
        (change, floor)
        for change, floor in zip(series.seasons.changes, floors, strict=True)
        if isinstance(change, SeasonChange) and floor <= 1 and tests.holding(change.time).any()
    ]
    seen += [(change, 0.0) for change in _further(series, tests, [own for own, _ in seen])]
    seen.sort(key=lambda each: each[0].time)
    found, level = list(found), [finding.knot for finding in found if finding.of_level]
    for change, floor in seen:
        others = [other.time for other, _ in seen if other.period == change.period]
        k = (edges := [0, *others, len(values)]).index(change.time)
        sizes = cycle_change(values, level, edges[k - 1 : k + 2], change.period)
        own = tests.select(tests.holding(change.time))
        room = _SAME_TIME * change.period
        same = [one for one in found if change.earliest - room <= one.time <= change.latest + room]
        if same := [one for one in same if one.jumps and "season" not in one.detectors]:
            joined = replace(same[0], detectors=(*same[0].detectors, "season"), cycle=sizes)
            found[found.index(same[0])] = joined
        else:
            times, pvalue = (
                (change.time, change.earliest, change.latest),
                max(own.pvalue.min(), floor),
            )
            widths = own.width.min(), own.width.max()
            found.append(
                Finding(*times, "season", False, False, float(pvalue), ("season",), widths, sizes)
            )
    return sorted(found, key=lambda finding: finding.time)


def _further(
    series: PreparedSeries, tests: Evidence, known: list[SeasonChange]
) -> list[SeasonChange]:
    """Place what the search left out: a high alpha, or few detectors, can ask for more."""
    for change in known:
        tests = tests.select(~tests.holding(change.time))
    found = []
    for group in tests.groups() if series.seasons.spare.size else ():
        first = max(int(tests.low[group[0]]) + 1, 1)
        gains = series.seasons.spare[0, first : tests.high[group[0]]]
        time, earliest, latest = (first + each for each in median_and_interval(gains))
        found.append(
            SeasonChange(time, earliest, latest, STEP, 0.0, np.zeros(0), series.periods[-1])
        )
    return found


def cycle_change(
    values: Floats, level: list[Knot], edges: list[int], period: float
) -> tuple[float, float]:
    """Return how the first harmonic's amplitude grows, and by how many samples it comes later."""
    values = without_spikes(np.where(np.isfinite(values), values, np.nan))
    sums = segment_sums(values, np.ones(len(values)), np.array([k.time for k in level], np.int64))
    values = values - fit_lines(level, True, sums).over(len(values))
    firsts = []
    for start, stop in (edges[:2], edges[1:]):
        times = start + np.flatnonzero(np.isfinite(values[start:stop]))
        waves = np.vstack([waves_of(len(values), period)[:, times], np.ones(len(times))])
        # A direction that the phases present hardly show is left out, not guessed.
        sizes = np.linalg.lstsq(waves @ waves.T, waves @ values[times], rcond=1e-3)[0]
        firsts.append(complex(*sizes[:2]))
    later = np.angle(firsts[1] * firsts[0].conjugate()) * period / (2 * np.pi)
    return abs(firsts[1]) - abs(firsts[0]), float(later)
