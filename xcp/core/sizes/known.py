"""Fit steps and bends at times that are known beforehand."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.filters import NO_MEMO
from xcp.core.model.joint import FEWEST_VALUES, straighten
from xcp.core.model.lines import Knot, Knots
from xcp.core.model.priors import SHORTEST_LEVEL, NoiseChoice
from xcp.core.model.robust import without_spikes
from xcp.core.prepare.response import anomalies_of
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.sizes.averaged import averaged
from xcp.core.sizes.shape import (
    background_of,
    blocked,
    for_weighing,
    regressors,
    samples_of,
    shape_of,
)

OF_CHANGES = ("estimate", "lower", "upper", "pvalue")
OF_TIMES = ("baseline", "baseline_lower", "baseline_upper")


class Known(NamedTuple):
    """The baseline to fit, and how."""

    knots: tuple[Knot, ...]
    sloped: bool
    alpha: float
    noise: NoiseChoice
    periods: tuple[float, ...]

    @property
    def n_changes(self) -> int:
        """A knot that both jumps and bends counts twice."""
        return sum(knot.jumps + knot.bends for knot in self.knots)


def can_fit(present: Bools, knots: tuple[Knot, ...]) -> Bools:
    """Return which (series, time) have enough values, in all and between any two knots."""
    counts = np.add.reduceat(present, [0, *(knot.time for knot in knots)], axis=1, dtype=int)
    return np.asarray((counts >= SHORTEST_LEVEL).all(axis=1) & (counts.sum(1) >= FEWEST_VALUES))


def fit_known(stacked: Floats, known: Known) -> Floats:
    """Fit (series, 1 + driver, time) values, from which the drivers have been roughly removed.

    Each series gets `OF_CHANGES` for its changes, `OF_TIMES` for its times, and then what is still
    to be added to each driver's coefficient. It is NaN if it cannot be fitted.
    """
    count, n_rows, length = stacked.shape
    sizes = [len(OF_CHANGES) * known.n_changes, len(OF_TIMES) * length, n_rows - 1]
    out, cycles = np.full((count, sum(sizes)), np.nan), cycles_of(length, known.periods)
    of_changes, of_times, of_drivers = np.split(out, np.cumsum(sizes[:2]), axis=1)
    stacked = np.where(np.isfinite(stacked).all(axis=1, keepdims=True), stacked, np.nan)
    for i in np.flatnonzero(can_fit(np.isfinite(stacked[:, 0]), known.knots)):
        _fit_one(stacked[i].astype(float), known, cycles, of_changes[i], of_times[i], of_drivers[i])
    return out


def _fit_one(
    rows: Floats,
    known: Known,
    cycles: Cycles,
    of_changes: Floats,
    of_times: Floats,
    of_drivers: Floats,
) -> None:
    times, is_white = np.flatnonzero(np.isfinite(rows[0])), known.noise == "white"
    values = rows[0] if is_white else without_spikes(rows[0])
    if np.ptp(values[times]) == 0:
        return
    knots, background = Knots.of([known.knots], [known.sloped]), background_of(cycles, known.noise)
    anomaly = straighten(values[None], knots, cycles).anomaly if cycles.periods else values[None]
    scaled, cycle = for_weighing(anomaly, cycles)
    samples = samples_of(anomaly[0], scaled[0], cycle[0], background.noise)
    series = blocked(samples, knots.times, background)
    blocks, count = series.blocks, known.n_changes
    shape = shape_of(knots.times, knots.jumps, knots.bends, known.sloped, times[0], times[-1])
    edges = [times[0], *(knot.time for knot in known.knots), times[-1] + 1]
    marks = np.array([(start, (start + stop - 1) / 2, stop - 1) for start, stop in pairwise(edges)])
    columns = regressors(shape, blocks.times)
    sizes = np.diag(np.where(shape.rises, 1 / shape.span, 1))[1 + known.sloped :]
    contrasts = np.ascontiguousarray(np.vstack([sizes, regressors(shape, marks.ravel()).T]))
    if len(rows) > 1:
        columns, contrasts = _with_drivers(columns, contrasts, rows[1:], blocks.before, cycles)
    value, error, degrees = averaged(series, columns, contrasts, background.noise, NO_MEMO)
    half = error * stdtrit(degrees, 1 - known.alpha / 2)
    pvalue = 2 * stdtr(degrees, -np.abs(value) / error)
    of_changes[:] = np.array([value, value - half, value + half, pvalue])[:, :count].ravel()
    at_marks = slice(count, count + marks.size)
    _draw(marks, series.centre + value[at_marks], half[at_marks], of_times.reshape(3, -1))
    # Means of blocks say less of a quick driver than the fit to single values did.
    of_drivers[:] = value[at_marks.stop :] * (blocks.size == 1)


def _with_drivers(
    columns: Floats, contrasts: Floats, drivers: Floats, before: Ints, cycles: Cycles
) -> tuple[Floats, Floats]:
    """Add the drivers as regressors, so that a change that resembles one has a larger error."""
    anomalies = anomalies_of(drivers, cycles)[:, np.isfinite(drivers[0])]
    sizes = anomalies.std(axis=1) + 1e-300
    means = np.add.reduceat(anomalies / sizes[:, None], before[:-1], axis=1) / np.diff(before)
    both = np.zeros((len(contrasts) + len(sizes), len(columns) + len(sizes)))
    both[: len(contrasts), : len(columns)] = contrasts
    both[len(contrasts) :, len(columns) :] = np.diag(1 / sizes)
    return np.vstack([columns, means]), both


@kernel
def _draw(marks: Floats, means: Floats, halves: Floats, out: Floats) -> None:
    """Between two knots the mean is straight and its variance a parabola, so three times fix it."""
    for k in range(len(marks)):
        first, middle, last = marks[k, 0], marks[k, 1], marks[k, 2]
        early, square, late = halves[3 * k] ** 2, halves[3 * k + 1] ** 2, halves[3 * k + 2] ** 2
        for t in range(int(first), int(last) + 1):
            x = (t - middle) / (last - middle)
            line = means[3 * k + 1] + x * (means[3 * k + 2] - means[3 * k]) / 2
            variance = square + x * ((late - early) / 2 + x * ((late + early) / 2 - square))
            half = math.sqrt(max(variance, 0.0))
            out[0, t], out[1, t], out[2, t] = line, line - half, line + half
