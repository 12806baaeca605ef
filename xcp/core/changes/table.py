"""Join what was measured in the pieces of each series into its sizes and its baseline."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xcp.core.changes.findings import Finding
from xcp.core.changes.measuring import OF_NOISE, OF_VALUES, SUMS, knots_of
from xcp.core.cube.pieces import Piece
from xcp.core.model.lines import Knots, Lines, lines_of
from xcp.core.runtime.arrays import Floats, Objects
from xcp.core.runtime.jit import routine
from xcp.core.runtime.loops import copy_into
from xcp.core.sizes.errors import SIZES

# What is measured of each change. Slopes are per sample.
MEASURES = (
    *("mean_before", "mean_after", "sd_before", "sd_after", *SIZES[:3]),
    *(*(f"{name}_se" for name in SIZES), "sd_ratio"),
)


class Described(NamedTuple):
    """A series' changes and their `MEASURES`, and its baseline's lines, span and range."""

    changes: list[Finding]
    measures: Floats
    lines: Lines
    span: tuple[int, int]
    limits: tuple[float, float]


def describe(measured: Objects) -> Objects:
    """Join what `measure` gave for each piece into (series, 1) `Described` objects, or None."""
    out = np.full((len(measured), 1), None)
    if not (rows := [i for i, part in enumerate(measured[:, 0]) if part is not None]):
        return out
    pieces, findings = measured[rows].T, [part.findings for part in measured[rows, 0]]
    knots = knots_of(findings)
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


@routine
def _fill_lines(knots: Knots, sums: Floats, out: Floats) -> None:
    """Fill in ([start, level, slope], segment), given (piece, segment) sums."""
    for i in range(len(knots.sloped)):
        first, count = knots.firsts[i] + i, knots.firsts[i + 1] - knots.firsts[i] + 1
        own = np.empty((len(sums) * count, SUMS))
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
    means, sds = _means_and_sds(sums[..., OF_VALUES:OF_NOISE])
    of_noise = _means_and_sds(sums[..., OF_NOISE:])[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = of_noise[after] / of_noise[before]
    moments = means[before], means[after], sds[before], sds[after]
    return np.column_stack([*moments, sizes[:, :3], errors, ratios])


def _means_and_sds(moments: Floats) -> tuple[Floats, Floats]:
    """Join those of (piece, segment)."""
    counts, means, squares = moments.T
    count = counts.sum(axis=1)
    mean = (counts * means).sum(axis=1) / np.where(count, count, np.nan)
    total = (squares + counts * (means - mean[:, None]) ** 2).sum(axis=1)
    return mean, np.sqrt(total / np.where(count > 1, count - 1, np.nan))
