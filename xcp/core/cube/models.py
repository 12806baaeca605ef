"""The fit of each series as a table needs it: every change with a p-value of its own."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from xcp.core.calibration.corrections import Correction, look_up
from xcp.core.calibration.laws import NullLaws
from xcp.core.cube.design import Design
from xcp.core.model.fits import Changes
from xcp.core.model.lines import Knot
from xcp.core.model.terms import BEND, STEP
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats

Pvalues: TypeAlias = Callable[[Changes], Floats]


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


class Model(NamedTuple):
    """The changes of one series' baseline and cycles, and the flags of its `Fit`."""

    baseline: list[Tested]
    seasons: list[Tested]
    sloped: bool
    sloped_alone: bool


def own_pvalues(design: Design, laws: NullLaws, correction: Correction, changes: Changes) -> Floats:
    """Return the least p-value that any row would give to each gain.

    It is 0 for a series' only change, which has its tests to itself.
    """
    statistic, of_cycles = np.sqrt(changes.gain.clip(0).astype(np.float32)), changes.period.any()
    # Corrections by rank only add to the p-value of a single test.
    scope = correction if correction in ("series", "width") else "test"
    names = [name for name in design.detectors if design.reads_baseline(name)]
    names = [name for name in names if design.reads_cycles(name) == of_cycles]
    each = [look_up(statistic, getattr(laws[row], scope)) for row in laws if row[0] in names]
    has_others = np.bincount(changes.series)[changes.series] > 1
    return np.min(each, axis=0) * has_others if each else untested(changes)


def untested(changes: Changes) -> Floats:
    """Return p-values that hold no change back."""
    return np.zeros(len(changes.time))


def models_of(channels: Channels, pvalues: Pvalues) -> list[Model]:
    """Return the model of each series of a prepared batch."""
    flags = zip(channels.fits.sloped.tolist(), channels.fits.sloped_alone.tolist(), strict=True)
    models = [Model([], [], *own) for own in flags]
    for changes in (channels.fits.changes, channels.seasons.changes):
        if len(changes.series):
            columns = *changes[:5], changes.period, pvalues(changes)
            for i, *fields in zip(*(column.tolist() for column in columns), strict=True):
                change = Tested(*fields)
                (models[i].seasons if change.period else models[i].baseline).append(change)
    return models
