"""Measure the changes of whole series, piece by piece.

These functions take and give an object for each series, so that they can be chained lazily.
"""

import math
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from xcp.core.changes.findings import Finding, Findings
from xcp.core.cube.pieces import Piece
from xcp.core.cube.rows import batches
from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.joint import straighten
from xcp.core.model.lines import Knots, Lines, fill_segment_sums, lines_of
from xcp.core.model.priors import NoiseChoice
from xcp.core.model.robust import without_spikes
from xcp.core.prepare.bounds import limits_of, sides_of
from xcp.core.runtime.arrays import Floats, Objects
from xcp.core.runtime.jit import helper, kernel, routine
from xcp.core.runtime.loops import copy_into
from xcp.core.sizes.errors import SIZES, noise_of, posteriors

# What is measured of each change. Slopes are per sample.
MEASURES = (
    *("mean_before", "mean_after", "sd_before", "sd_after", *SIZES[:3]),
    *(*(f"{name}_se" for name in SIZES), "sd_ratio"),
)
# What a piece adds up for each segment: the `segment_sums`, then the count, mean and sum of squared
# deviations of the values, and of the noise.
_OF_VALUES, _OF_NOISE, _SUMS = 5, 8, 11


class Described(NamedTuple):
    """A series' changes and their `MEASURES`, and its baseline's lines, span and range."""

    changes: list[Finding]
    measures: Floats
    lines: Lines
    span: tuple[int, int]
    limits: tuple[float, float]


class _Measured(NamedTuple):
    """One series in one piece. ``ranges`` are of its times, and its `limits_of`."""

    findings: Findings
    sums: Floats
    posteriors: Floats
    ranges: list[float]


def measure(
    series: Floats, piece: Piece, periods: tuple[float, ...], noise: NoiseChoice, found: Objects
) -> Objects:
    """Return (series, 1) sums over a piece's own samples, given the findings of all pieces."""
    out, cycles = np.full((len(series), 1), None), cycles_of(series.shape[1], periods)
    wanted = [i for i, part in enumerate(found[:, 0]) if part is not None]
    for batch in batches(len(wanted), series.shape[1]):
        rows = wanted[batch]
        values, findings = np.asarray(series[rows], float), [_joined(found[i]) for i in rows]
        values[~np.isfinite(values)] = np.nan
        for i, own in zip(rows, _measure(values, piece, cycles, noise, findings), strict=True):
            out[i, 0] = own
    return out


def describe(measured: Objects) -> Objects:
    """Join what `measure` gave for each piece into (series, 1) `Described` objects, or None."""
    out = np.full((len(measured), 1), None)
    if not (rows := [i for i, part in enumerate(measured[:, 0]) if part is not None]):
        return out
    pieces, findings = measured[rows].T, [part.findings for part in measured[rows, 0]]
    knots = _knots_of(findings)
    sums = np.array([np.concatenate([part.sums for part in parts]) for parts in pieces])
    lines = np.empty((3, sums.shape[1]))
    _fill_lines(knots, sums, lines)
    found = np.concatenate([part.posteriors for i in rows for part in measured[i]])
    measures = _measures(knots, lines, sums, found)
    ranges = np.array([[part.ranges for part in parts] for parts in pieces])
    ranges = np.where([1, 0, 1, 0], ranges.min(axis=0), ranges.max(axis=0)).tolist()
    for k, (start, stop) in enumerate(pairwise(knots.firsts.tolist())):
        first, last, low, high = ranges[k]
        if first <= last:
            own = Lines(knots.times[start:stop], *lines[:, start + k : stop + k + 1])
            rest = measures[start:stop], own, (int(first), int(last)), (low, high)
            out[rows[k], 0] = Described(findings[k].changes, *rest)
    return out


def evaluate(series: Floats, piece: Piece, described: Objects) -> Floats:
    """Return the baselines over a piece."""
    out = np.full((len(series), piece.stop - piece.start), np.nan)
    for row, own in zip(out, described[:, 0], strict=True):
        if own is not None:
            samples = np.arange(max(piece.start, own.span[0]), min(piece.stop, own.span[1] + 1))
            row[samples - piece.start] = own.lines(samples).clip(*own.limits)
    return out


def _knots_of(findings: list[Findings]) -> Knots:
    each = [[(c.time, c.jumps, c.bends) for c in own.changes] for own in findings]
    return Knots.of(each, [own.sloped for own in findings])


def _measure(
    values: Floats, piece: Piece, cycles: Cycles, noise: NoiseChoice, findings: list[Findings]
) -> list[_Measured]:
    knots, there = _knots_of(findings), np.isfinite(values)
    doubts = np.array([c.latest - c.earliest for one in findings for c in one.changes], np.int64)
    anomaly, weights, residual = values.copy(), np.ones(values.shape), values.copy()
    found = np.full((len(doubts), 2, len(SIZES)), np.nan)
    if (usable := there.sum(axis=1) > 1).any():
        inside = (piece.low < knots.times) & (knots.times < piece.high)
        seen = knots._replace(times=knots.times - piece.low).where(inside).of_some(usable)
        kept, trust_quiet = inside & usable[knots.series], ~np.any(sides_of(values[usable]), axis=1)
        fitted = straighten(without_spikes(values[usable]), seen, cycles, trust_quiet)
        found[kept] = posteriors(fitted.anomaly, seen, doubts[kept], cycles, noise)
        seasons = [_season_times(one.changes, piece) for one in compress(findings, usable)]
        anomaly[usable], weights[usable] = fitted.anomaly, fitted.weights
        residual[usable] = noise_of(fitted, cycles, seasons)
    first, stop = piece.start - piece.low, piece.stop - piece.low
    sums = np.empty((len(doubts) + len(values), _SUMS))
    _fill_sums((anomaly, weights, values, residual), knots, piece.low, first, stop, sums)
    there = there[:, first:stop]
    own = [piece.start + there.argmax(axis=1), piece.stop - 1 - there[:, ::-1].argmax(axis=1)]
    ends = np.where(there.any(axis=1), own, [[np.inf], [-np.inf]])
    ranges = np.vstack([ends, limits_of(values)]).T.tolist()
    is_own = (piece.start <= knots.times) & (knots.times < piece.stop)
    found, places = found[is_own], knots.where(is_own).firsts.tolist()
    return [
        _Measured(
            findings[k], sums[start + k : end + k + 1], found[places[k] : places[k + 1]], ranges[k]
        )
        for k, (start, end) in enumerate(pairwise(knots.firsts.tolist()))
    ]


