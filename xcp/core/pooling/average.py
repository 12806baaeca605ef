"""The mean of a pool, as if no member had a gap. It takes one pass and little memory.

A value is its member's own mean and cycles, plus an anomaly that all members share. The two are
fitted together, since the mean of a member that starts late holds only the late anomalies.
"""

import numpy as np

from xcp.core.cube.rows import batches
from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.joint import FEWEST_VALUES
from xcp.core.model.robust import without_spikes
from xcp.core.runtime.arrays import Floats, Ints

# The anomaly that a member's mean holds is worked out from its means over so many stretches.
STRETCHES = 32
# Sums over the members: of 1, and their climates, at all times; and where they are present, of 1,
# their values, their anomalies, a value's weight in their mean, and each stretch's weight in it.
_MEMBERS, _CLIMATES, _PRESENT, _VALUES, _ANOMALIES, _WEIGHTS, _SHARES = range(7)
TOTALS = _SHARES + STRETCHES


def totals(series: Floats, periods: tuple[float, ...]) -> Floats:
    """Return (TOTALS, time) sums over (series, time) values."""
    length = series.shape[1]
    out, cycles = np.zeros((TOTALS, length)), cycles_of(length, periods)
    for batch in batches(*series.shape):
        values = np.asarray(series[batch], float)
        values = values[np.isfinite(values).any(axis=1)]
        if not len(values):
            continue
        present = np.isfinite(values)
        counts = present.sum(axis=1, keepdims=True)
        usual = np.array([without_spikes(own) for own in np.where(present, values, np.nan)])
        climates = climates_of(usual, cycles)
        out[_MEMBERS] += len(values)
        out[_CLIMATES] += climates.sum(axis=0)
        out[_PRESENT] += present.sum(axis=0)
        out[_VALUES] += values.sum(axis=0, where=present)
        out[_ANOMALIES] += np.nansum(usual - climates, axis=0)
        out[_WEIGHTS] += (present / counts).sum(axis=0)
        out[_SHARES:] += by_stretch(present / counts).T @ present
    return out


def climates_of(usual: Floats, cycles: Cycles) -> Floats:
    """Return the mean and cycles of series that have values and no spikes, at all times."""
    climates = np.nanmean(usual, axis=1, keepdims=True) + np.zeros(usual.shape[1])
    if cycles.periods and (enough := np.isfinite(usual).sum(axis=1) >= FEWEST_VALUES).any():
        climates[enough] += cycles.alone((usual - climates)[enough])
        # Harmonics run wild in a season that a member never has.
        climates = climates.clip(*(f(usual, axis=1)[:, None] for f in (np.nanmin, np.nanmax)))
        climates += np.nanmean(usual - climates, axis=1, keepdims=True)
    return np.asarray(climates)


def averages(sums: Floats) -> Floats:
    """Turn (set, TOTALS, time) into (set, time) means, NaN where no member has a value."""
    out = np.full(sums[:, 0].shape, np.nan)
    for mean, own in zip(out, sums, strict=True):
        present, members = own[_PRESENT], own[_MEMBERS]
        np.divide(own[_VALUES], present, out=mean, where=present > 0)
        if (partly := (present > 0) & (present < members)).any():
            mean[partly] = (own[_CLIMATES] / members + _shared_anomaly(own))[partly]
    return out


def _shared_anomaly(sums: Floats) -> Floats:
    """Solve the normal equations of an effect of each member plus one of each time."""
    present = sums[_PRESENT]
    counts = by_stretch(present).clip(1)
    overlaps = by_stretch(sums[_SHARES:]).T / counts[:, None]
    anomalies = by_stretch(sums[_ANOMALIES]) / counts
    # They leave a constant open, which the last line takes out again.
    means = np.linalg.lstsq(np.eye(STRETCHES) - overlaps, anomalies, rcond=1e-8)[0]
    shared = (sums[_ANOMALIES] + means @ sums[_SHARES:]) / present.clip(1)
    return np.asarray(shared - means @ by_stretch(sums[_WEIGHTS]) / sums[_MEMBERS])


def by_stretch(values: Floats | Ints) -> Floats:
    """Sum the last axis over each stretch."""
    return np.stack([part.sum(axis=-1) for part in np.array_split(values, STRETCHES, -1)], -1)
