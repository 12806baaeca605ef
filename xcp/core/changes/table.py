"""The changes of each series, refined to the sample and described."""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from xcp.core.changes.evidence import CubeLayout, Evidence, evidence_in
from xcp.core.changes.likelihood import ChangeModel, Located
from xcp.core.runtime.arrays import Floats, Ints

Row: TypeAlias = dict[str, Any]
Moments: TypeAlias = list[tuple[float, float]]

_PASSES = 2
# Samples on each side that suffice to describe a boundary that is already known.
_CONTEXT = 5000


def changes_in_cube(values: Floats, pvalue: Floats, layout: CubeLayout) -> list[Row]:
    """Return a row for each change of one series. Times are sample numbers."""
    if not (pvalue <= layout.alpha).any():
        return []
    values = np.asarray(values, float)
    evidence = evidence_in(pvalue, layout)
    model = ChangeModel(values, layout.design.periods, layout.design.seed)
    changes = refine(model, evidence, evidence.groups(), len(values))
    return rows_of(changes, _moments(values, changes), evidence, layout)


def rows_of(
    changes: list[Located], moments: Moments, evidence: Evidence, layout: CubeLayout
) -> list[Row]:
    """Describe the changes, each with the tests that are nearest to it."""
    groups = evidence.groups()
    times = np.array([change.time for change in changes])
    after = np.minimum(times.searchsorted(evidence.time), len(times) - 1)
    before = np.maximum(after - 1, 0)
    owner = np.where(evidence.time - times[before] < times[after] - evidence.time, before, after)
    owner[[group[0] for group in groups]] = np.arange(len(groups))
    rows = _describe(moments, changes)
    for k, row in enumerate(rows):
        mine = owner == k
        row["pvalue"] = float(evidence.pvalue[mine].min())
        row["detectors"] = ", ".join(
            layout.detectors[d] for d in np.unique(evidence.detector[mine])
        )
        row["width_min"], row["width_max"] = evidence.width[mine].min(), evidence.width[mine].max()
    return rows


def changes_in_segments(
    values: Floats, labels: Ints, method: str, periods: tuple[float, ...]
) -> list[Row]:
    """Return a row for each boundary between segments. No test was made, so p is NaN."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(values)]
    if len(edges) == 2:
        return []
    values = np.asarray(values, float)
    model, changes = ChangeModel(values, periods, seed=0), []
    for before, time, after in zip(edges, edges[1:], edges[2:], strict=False):
        stretch = slice(max(before, time - _CONTEXT), min(after, time + _CONTEXT))
        near = model.locate(stretch, (stretch.start + time + 1) // 2, (time + stretch.stop) // 2)
        changes.append(Located(time, min(near.earliest, time), max(near.latest, time), near.kind))
    untested = {"pvalue": np.nan, "detectors": method, "width_min": np.nan, "width_max": np.nan}
    return [row | untested for row in _describe(_moments(values, changes), changes)]


def _moments(values: Floats, changes: list[Located]) -> Moments:
    segments = np.split(values, [change.time for change in changes])
    return [_mean_and_sd(segment[np.isfinite(segment)]) for segment in segments]


def _describe(moments: Moments, changes: list[Located]) -> list[Row]:
    """Return rows with the mean and SD of the segments on each side of every change."""
    return [
        {
            **vars(change),
            "mean_before": before[0],
            "mean_after": after[0],
            "sd_before": before[1],
            "sd_after": after[1],
        }
        for change, (before, after) in zip(changes, pairwise(moments), strict=True)
    ]


def _mean_and_sd(values: Floats) -> tuple[float, float]:
    return (
        float(values.mean()) if len(values) else np.nan,
        float(values.std(ddof=1)) if len(values) > 1 else np.nan,
    )


def refine(
    model: ChangeModel, evidence: Evidence, groups: list[Ints], length: int
) -> list[Located]:
    """Locate each change in its own window, then again in all the room its neighbours leave."""
    seeds = [group[0] for group in groups]
    lows, highs = [*evidence.low[seeds], length], [0, *evidence.high[seeds]]
    changes = []
    for k, seed in enumerate(seeds):
        low, high, width = lows[k], highs[k + 1], evidence.width[seed]
        start = min(max(highs[k], low - width), low)
        stop = max(min(lows[k + 1], high + width), high)
        changes.append(model.locate(slice(start, stop), low + 1, high - 1))
    for _ in range(_PASSES):
        for k, group in enumerate(groups):
            # The first test may be a false alarm that happens to touch a real change's tests.
            tests = [group[0], group[evidence.pvalue[group].argmin()]]
            low, high = evidence.low[tests].min(), evidence.high[tests].max()
            margin = evidence.width[group].max()
            start = max(changes[k - 1].time if k else 0, low - margin)
            stop = min(changes[k + 1].time if k + 1 < len(groups) else length, high + margin)
            changes[k] = model.locate(slice(start, stop), max(low, start) + 1, min(high, stop) - 1)
    return changes
