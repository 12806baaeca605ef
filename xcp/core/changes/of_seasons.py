"""The changes of the cycles that tests saw, and their sizes."""

import numpy as np

from xcp.core.changes.evidence import Evidence
from xcp.core.changes.findings import Finding, PreparedSeries
from xcp.core.model.fits import Tested
from xcp.core.model.lines import Knot, fit_lines, segment_sums
from xcp.core.model.location import median_and_interval
from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.core.model.robust import without_spikes
from xcp.core.model.seasons.harmonics import waves_of
from xcp.core.model.terms import STEP
from xcp.core.runtime.arrays import Floats

# A change of the cycle within this share of a repeat of another change is one with it.
_SAME_TIME = 0.5


def with_season_changes(
    found: list[Finding], series: PreparedSeries, tests: Evidence, alpha: float
) -> list[Finding]:
    """Add the changes that the tests of the cycles hold."""
    values = series.values
    seen = [c for c in series.model.seasons if c.pvalue <= alpha and tests.holding(c.time).any()]
    seen = sorted(seen + _further(series, tests, seen))
    found, level = list(found), [finding.knot for finding in found if finding.of_level]
    for change in seen:
        others = [other.time for other in seen if other.period == change.period]
        k = (edges := [0, *others, len(values)]).index(change.time)
        sizes = cycle_change(values, level, edges[k - 1 : k + 2], change.period)
        own = tests.select(tests.holding(change.time))
        room = _SAME_TIME * change.period
        same = [one for one in found if change.earliest - room <= one.time <= change.latest + room]
        same = [one for one in same if one.jumps and "season" not in one.detectors]
        # Rows any closer would leave no values between them to describe.
        if same := [one for one in found if abs(one.time - change.time) < SHORTEST_LEVEL] or same:
            if "season" not in same[0].detectors:
                joined = same[0]._replace(detectors=(*same[0].detectors, "season"), cycle=sizes)
                found[found.index(same[0])] = joined
        else:
            times, pvalue = change[:3], max(own.pvalue.min(), change.pvalue)
            widths = own.width.min(), own.width.max()
            found.append(
                Finding(*times, "season", False, False, float(pvalue), ("season",), widths, sizes)
            )
    return sorted(found, key=lambda finding: finding.time)


def _further(series: PreparedSeries, tests: Evidence, known: list[Tested]) -> list[Tested]:
    """Place what the search left out: a high alpha, or few detectors, can ask for more."""
    for change in known:
        tests = tests.select(~tests.holding(change.time))
    found = []
    for group in tests.groups():
        first = max(int(tests.low[group[0]]) + 1, 1)
        gains = series.next_season_gains[first : tests.high[group[0]]]
        if not np.isfinite(gains).any():
            continue
        time, earliest, latest = (first + each for each in median_and_interval(gains))
        found.append(Tested(time, earliest, latest, STEP, series.periods[-1], 0.0))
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
