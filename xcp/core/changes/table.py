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
from xcp.core.model.joint import Straightened, straighten
from xcp.core.model.lines import Lines, fit_lines, segment_sums
from xcp.core.model.priors import NoiseChoice
from xcp.core.model.robust import without_spikes
from xcp.core.prepare.bounds import limits_of, sides_of
from xcp.core.runtime.arrays import Floats, Ints, Objects
from xcp.core.runtime.threads import taking_turns
from xcp.core.sizes.errors import SIZES, Placed, noise_of, posteriors

Row: TypeAlias = dict[str, Any]


class Described(NamedTuple):
    """A series' changes, the mean and SD between them, and its baseline's lines, span and range.

    ``noise_sds`` are those of the noise between the changes. ``posteriors`` are of their `SIZES`.
    """

    changes: list[Finding]
    moments: list[tuple[float, float]]
    lines: Lines
    span: tuple[int, int]
    limits: tuple[float, float]
    noise_sds: Floats
    posteriors: Floats

    def rows(self) -> list[Row]:
        """Return a row for each change. Times are sample numbers, and slopes are per sample."""
        steps, slopes = self.lines.jumps, self.lines.slopes
        sizes = np.column_stack([steps, slopes[:-1], slopes[1:], np.diff(slopes)])
        # The table's sizes are those of the baseline, so their distance from the mean counts too.
        errors = np.hypot(self.posteriors[:, 1], self.posteriors[:, 0] - sizes)
        errors[[not change.jumps for change in self.changes], 0] = np.nan
        errors[[not change.bends for change in self.changes], -1] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.noise_sds[1:] / self.noise_sds[:-1]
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
                **{f"{name}_se": error for name, error in zip(SIZES, errors[k], strict=True)},
                "sd_ratio": ratios[k],
            }
            for k, (change, (before, after)) in enumerate(
                zip(self.changes, pairwise(self.moments), strict=True)
            )
        ]


def measure(
    series: Floats, piece: Piece, periods: tuple[float, ...], noise: NoiseChoice, found: Objects
) -> Objects:
    """Return (series, 1) sums over a piece's own samples, given the findings of all pieces."""
    out = np.full((len(series), 1), None)
    with taking_turns(series.shape[1]):
        for i, parts in enumerate(found):
            if parts[0] is not None:
                values = np.asarray(series[i], float)
                out[i, 0] = _measure(values, piece, periods, noise, _joined(parts))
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
        sds = np.array(_joined_moments([part.noise_moments for part in parts]))[:, 1]
        each = np.concatenate([part.posteriors for part in parts])
        out[i, 0] = Described(changes, moments, lines, (ends[0], ends[-1]), limits, sds, each)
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
    noise_moments: Floats
    posteriors: Floats


def _measure(
    values: Floats, piece: Piece, periods: tuple[float, ...], noise: NoiseChoice, findings: Findings
) -> _Measured:
    own, there = slice(piece.start - piece.low, piece.stop - piece.low), np.isfinite(values)
    values = np.where(there, values, np.nan)
    times = np.array([change.time for change in findings.changes], np.int64)
    seen = [c.later(-piece.low) for c in findings.changes if piece.low < c.time < piece.high]
    fitted, residual = Straightened(values, np.ones(len(values)), values), values
    of_seen = np.full((len(seen), 2, len(SIZES)), np.nan)
    if np.count_nonzero(there) > 1:
        cycles, knots = cycles_of(len(values), periods), [change.knot for change in seen]
        clipped, trust_quiet = without_spikes(values), not sides_of(values[None]).any()
        fitted = straighten(clipped, knots, findings.sloped, cycles, trust_quiet)
        if seen:
            rows = [Placed(change.knot, change.latest - change.earliest) for change in seen]
            of_seen = posteriors(fitted, rows, findings.sloped, cycles, noise)
            residual = noise_of(fitted, cycles, [c.time for c in seen if "season" in c.detectors])
    sums = segment_sums(fitted.anomaly[own], fitted.weights[own], times, piece.start)
    present = piece.start + there[own].nonzero()[0]
    ends = present[[0, -1]] if len(present) else present
    of_values, of_noise = (_moments(each[own], times - piece.start) for each in (values, residual))
    of_own = of_seen[[own.start <= change.time < own.stop for change in seen]]
    return _Measured(findings, sums, of_values, ends, limits_of(values), of_noise, of_own)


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
