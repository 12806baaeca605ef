"""Measure the changes of series, piece by piece, as an object for each series and piece."""

import math
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from xcp.core.changes.findings import Finding, Findings
from xcp.core.cube.pieces import Piece
from xcp.core.cube.rows import batches
from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.joint import straighten
from xcp.core.model.lines import Knots, fill_segment_sums
from xcp.core.model.priors import NoiseChoice
from xcp.core.model.robust import without_spikes
from xcp.core.prepare.bounds import limits_of, sides_of
from xcp.core.runtime.arrays import Floats, Objects
from xcp.core.runtime.jit import helper, kernel
from xcp.core.sizes.errors import SIZES, noise_of, posteriors

# What a piece adds up for each segment: the `segment_sums`, then the count, mean and sum of squared
# deviations of the values, and of the noise.
OF_VALUES, OF_NOISE, SUMS = 5, 8, 11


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
        values, findings = (
            np.ascontiguousarray(series[rows], float),
            [_joined(found[i]) for i in rows],
        )
        values[~np.isfinite(values)] = np.nan
        for i, own in zip(rows, _measure(values, piece, cycles, noise, findings), strict=True):
            out[i, 0] = own
    return out


def knots_of(findings: list[Findings]) -> Knots:
    """Return what the changes of some series do to their mean functions."""
    each = [[(c.time, c.jumps, c.bends) for c in own.changes] for own in findings]
    return Knots.of(each, [own.sloped for own in findings])


def _measure(
    values: Floats, piece: Piece, cycles: Cycles, noise: NoiseChoice, findings: list[Findings]
) -> list[_Measured]:
    knots, there = knots_of(findings), np.isfinite(values)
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
    sums = np.empty((len(doubts) + len(values), SUMS))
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
            _fill_moments(values[i, start:end], sums[k, OF_VALUES:])
            _fill_moments(residual[i, start:end], sums[k, OF_NOISE:])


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
