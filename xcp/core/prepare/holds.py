"""Values that are held for a fixed number of steps, such as a daily field in six-hourly output.

Only one value of each run is prepared. The repeats carry nothing, and would count as evidence.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri

from xcp.core.model.fits import RADII, Changes, Fits
from xcp.core.runtime.arrays import Floats, Ints

_FEWEST_RUNS = 30


def find_holds(series: Floats) -> dict[tuple[int, int], list[int]]:
    """Return the rows of the held series, by run length and by the samples that precede a run."""
    found: dict[tuple[int, int], list[int]] = {}
    steps = np.abs(np.diff(series))
    moves = steps > 0
    # Two moves in a row rule out any longer run.
    may_be = (moves.sum(axis=1) >= _FEWEST_RUNS) & ~(moves[:, 1:] & moves[:, :-1]).any(axis=1)
    for row in np.flatnonzero(may_be & ((steps == 0).sum(axis=1) >= 0.9 * moves.sum(axis=1))):
        starts = np.flatnonzero(moves[row]) + 1
        if (run := int(np.gcd.reduce(np.diff(starts)))) > 1:
            found.setdefault((run, int(starts[0] % run)), []).append(int(row))
    return found


def one_per_run(series: Floats, run: int, lead: int) -> Floats:
    """Return the value of each run, whole or not."""
    starts = np.arange(lead - run if lead else 0, series.shape[1], run)
    return np.fmax.reduceat(series, starts.clip(0), axis=1)


def repeated(values: Floats, run: int, lead: int, length: int) -> Floats:
    """Undo `one_per_run`."""
    return values[:, _runs(length, run, lead)]


def spread_over_runs(scores: Floats, run: int, lead: int, uniform: Floats, as_size: bool) -> Floats:
    """Return noise in which each run has its score's quantile of size, or else of level.

    Either way, white scores give white noise.
    """
    index = _runs(uniform.shape[1], run, lead)
    sizes, noise = np.bincount(index), ndtri(uniform)
    sums = np.add.reduceat(noise**2 if as_size else noise, np.cumsum(sizes) - sizes, axis=1)
    if as_size:
        return np.asarray(noise * np.sqrt(chdtri(sizes, chdtrc(1, scores**2)) / sums)[:, index])
    return np.asarray(noise + (scores / np.sqrt(sizes) - sums / sizes)[:, index])


def fits_over_runs(fits: Fits, run: int, lead: int, length: int) -> Fits:
    """Return the fits to one value of each run in the times of the whole series."""
    index, changes = _runs(length, run, lead), fits.changes
    radii = np.maximum(RADII.searchsorted(RADII / run, side="right") - 1, 0)
    time, earliest, latest = index.searchsorted(changes[1:4])
    certainty, period = changes.certainty.take(radii, axis=1), changes.period * run
    changes = Changes(changes.series, time, earliest, latest, *changes[4:6], certainty, period)
    next_gains = fits.next_gains.take(index, axis=2) if fits.next_gains.size else fits.next_gains
    return fits._replace(changes=changes, next_gains=next_gains)


def _runs(length: int, run: int, lead: int) -> Ints:
    return (np.arange(length) + (run - lead) % run) // run