def _season_times(changes: list[Finding], piece: Piece) -> list[int]:
    inside = (change for change in changes if piece.low < change.time < piece.high)
    return [change.time - piece.low for change in inside if "season" in change.detectors]


@kernel
def _fill_sums(
    series: tuple[Floats, ...], knots: Knots, low: int, first: int, stop: int, out: Floats
) -> None:
    """Add up some samples of a piece that begins at ``low``."""
    anomaly, weights, values, residual = series
    for i in range(len(values)):
        times = knots.times[knots.firsts[i] : knots.firsts[i + 1]]
        sums, end = out[knots.firsts[i] + i : knots.firsts[i + 1] + i + 1], first
        fill_segment_sums(anomaly[i, first:stop], weights[i, first:stop], times, low + first, sums)
        for k in range(len(sums)):
            start, end = end, min(max(times[k] - low, first), stop) if k < len(times) else stop
            _fill_moments(values[i, start:end], sums[k, _OF_VALUES:])
            _fill_moments(residual[i, start:end], sums[k, _OF_NOISE:])


@helper
def _fill_moments(values: Floats, out: Floats) -> None:
    count = total = squares = 0.0
    for t in range(len(values)):
        is_there = abs(values[t]) < math.inf
        count, total = count + is_there, total + (values[t] if is_there else 0.0)
    mean = total / max(count, 1.0)
    for t in range(len(values)):
        squares += (values[t] - mean) ** 2 if abs(values[t]) < math.inf else 0.0
    out[0], out[1], out[2] = count, mean, squares


@routine
def _fill_lines(knots: Knots, sums: Floats, out: Floats) -> None:
    """Fill in ([start, level, slope], segment), given (piece, segment) sums."""
    for i in range(len(knots.sloped)):
        first, count = knots.firsts[i] + i, knots.firsts[i + 1] - knots.firsts[i] + 1
        own = np.empty((len(sums) * count, _SUMS))
        for row in range(len(own)):
            copy_into(sums[row // count, first + row % count], own[row])
        lines = lines_of(knots, i, own)
        for k in range(len(lines)):
            copy_into(lines[k], out[k, first:])


def _measures(knots: Knots, lines: Floats, sums: Floats, found: Floats) -> Floats:
    """Return (change, MEASURES), given the `posteriors` that were ``found``."""
    before = np.arange(len(knots.times)) + knots.series
    (starts, levels, slopes), after = lines, before + 1
    steps = levels[after] - (levels[before] + slopes[before] * (starts[after] - starts[before]))
    sizes = np.column_stack([steps, slopes[before], slopes[after], slopes[after] - slopes[before]])
    # The table's sizes are those of the baseline, so their distance from the mean counts too.
    errors = np.hypot(found[:, 1], found[:, 0] - sizes)
    errors[~knots.jumps, 0] = errors[~knots.bends, -1] = np.nan
    sizes[~knots.jumps, 0] = 0
    means, sds = _means_and_sds(sums[..., _OF_VALUES:_OF_NOISE])
    of_noise = _means_and_sds(sums[..., _OF_NOISE:])[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = of_noise[after] / of_noise[before]
    moments = means[before], means[after], sds[before], sds[after]
    return np.column_stack([*moments, sizes[:, :3], errors, ratios])


def _joined(parts: Objects) -> Findings:
    """A change near a joint is seen from both sides of it."""
    if len(parts) == 1:
        return Findings(*parts[0])
    changes: list[Finding] = []
    for part in parts:
        earlier = list(changes)
        for change in part.changes:
            twins = [other for other in earlier if _are_one(change, other)]
            if not twins:
                changes.append(change)
                continue
            earlier.remove(twin := twins[0])
            changes[changes.index(twin)] = min(twin, change, key=lambda each: each.pvalue)._replace(
                detectors=tuple(dict.fromkeys(twin.detectors + change.detectors)),
                widths=(min(twin.widths + change.widths), max(twin.widths + change.widths)),
            )
    changes.sort(key=lambda change: change.time)
    return Findings(changes, any(part.sloped for part in parts))


def _are_one(first: Finding, second: Finding) -> bool:
    is_alike = len({(each.of_level, each.kind == "season") for each in (first, second)}) == 1
    room = 2 + max(each.latest - each.earliest for each in (first, second))
    return abs(first.time - second.time) <= room * is_alike


def _means_and_sds(moments: Floats) -> tuple[Floats, Floats]:
    """Join those of (piece, segment)."""
    counts, means, squares = moments.T
    count = counts.sum(axis=1)
    mean = (counts * means).sum(axis=1) / np.where(count, count, np.nan)
    total = (squares + counts * (means - mean[:, None]) ** 2).sum(axis=1)
    return mean, np.sqrt(total / np.where(count > 1, count - 1, np.nan))
