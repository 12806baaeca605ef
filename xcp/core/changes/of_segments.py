"""The changes that the boundaries of a segmentation stand for."""

from itertools import pairwise

import numpy as np

from xcp.core.changes.findings import Finding, Findings, PreparedSeries, as_finding, onto_values
from xcp.core.changes.noise import locate
from xcp.core.model.single import best_change, kinds_at
from xcp.core.model.terms import BEND, BOTH, STEP

# Samples on each side that suffice to describe a boundary that is already known.
_CONTEXT = 5000
_SEEN_AS = {"mean": (STEP,), "slope": (STEP, BEND, BOTH)}


def explain_segments(series: PreparedSeries, times: list[int], method: str) -> Findings:
    """Describe the boundaries of a segmentation. No test was made, so p is NaN."""
    values, found = series.values, []
    fitted = {change.time: change for change in series.model.baseline if method == "slope"}
    for (before, time), (_, after) in pairwise(pairwise([0, *times, len(values)])):
        stretch = slice(max(before, time - _CONTEXT), min(after, time + _CONTEXT))
        if time in fitted:
            near = as_finding(fitted[time])
        else:
            near = _at_boundary(series, stretch, time, method)
        earliest, latest = min(near.earliest, time), max(near.latest, time)
        found.append(
            near._replace(time=time, earliest=earliest, latest=latest, detectors=(method,))
        )
    as_fitted = list(fitted) == times
    sloped = method == "slope" and (series.model.sloped or not as_fitted)
    return Findings(onto_values(found, values), sloped)


def _at_boundary(series: PreparedSeries, stretch: slice, time: int, method: str) -> Finding:
    first, last = (stretch.start + time + 1) // 2, (time + stretch.stop) // 2
    kinds, level = _SEEN_AS.get(method, (STEP,)), None
    if samples := series.between(stretch.start, stretch.stop):
        kind = kinds[int(kinds_at(samples, time)[list(kinds)].argmax())] if kinds[1:] else STEP
        level = best_change(samples, kind, first, last)
    if method in _SEEN_AS:
        return (
            as_finding(level) if level else Finding(time, time, time, "mean", True, bool(kinds[1:]))
        )
    noise = locate(series.noise, stretch, first, last)
    if level and level.gain - np.log(stretch.stop - stretch.start) > noise.gains.max():
        return as_finding(level)
    if level is None and noise.gains.max() < 0 and method in ("meanvar", "nonparametric"):
        # Too few values for either likelihood.
        return Finding(time, time, time, "mean", jumps=True)
    return Finding(*noise[:4])
