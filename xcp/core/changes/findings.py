"""The changes of one series that its significant tests, or its segments, stand for."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xcp.core.baseline.blocks import Samples
from xcp.core.baseline.cycles import cycles_of
from xcp.core.baseline.fit import Change, Fit, best_change, kinds_at, robust_samples
from xcp.core.baseline.joint import FEWEST_VALUES, cycle_of_spread
from xcp.core.baseline.lines import Knot
from xcp.core.baseline.regression import BEND, BOTH, STEP
from xcp.core.changes.evidence import CubeLayout, Evidence, sees
from xcp.core.changes.noise import CLEAR, NoiseChange, locate, noise_changes
from xcp.core.prepare.pipeline import prepare
from xcp.core.runtime.arrays import Bools, Floats

# In deviance. A change of the noise that fits this nearly as well at a step is one with it.
_SAME_TIME = 6.0
# Samples on each side that suffice to describe a boundary that is already known.
_CONTEXT = 5000
_SEEN_AS = {"mean": (STEP,), "slope": (STEP, BEND, BOTH)}


@dataclass(frozen=True)
class Finding:
    """A change, its 90% interval, what it does to the mean, and the tests that saw it."""

    time: int
    earliest: int
    latest: int
    kind: str
    jumps: bool = False
    bends: bool = False
    pvalue: float = np.nan
    detectors: tuple[str, ...] = ()
    widths: tuple[float, float] = (np.nan, np.nan)

    @property
    def knot(self) -> Knot:
        """What the change does to the mean function, which may be nothing."""
        return Knot(self.time, self.jumps, self.bends)

    @property
    def of_level(self) -> bool:
        """Whether it changes the mean function."""
        return self.jumps or self.bends

    def later(self, offset: int) -> "Finding":
        """Return the same change in the times of a series that starts earlier."""
        time, earliest, latest = (int(t + offset) for t in (self.time, self.earliest, self.latest))
        return replace(self, time=time, earliest=earliest, latest=latest)


class Findings(NamedTuple):
    """Changes in order of time, and whether the mean has a trend before its first bend."""

    changes: list[Finding]
    sloped: bool


class _Series:
    """One series as the scan prepared it."""

    def __init__(self, values: Floats, periods: tuple[float, ...], seed: int) -> None:
        self._values, self._periods = np.where(np.isfinite(values), values, np.nan), periods
        channels = prepare(values[None], periods, seed).channels
        self.fit = channels.fits[0] or Fit([], True, True, np.zeros(0))
        self.noise = channels.noise[0] + 0 * self._values
        self._samples: Samples | None = None

    def between(self, start: int, stop: int) -> Samples | None:
        """Return a stretch for a search of its own, if it has enough values."""
        if np.isfinite(self._values[start:stop]).sum() < FEWEST_VALUES // 2:
            return None
        if self._samples is None:
            cycles = cycles_of(len(self._values), self._periods)
            anomaly = cycles.deseason(self._values[None] - np.nanmedian(self._values))
            anomaly /= np.nanmax(np.abs(anomaly)) + 1e-300
            self._samples = robust_samples(anomaly[0], cycle_of_spread(anomaly, cycles)[0])[0]
        return self._samples.between(start, stop)


def explain_tests(values: Floats, tests: Evidence, layout: CubeLayout) -> Findings:
    """Return the changes that a series' significant tests saw. Their windows lie within it.

    Steps and bends come from the baseline, so one test may stand for several.
    """
    series = _Series(values, layout.design.periods, layout.design.seed)
    able = {kind: sees(tests, layout, kind) for kind in ("mean", "slope", "variance", "spectrum")}
    found = [
        finding
        for change in series.fit.changes
        if (finding := _if_seen(change, tests, able)) is not None
    ]
    dropped = [c for c in series.fit.changes if c.time not in {each.time for each in found}]
    sloped = series.fit.sloped or any(change.kind != STEP for change in dropped)
    sloped = sloped if found else series.fit.sloped_alone

    of_level = able["mean"] | able["slope"]
    explained = np.zeros(len(tests.time), bool)
    for finding in found:
        explained |= of_level & tests.holding(finding.time)
    left = ~explained & ~able["spectrum"]
    found += _further_level_changes(series, tests.select(left), able["mean"][left], found)

    left = ~explained & able["spectrum"]
    of_noise = tests.select(left)
    of_both = set()
    for change, group in noise_changes(series.noise, of_noise, able["variance"][left]):
        held = [one.time for one in found if one.of_level]
        held = [time for time in held if of_noise.holding(time)[group].any()]
        if same := [time for time in held if _fits_at(change, time, layout.design.prepare)]:
            of_both.update(same)
        elif all(one.time != change.time for one in found):
            found.append(Finding(*change[:4]))
    found.sort(key=lambda finding: finding.time)
    return Findings(_with_tests(found, of_both, tests, able, layout), sloped)


def _if_seen(change: Change, tests: Evidence, able: dict[str, Bools]) -> Finding | None:
    for kind, shape in (("mean", STEP), ("slope", BEND)):
        if change.kind in (shape, BOTH) and (able[kind] & tests.holding(change.time)).any():
            return Finding(change.time, change.earliest, change.latest, kind, *change.knot[1:])
    return None


def _further_level_changes(
    series: _Series, tests: Evidence, of_mean: Bools, known: list[Finding]
) -> list[Finding]:
    """Place what the baseline left out: a high alpha, or values as given, can ask for more."""
    groups, found = tests.groups(), []
    seeds = [group[0] for group in groups]
    starts = np.sort([0, *(finding.time for finding in known), *tests.high[seeds]])
    stops = np.sort([len(series.noise), *(finding.time for finding in known), *tests.low[seeds]])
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


def _fits_at(change: NoiseChange, time: int, prepared: bool) -> bool:
    """In values as given, a step sets off the tests of the noise with nothing there."""
    near = change.gains[max(time - change.first - 2, 0) : max(time - change.first + 3, 0)]
    best = change.gains.max()
    return bool(best < (0 if prepared else CLEAR) or (near > best - _SAME_TIME).any())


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
                pvalue=float(mine.pvalue.min()),
                detectors=tuple(layout.detectors[d] for d in np.unique(mine.detector)),
                widths=(mine.width.min(), mine.width.max()),
            )
        )
    return described


def explain_segments(
    values: Floats, times: list[int], method: str, periods: tuple[float, ...]
) -> Findings:
    """Describe the boundaries of a segmentation. No test was made, so p is NaN."""
    series, found = _Series(values, periods, seed=0), []
    fitted = {change.time: change for change in series.fit.changes if method == "slope"}
    for (before, time), (_, after) in pairwise(pairwise([0, *times, len(values)])):
        stretch = slice(max(before, time - _CONTEXT), min(after, time + _CONTEXT))
        if time in fitted:
            near = _of_level(fitted[time])
        else:
            near = _at_boundary(series, stretch, time, method)
        earliest, latest = min(near.earliest, time), max(near.latest, time)
        found.append(
            replace(near, time=time, earliest=earliest, latest=latest, detectors=(method,))
        )
    as_fitted = list(fitted) == times
    return Findings(found, method == "slope" and (series.fit.sloped or not as_fitted))


def _at_boundary(series: _Series, stretch: slice, time: int, method: str) -> Finding:
    first, last = (stretch.start + time + 1) // 2, (time + stretch.stop) // 2
    kinds, level = _SEEN_AS.get(method, (STEP,)), None
    if samples := series.between(stretch.start, stretch.stop):
        kind = kinds[int(kinds_at(samples, time)[list(kinds)].argmax())] if kinds[1:] else STEP
        level = best_change(samples, kind, first, last)
    if method in _SEEN_AS:
        return (
            _of_level(level) if level else Finding(time, time, time, "mean", True, bool(kinds[1:]))
        )
    noise = locate(series.noise, stretch, first, last)
    if level and level.evidence - np.log(stretch.stop - stretch.start) > noise.gains.max():
        return _of_level(level)
    if level is None and noise.gains.max() < 0 and method in ("meanvar", "nonparametric"):
        # Too few values for either likelihood.
        return Finding(time, time, time, "mean", jumps=True)
    return Finding(*noise[:4])


def _of_level(change: Change) -> Finding:
    kind = "slope" if change.kind == BEND else "mean"
    return Finding(change.time, change.earliest, change.latest, kind, *change.knot[1:])
