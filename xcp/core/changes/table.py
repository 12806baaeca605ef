"""Measure the changes of whole series, piece by piece.

These functions take and give an object for each series, so that they can be chained lazily.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from xcp.core.changes.findings import Finding, Findings
from xcp.core.cube.pieces import Piece
from xcp.core.model.cycles import cycles_of
from xcp.core.model.joint import straighten
from xcp.core.model.lines import Knot, Lines, fit_lines, segment_sums
from xcp.core.model.robust import without_spikes
from xcp.core.prepare.bounds import limits_of, sides_of
from xcp.core.runtime.arrays import Floats, Ints, Objects
from xcp.core.runtime.threads import taking_turns

Row: TypeAlias = dict[str, Any]


class Described(NamedTuple):
    """A series' changes, the mean and SD between them, and its baseline's lines, span and range."""

    changes: list[Finding]
    moments: list[tuple[float, float]]
    lines: Lines
    span: tuple[int, int]
    limits: tuple[float, float]

    def rows(self) -> list[Row]:
        """Return a row for each change. Times are sample numbers, and slopes are per sample."""
        steps, slopes = self.lines.jumps, self.lines.slopes
        return [
            {
                **{name: getattr(change, name) for name in ("time", "earliest", "latest")},
                "pvalue": change.pvalue,
                "kind": change.kind,
                "detectors": ", ".join(change.detectors),
                "width_min": change.widths[0],
                "width_max": change.widths[1],
                "mean_before": before[0],
                "mean_after": after[0],
                "sd_before": before[1],
                "sd_after": after[1],
                "step": steps[k] if change.jumps else 0.0,
                "slope_before": slopes[k],
                "slope_after": slopes[k + 1],
                "amplitude_change": change.cycle[0],
                "timing_change": change.cycle[1],
            }
            for k, (change, (before, after)) in enumerate(
                zip(self.changes, pairwise(self.moments), strict=True)
            )
        ]


def measure(series: Floats, piece: Piece, periods: tuple[float, ...], found: Objects) -> Objects:
    """Return (series, 1) sums over a piece's own samples, given the findings of all pieces."""
    out = np.full((len(series), 1), None)
    with taking_turns(series.shape[1]):
        for i, parts in enumerate(found):
            if parts[0] is not None:
                out[i, 0] = _measure(np.asarray(series[i], float), piece, periods, _joined(parts))
    return out


def describe(measured: Objects) -> Objects:
    """Join what `measure` gave for each piece into (series, 1) `Described` objects, or None."""
    out = np.full((len(measured), 1), None)
    for i, parts in enumerate(measured):
        if parts[0] is None or not (sums := np.vstack([part.sums for part in parts]))[:, 0].any():
            continue
        changes, sloped = parts[0].findings
        lines = fit_lines([change.knot for change in changes], sloped, sums)
        ends = np.concatenate([part.ends for part in parts])
        moments = _joined_moments([part.moments for part in parts])
        limits = min(part.limits[0] for part in parts), max(part.limits[1] for part in parts)
        out[i, 0] = Described(changes, moments, lines, (ends[0], ends[-1]), limits)
    return out


def evaluate(series: Floats, piece: Piece, described: Objects) -> Floats:
    """Return the baselines over a piece."""
    out = np.full((len(series), piece.stop - piece.start), np.nan)
    for row, own in zip(out, described[:, 0], strict=True):
        if own is not None:
            samples = np.arange(max(piece.start, own.span[0]), min(piece.stop, own.span[1] + 1))
            row[samples - piece.start] = own.lines(samples).clip(*own.limits)
    return out


class _Measured(NamedTuple):
    findings: Findings
    sums: Floats
    moments: Floats
    ends: Ints
    limits: tuple[float, float]


def _measure(
    values: Floats, piece: Piece, periods: tuple[float, ...], findings: Findings
) -> _Measured:
    own, there = slice(piece.start - piece.low, piece.stop - piece.low), np.isfinite(values)
    values = np.where(there, values, np.nan)
    times = np.array([change.time for change in findings.changes], np.int64)
    weights: Floats = np.ones(len(values))
    anomaly = values
    if np.count_nonzero(there) > 1:
        knots = [
            Knot(change.time - piece.low, change.jumps, change.bends)
            for change in findings.changes
            if piece.low < change.time < piece.high
        ]
        cycles = cycles_of(len(values), periods)
        clipped, trust_quiet = without_spikes(values), not sides_of(values[None]).any()
        anomaly, weights, _ = straighten(clipped, knots, findings.sloped, cycles, trust_quiet)
    sums = segment_sums(anomaly[own], weights[own], times, piece.start)
    present = piece.start + there[own].nonzero()[0]
    ends = present[[0, -1]] if len(present) else present
    return _Measured(
        findings, sums, _moments(values[own], times - piece.start), ends, limits_of(values)
    )


def _joined(parts: Objects) -> Findings:
    """A change near a joint is seen from both sides of it."""
    changes: list[Finding] = []
    for part in parts:
        earlier = list(changes)
        for change in part.changes:
            twins = [other for other in earlier if _are_one(change, other)]
            if not twins:
                changes.append(change)
                continue
            earlier.remove(twin := twins[0])
            changes[changes.index(twin)] = replace(
                min(twin, change, key=lambda each: each.pvalue),
                detectors=tuple(dict.fromkeys(twin.detectors + change.detectors)),
                widths=(min(twin.widths + change.widths), max(twin.widths + change.widths)),
            )
    changes.sort(key=lambda change: change.time)
    return Findings(changes, any(part.sloped for part in parts))


def _are_one(first: Finding, second: Finding) -> bool:
    is_alike = len({(each.of_level, each.kind == "season") for each in (first, second)}) == 1
    room = 2 + max(each.latest - each.earliest for each in (first, second))
    return abs(first.time - second.time) <= room * is_alike


def _moments(values: Floats, times: Ints) -> Floats:
    """Return ([count, mean, sum of squared deviations], segment)."""
    present = np.flatnonzero(np.isfinite(values))
    values, segment, size = values[present], times.searchsorted(present, "right"), len(times) + 1
    count = np.bincount(segment, minlength=size)
    mean = np.bincount(segment, values, size) / np.maximum(count, 1)
    return np.array([count, mean, np.bincount(segment, (values - mean[segment]) ** 2, size)])


def _joined_moments(parts: list[Floats]) -> list[tuple[float, float]]:
    counts, means, squares = np.stack(parts, axis=-1)
    count = counts.sum(axis=1)
    mean = (counts * means).sum(axis=1) / np.where(count, count, np.nan)
    total = (squares + counts * (means - mean[:, None]) ** 2).sum(axis=1)
    return list(zip(mean, np.sqrt(total / np.where(count > 1, count - 1, np.nan)), strict=True))
