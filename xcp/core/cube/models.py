"""The fit of each series as a table needs it: every change with a p-value of its own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from xcp.core.calibration.corrections import Correction, look_up, scope_of
from xcp.core.calibration.laws import NullLaws
from xcp.core.cube.design import Design
from xcp.core.cube.shifts import find_shifts
from xcp.core.model.fits import Changes, Tested
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats

Pvalues: TypeAlias = Callable[[Changes], Floats]


class Model(NamedTuple):
    """The changes of one series' baseline and cycles, and the flags of its `Fit`.

    Abrupt ``shifts`` are found apart from the ``baseline``, so a step may be among both.
    """

    baseline: list[Tested]
    seasons: list[Tested]
    shifts: list[Tested]
    sloped: bool
    sloped_alone: bool


def own_pvalues(design: Design, laws: NullLaws, correction: Correction, changes: Changes) -> Floats:
    """Return the least p-value that any row would give to each gain.

    It is 0 for a series' only change, which has its tests to itself.
    """
    statistic, of_cycles = np.sqrt(changes.gain.clip(0).astype(np.float32)), changes.period.any()
    scope = scope_of(correction)
    names = [name for name in design.counted.detectors if design.reads_baseline(name)]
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
    models = [Model([], [], [], *own) for own in flags]
    for changes in (channels.fits.changes, channels.seasons.changes):
        if len(changes.series):
            columns = *changes[:5], changes.period, pvalues(changes)
            for i, *fields in zip(*(column.tolist() for column in columns), strict=True):
                change = Tested(*fields)
                (models[i].seasons if change.period else models[i].baseline).append(change)
    return models


def tested_models(
    channels: Channels, design: Design, laws: NullLaws, correction: Correction
) -> list[Model]:
    """Return the models with their own p-values, and with any abrupt shifts."""
    models = models_of(channels, partial(own_pvalues, design, laws, correction))
    if of_shifts := {row: own for row, own in laws.items() if design.finds_shifts(row[0])}:
        for i, shifts in find_shifts(channels, of_shifts, scope_of(correction)).items():
            models[i].shifts.extend(shifts)
    return models
