"""The mean function: straight between changes, each of which may jump, bend or do both."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints


class Knot(NamedTuple):
    """The first sample of a new line, and how that may differ from the last."""

    time: int
    jumps: bool
    bends: bool


class Lines(NamedTuple):
    """For each segment between the ``times``: its first sample, the level there, and the slope."""

    times: Ints
    starts: Floats
    levels: Floats
    slopes: Floats

    def __call__(self, samples: Ints, side: Literal["left", "right"] = "right") -> Floats:
        """Return the mean at some samples. At a change, the ``side`` says on which line."""
        segment = self.times.searchsorted(samples, side)
        return self.levels[segment] + self.slopes[segment] * (samples - self.starts[segment])


def segment_sums(values: Floats, weights: Floats, times: Ints, start: int = 0) -> Floats:
    """Return what `fit_lines` needs of values that begin at the sample ``start``.

    That is (segment, [weight, mean time, mean value, squares of time, products with time]).
    """
    present = np.flatnonzero(np.isfinite(values))
    values, weights, at = values[present], weights[present], present + start
    segment, size = times.searchsorted(at, side="right"), len(times) + 1
    mass = np.bincount(segment, weights, size)
    centre, level = (
        np.bincount(segment, weights * each, size) / np.maximum(mass, 1e-300)
        for each in (at, values)
    )
    offset = at - centre[segment]
    squares = np.bincount(segment, weights * offset * offset, size)
    products = np.bincount(segment, weights * offset * (values - level[segment]), size)
    return np.column_stack([mass, centre, level, squares, products])


def fit_lines(knots: Sequence[Knot], sloped: bool, sums: Floats) -> Lines:
    """Fit by least squares. Unless ``sloped``, the mean is flat up to its first bend.

    A segment may have several rows of `segment_sums`, as when a series comes in pieces.
    """
    times = np.array([knot.time for knot in knots], np.int64)
    mass, centre, level, squares, products = sums[sums[:, 0] > 0].T
    origin = float(np.average(level, weights=mass))
    span = float(np.sqrt(squares.sum() / mass.sum()) + np.ptp(centre) + 1)
    jumps = times[np.array([knot.jumps for knot in knots], bool)]
    bends = times[np.array([knot.bends for knot in knots], bool)]
    # The line is a bend before the start.
    bends = np.append(-1, bends) if sloped else bends

    def design(at: Floats) -> tuple[Floats, Floats]:
        stepped, bent = at[:, None] > np.append(-1, jumps) - 0.5, at[:, None] > bends - 0.5
        levels = np.hstack([stepped, bent * (at[:, None] - bends) / span])
        return levels, np.hstack([0 * stepped, bent / span])

    levels, slopes = design(centre)
    by_level, by_slope = np.sqrt(mass), np.sqrt(squares)
    solution = np.linalg.lstsq(
        np.vstack([levels * by_level[:, None], slopes * by_slope[:, None]]),
        np.append((level - origin) * by_level, products / np.maximum(by_slope, 1e-300)),
    )[0]
    starts = np.append(0.0, times)
    levels, slopes = design(starts)
    return Lines(times, starts, origin + levels @ solution, slopes @ solution)
