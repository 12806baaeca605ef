"""A change as the table lists it, and the series that it is sought in."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xcp.core.cube.design import Design
from xcp.core.cube.models import Model
from xcp.core.cube.rows import batches
from xcp.core.model.blocks import Samples, between
from xcp.core.model.cycles import cycles_of
from xcp.core.model.fits import Change, Tested
from xcp.core.model.joint import FEWEST_VALUES, cycle_of_spread
from xcp.core.model.lines import Knot
from xcp.core.model.samples import robust_samples
from xcp.core.model.terms import BEND
from xcp.core.prepare.bounds import sides_of
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.pipeline import prepare
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import brief


class Finding(NamedTuple):
    """A change, its 90% interval, what it does to the mean, and the tests that saw it."""

    time: int
    earliest: int
    latest: int
    kind: str
    jumps: bool = False
    bends: bool = False
    pvalue: float = np.nan
    detectors: tuple[str, ...] = ()
    widths: tuple[float, float] = (np.nan, np.nan)
    # What it adds to a cycle's amplitude, and by how many samples it delays it.
    cycle: tuple[float, float] = (np.nan, np.nan)

    @property
    def knot(self) -> Knot:
        """What the change does to the mean function, which may be nothing."""
        return Knot(self.time, self.jumps, self.bends)

    @property
    def of_level(self) -> bool:
        """Whether it changes the mean function."""
        return self.jumps or self.bends

    def later(self, offset: int) -> "Finding":
        """Return the same change in the times of a series that starts earlier."""
        time, earliest, latest = (int(t + offset) for t in (self.time, self.earliest, self.latest))
        return self._replace(time=time, earliest=earliest, latest=latest)


class Findings(NamedTuple):
    """Changes in order of time, and whether the mean has a trend before its first bend."""

    changes: list[Finding]
    sloped: bool


class PreparedSeries:
    """One series and its model. It is prepared again only if more than that is needed.

    Attributes
    ----------
    sides
        Its `sides_of`, or None if it has no bound.
    """

    def __init__(
        self,
        values: Floats,
        design: Design,
        model: Model,
        sides: Ints | None,
        has_gaps: bool,
        in_batch: tuple[Channels, int] | None,
    ) -> None:
        self.values, self.periods, self.model = values, design.periods, model
        self.sides, self.has_gaps, self._design, self._given = sides, has_gaps, design, in_batch
        self._samples: Samples | None = None

    @cached_property
    def _in_batch(self) -> tuple[Channels, int]:
        return self._given or (_channels(self.values[None], self._design), 0)

    @cached_property
    def noise(self) -> Floats:
        """With NaN in the gaps."""
        channels, row = self._in_batch
        return np.asarray(channels.noise[row] + 0 * self.values)

    @property
    def next_season_gains(self) -> Floats:
        """What one more change of the cycles would gain at each time."""
        channels, row = self._in_batch
        return np.asarray(channels.seasons.next_gains[row, 0])

    def between(self, start: int, stop: int) -> Samples | None:
        """Return a stretch for a search of its own, if it has enough values."""
        if np.isfinite(self.values[start:stop]).sum() < FEWEST_VALUES // 2:
            return None
        if self._samples is None:
            cycles = cycles_of(len(self.values), self.periods)
            anomaly = cycles.deseason(self.values[None] - np.nanmedian(self.values))
            anomaly /= np.nanmax(np.abs(anomaly)) + 1e-300
            self._samples = robust_samples(anomaly[0], cycle_of_spread(anomaly, cycles)[0])
        return between(self._samples, start, stop)


def with_models(
    series: Floats, design: Design, models: list[Model], channels: Channels | None = None
) -> list[PreparedSeries]:
    """Join each series of a batch to its model, and to what was prepared of it, if that is kept."""
    present = np.isfinite(series)
    values = np.ascontiguousarray(np.where(present, series, np.nan), float)
    sides = sides_of(values)
    each = zip(values, models, sides, np.any(sides, axis=1), np.any(~present, axis=1), strict=True)
    return [
        PreparedSeries(
            own, design, model, side if bounded else None, gaps, (channels, k) if channels else None
        )
        for k, (own, model, side, bounded, gaps) in enumerate(each)
    ]


def prepared_series(
    series: Floats, rows: list[int], design: Design, models: Callable[[Channels], list[Model]]
) -> Iterator[PreparedSeries]:
    """Prepare some series, a batch at a time."""
    for batch in batches(len(rows), series.shape[1]):
        values = np.asarray(series[rows[batch]], float)
        channels = _channels(values, design)
        yield from with_models(values, design, models(channels), channels)


def _channels(values: Floats, design: Design) -> Channels:
    return prepare(values, design.periods, design.seed, design.rules).channels


def onto_values(changes: list[Finding], values: Floats) -> list[Finding]:
    """Date each change at the first value after it, and let its interval span any gap."""
    present = np.isfinite(values).nonzero()[0]
    if len(present) in (0, len(values)):
        return changes
    moved: dict[int, Finding] = {}
    for change in sorted(changes, key=lambda change: not change.of_level):
        after = present.searchsorted([change.time, change.earliest, change.latest])
        time, earliest, latest = after.clip(1, len(present) - 1)
        times = int(present[time]), int(present[earliest - 1]) + 1, int(present[latest])
        dated = change._replace(time=times[0], earliest=times[1], latest=times[2])
        moved.setdefault(dated.time, dated)
    return [moved[time] for time in sorted(moved)]


def out_of_runs(changes: list[Finding], values: Floats, sides: Ints) -> list[Finding]:
    """Move each change that lies within a run at a bound to the nearer place where that ends."""
    moved: dict[int, Finding] = {}
    for change in sorted(changes, key=lambda change: not change.of_level):
        time = _end_of_run(values, sides, change.time)
        if time != change.time:
            earliest, latest = min(change.earliest, time), max(change.latest, time)
            change = change._replace(time=time, earliest=earliest, latest=latest)
        moved.setdefault(time, change)
    return [moved[time] for time in sorted(moved)]


@brief
def _end_of_run(values: Floats, sides: Ints, time: int) -> int:
    """Return the nearer end of the run that a time lies well within; or else that time."""
    length, first, early, late = len(values), time, 0, 0
    while first < length and math.isnan(values[first]):
        first += 1
    if first == length or sides[first] == 0:
        return time
    start, before, after = first, first - 1, first
    while before >= 0 and (math.isnan(values[before]) or sides[before] == sides[first]):
        if not math.isnan(values[before]):
            start, early = before, early + 1
        before -= 1
    while after < length and (math.isnan(values[after]) or sides[after] == sides[first]):
        late, after = late + (not math.isnan(values[after])), after + 1
    if early == 0 or late == 1:
        return time
    if before >= 0 and (early <= late or after == length):
        return start
    return after if after < length else time


def as_finding(change: Change | Tested) -> Finding:
    """Return a change of the baseline. One that both jumps and bends is of the mean."""
    kind = "slope" if change.kind == BEND else "mean"
    return Finding(change.time, change.earliest, change.latest, kind, *change.knot[1:])
