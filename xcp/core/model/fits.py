"""What a search found: in one series, and in a batch as flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from xcp.core.model.lines import Knot, Knots
from xcp.core.model.terms import BEND, STEP
from xcp.core.runtime.arrays import Bools, Floats, Ints

# Distances from a change, in samples, at which the doubt about its time is kept.
RADII = np.unique(np.geomspace(1, 2**21, 127).round()).astype(np.int64)
# The fields of a change as compiled code gives it: a row of numbers.
SERIES, TIME, EARLIEST, LATEST, KIND, GAIN, CERTAINTY = range(7)
FIELDS = CERTAINTY + len(RADII)


class Change(NamedTuple):
    """A step, a bend or both, with its 90% interval.

    Attributes
    ----------
    gain
        The fall in deviance that it brings.
    certainty
        How much of that would be lost if it lay as far away as each of the `RADII`.
    period
        That of the cycle which changes; 0 if it is the baseline that does.
    """

    time: int
    earliest: int
    latest: int
    kind: int
    gain: float
    certainty: Floats
    period: float = 0.0

    @classmethod
    def in_row(cls, row: Floats) -> Self:
        """Read one of the baseline."""
        time, earliest, latest, kind = map(int, row[TIME:GAIN])
        return cls(time, earliest, latest, kind, float(row[GAIN]), row[CERTAINTY:])

    @property
    def knot(self) -> Knot:
        """What the change does to the mean function."""
        return Knot(self.time, self.kind != BEND, self.kind != STEP)


class Tested(NamedTuple):
    """A `Change` with the least p-value that its gain can have.

    A test that holds a weak change and a strong one must not give its p-value to the weak one.
    """

    time: int
    earliest: int
    latest: int
    kind: int
    period: float
    pvalue: float

    @property
    def knot(self) -> Knot:
        """What the change does to the mean function."""
        return Knot(self.time, self.kind != BEND, self.kind != STEP)


class Fit(NamedTuple):
    """The changes of one series, in order of time.

    Attributes
    ----------
    sloped, sloped_alone
        Whether there is a trend, with the changes and without them.
    next_gains
        ([step, bend], time): the gain of one more change. A cycle has one row, the larger.
    """

    changes: list[Change]
    sloped: bool
    sloped_alone: bool
    next_gains: Floats


class Changes(NamedTuple):
    """The fields of `Change` as arrays, by ascending ``series`` and time."""

    series: Ints
    time: Ints
    earliest: Ints
    latest: Ints
    kind: Ints
    gain: Floats
    certainty: Floats
    period: Floats

    @classmethod
    def in_rows(cls, rows: Floats) -> Self:
        """Read those of the baseline."""
        series, time, earliest, latest, kind = rows[:, :GAIN].T.astype(np.int64, order="C")
        gain, certainty = rows[:, GAIN].copy(), rows[:, CERTAINTY:].copy()
        return cls(series, time, earliest, latest, kind, gain, certainty, np.zeros(len(rows)))


class Fits(NamedTuple):
    """The fields of `Fit` for a batch. ``next_gains`` are NaN for a series without a fit."""

    changes: Changes
    sloped: Bools
    sloped_alone: Bools
    next_gains: Floats

    @classmethod
    def of(cls, fits: Sequence[Fit | None], length: int) -> Self:
        """Join those of single series."""
        made = [(i, fit) for i, fit in enumerate(fits) if fit is not None]
        shapes = len(made[0][1].next_gains) if made else 2
        next_gains = np.full((len(fits), shapes, length if made else 0), np.nan, np.float32)
        sloped, sloped_alone = np.zeros((2, len(fits)), bool)
        for i, fit in made:
            sloped[i], sloped_alone[i], next_gains[i] = fit[1:]
        rows = [(i, *change) for i, fit in made for change in fit.changes]
        whole = np.array([row[:5] for row in rows], np.int64).reshape(-1, 5).T.copy()
        gain, certainty, period = (np.array([row[k] for row in rows], float) for k in (5, 6, 7))
        series, time, earliest, latest, kind = whole
        certainty = certainty.reshape(-1, len(RADII))
        changes = Changes(series, time, earliest, latest, kind, gain, certainty, period)
        return cls(changes, sloped, sloped_alone, next_gains)

    def counts(self, which: Bools | slice = slice(None)) -> Ints:
        """Return how many changes each series has, of all or of some."""
        return np.bincount(self.changes.series[which], minlength=len(self.sloped))

    @property
    def knots(self) -> Knots:
        """What the changes do to the mean functions."""
        time, kind = self.changes.time, self.changes.kind
        return Knots.counted(self.counts(), time, kind != BEND, kind != STEP, self.sloped)

    def with_rows(self, rows: Ints, other: "Fits") -> "Fits":
        """Return these with other fits for some ascending rows. Their arrays are used up."""
        count, shape = len(self.sloped), other.next_gains.shape[1:]
        if len(rows) == count:
            return other
        next_gains = self.next_gains
        if next_gains.size == 0:
            next_gains = np.full((count, *shape), np.nan, np.float32)
        if other.next_gains.size:
            next_gains[rows] = other.next_gains
        self.sloped[rows], self.sloped_alone[rows] = other.sloped, other.sloped_alone
        kept, new = ~np.isin(self.changes.series, rows), other.changes
        pairs = zip(self.changes, new._replace(series=rows[new.series]), strict=True)
        joined = Changes._make(np.concatenate([own[kept], more]) for own, more in pairs)
        order = np.argsort(joined.series, kind="stable")
        changes = Changes._make(column[order] for column in joined)
        return self._replace(changes=changes, next_gains=next_gains)
