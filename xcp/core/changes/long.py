"""The changes of a series too long to hold: evidence by pieces, and refinement near it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xcp.core.changes.evidence import Evidence
from xcp.core.changes.likelihood import ChangeModel, Located
from xcp.core.changes.table import refine
from xcp.core.cube.design import Design
from xcp.core.cube.pieces import Piece
from xcp.core.runtime.arrays import Floats, Ints

# The model of the noise gets this many samples beyond the tests. Groups share one up to a span.
_CONTEXT, _SHARED_SPAN = 20_000, 500_000


def neighbourhoods(evidence: Evidence, length: int) -> Iterator[tuple[slice, Evidence, list[Ints]]]:
    """Yield stretches, each with the tests of some groups, timed from its start, and the groups."""
    groups = evidence.groups()
    seeds, first = [group[0] for group in groups], 0
    for stop in range(1, len(groups) + 1):
        last = stop == len(groups)
        if not last and evidence.time[seeds[stop]] - evidence.time[seeds[first]] < _SHARED_SPAN:
            continue
        members = np.concatenate(groups[first:stop])
        own = evidence.select(members)
        margin = own.width.max() + _CONTEXT
        low = max(own.low.min() - margin, evidence.high[seeds[first - 1]] - 1 if first else 0)
        high = min(own.high.max() + margin, length if last else evidence.low[seeds[stop]] + 1)
        own = replace(own, low=own.low.clip(low) - low, high=own.high.clip(None, high) - low)
        ends = np.cumsum([len(group) for group in groups[first:stop]])
        yield slice(int(low), int(high)), own, np.split(np.arange(len(members)), ends[:-1])
        first = stop


def refine_within(
    values: Floats, start: int, evidence: Evidence, groups: list[Ints], design: Design
) -> list[Located]:
    """Locate the changes of one neighbourhood, in the times of the whole series."""
    model = ChangeModel(np.asarray(values, float), design.periods, design.seed)
    return [
        Located(start + change.time, start + change.earliest, start + change.latest, change.kind)
        for change in refine(model, evidence, groups, len(values))
    ]


def piece_moments(series: Floats, piece: Piece, times: Ints) -> Floats:
    """Return (1, [count, mean, sum of squared deviations], segment, 1) of one series' piece."""
    present = np.flatnonzero(np.isfinite(series[0]))
    values, size = series[0, present].astype(float), len(times) + 1
    segment = times.searchsorted(piece.start + present, side="right")
    count = np.bincount(segment, minlength=size)
    mean = np.bincount(segment, values, size) / np.maximum(count, 1)
    squares = np.bincount(segment, (values - mean[segment]) ** 2, size)
    return np.array([count, mean, squares])[None, ..., None]


def joined_moments(parts: Floats) -> list[tuple[float, float]]:
    """Return each segment's mean and SD from the moments of all pieces."""
    counts, means, squares = parts
    count = counts.sum(axis=1)
    mean = (counts * means).sum(axis=1) / np.where(count, count, np.nan)
    total = (squares + counts * (means - mean[:, None]) ** 2).sum(axis=1)
    return list(zip(mean, np.sqrt(total / np.where(count > 1, count - 1, np.nan)), strict=True))
