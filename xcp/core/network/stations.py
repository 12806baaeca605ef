"""What a network's search gives for each station, at the record's own times."""

from typing import NamedTuple

import numpy as np

from xcp.core.network.mending import Mending, Network
from xcp.core.network.neighbours import FEWEST_NEIGHBOURS, FEWEST_SHARED
from xcp.core.network.partition import EARLIEST, LATEST, STATION, TIME
from xcp.core.network.sizes import step_errors, waves_at
from xcp.core.runtime.arrays import Bools, Floats, Ints, Objects

STATUSES = ("tested", "too_few_values", "too_few_neighbours", "neighbours_too_poorly_correlated")
TESTED, FEW_VALUES, FEW_NEIGHBOURS, POOR_NEIGHBOURS = range(len(STATUSES))


class Times(NamedTuple):
    """How samples lie in the steps that are searched: months, or the samples themselves.

    ``steps`` is that of each sample, and ``positions`` says where exactly it lies among them.
    """

    steps: Ints
    positions: Floats
    period: int

    @property
    def are_averaged(self) -> bool:
        """Whether a step has several samples."""
        return bool(self.steps[-1] + 1 < len(self.steps))


class Station(NamedTuple):
    """One station's result.

    Attributes
    ----------
    breaks
        (3, break): the sample after each, and the ends of its interval.
    levels
        (segment, wave) biases, less those of the last segment.
    differences, outliers, tested
        By step.
    """

    status: int
    neighbours: Ints
    breaks: Ints
    errors: Floats
    levels: Floats
    differences: Floats
    outliers: Bools
    tested: Bools


def mend(
    values: Floats, vectors: Floats, times: Times, multiplicative: bool, history: Ints, threads: int
) -> Objects:
    """Return a `Station` for each row. ``history`` lists (station, start, stop) in samples."""
    # An order of their own, so that rounding cannot make the answer depend on the given one.
    order = np.lexsort(
        [
            *np.nan_to_num(values[:, :: 1 + values.shape[1] // 64]).T,
            np.nansum(values, axis=1),
            *np.nan_to_num(vectors).T,
        ]
    )
    ranks, first, last = np.argsort(order), history[:, 1], history[:, 2] - 1
    # A change within a month shows in that month's mean, or only in the next.
    starts = times.steps[first]
    is_within = (first == last) & (first > times.steps.searchsorted(starts))
    documented = np.column_stack([ranks[history[:, 0]], starts, times.steps[last] + 1 + is_within])
    search = Mending(
        Network(values[order], vectors[order], times.period, multiplicative, documented), threads
    )
    search.run()
    out, ends = (
        np.empty(len(values), object),
        search.breaks[:, STATION].searchsorted(np.arange(len(values) + 1)),
    )
    for i, row in enumerate(order):
        steps = search.breaks[ends[i] : ends[i + 1], [TIME, EARLIEST, LATEST]].astype(int).T
        present = np.flatnonzero(np.isfinite(values[row]))
        # An interval spans any gap before it.
        steps[1] = present[(present.searchsorted(steps[1]) - 1).clip(0)] + 1
        breaks = times.steps.searchsorted(steps)
        for k in np.flatnonzero((documented[:, 0] == i) & (first == last)):
            breaks[:, (starts[k] <= steps[0]) & (steps[0] < documented[k, 2])] = first[k]
        if times.are_averaged:
            # So a month beside a break may lie between the levels, with nothing wrong in its days.
            search.outliers[i, np.r_[steps[0] - 1, steps[0]]] = False
        out[row] = _station(search, i, order, breaks, len(present), times.period)
    return out


def _station(
    search: Mending, i: int, order: Ints, breaks: Ints, count: int, period: int
) -> Station:
    segments, index = search.sizes.segments[i], search.neighbours.chosen[i]
    levels = search.sizes.levels[segments[0] : segments[-1] + 1] - search.sizes.levels[segments[-1]]
    biases = (levels[segments - segments[0]] * waves_at(np.arange(len(segments)), period).T).sum(
        axis=1
    )
    errors = np.zeros(0)
    if len(levels) > 1:
        errors = np.sqrt(search.noise[i]) * step_errors(search.sizes, search.ties, i)
    status = TESTED
    if not (search.tested[i] & np.isfinite(search.residuals[i])).any():
        has_few = search.neighbours.overlapping[i] < FEWEST_NEIGHBOURS
        status = (
            FEW_VALUES if count <= FEWEST_SHARED else FEW_NEIGHBOURS if has_few else POOR_NEIGHBOURS
        )
    of_steps = (
        (search.residuals[i] + biases).astype(np.float32),
        search.outliers[i],
        search.tested[i],
    )
    return Station(status, np.where(index < 0, -1, order[index]), breaks, errors, levels, *of_steps)


def at_samples(series: Floats, stations: Objects, times: Times, name: str) -> Floats:
    """Return (station, time) values of a field of each `Station`, or of what follows from them."""
    out, waves = (
        np.full((len(series), len(times.steps)), np.nan),
        waves_at(times.positions, times.period),
    )
    for row, own in zip(out, stations.ravel(), strict=True):
        at, earliest, latest = own.breaks
        if name == "biases":
            row[:] = (own.levels[at.searchsorted(np.arange(len(row)), "right")] * waves.T).sum(
                axis=1
            )
        elif name in ("differences", "outliers", "tested"):
            row[:] = getattr(own, name)[times.steps]
        else:
            steps = np.diff(own.levels[:, 0])
            row[at] = {
                "steps": steps,
                "errors": own.errors,
                "earliest": earliest,
                "latest": latest,
            }[name]
    return out
