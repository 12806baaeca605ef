"""Fit changes and cycles together. Alone, a cycle takes up part of a change and echoes it."""

import math
from typing import NamedTuple

import numpy as np

from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.fit import fit_batch
from xcp.core.model.fits import Fits
from xcp.core.model.lines import Knots, fill_means
from xcp.core.model.priors import USUAL, Rules
from xcp.core.model.robust import fill_step_sizes, outstanding_jumps, step_sizes, without_spikes
from xcp.core.model.samples import weighed
from xcp.core.model.straight import detrend
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel, routine
from xcp.core.runtime.order import extremes, median, select

FEWEST_VALUES = 20
# In typical differences of neighbours: an echo that is gone.
_SILENT_ECHO = 1e-3
# A difference of more than this many times the 95% point is a jump.
_JUMP = 2.0
_MOST_REFITS = 100


class Baselines(NamedTuple):
    """What was found, and each series' anomalies from its cycles and their mean function."""

    fits: Fits
    anomaly: Floats
    mean: Floats


class Straightened(NamedTuple):
    """(series, time) anomalies from the cycles, their weights, and their mean function."""

    anomaly: Floats
    weights: Floats
    mean: Floats


def fit_baselines(
    anomaly: Floats, cycles: Cycles, rules: Rules = USUAL, trust_quiet: Bools | None = None
) -> Baselines:
    """Search series that `Cycles.deseason` has returned.

    By default, all ``trust_quiet`` stretches and seasons to be precise.
    """
    trust_quiet = np.ones(len(anomaly), bool) if trust_quiet is None else trust_quiet
    anomaly = anomaly.copy()
    # The echo of a huge step would itself be taken for steps, and so never be removed.
    if cycles.periods and (jumps := outstanding_jumps(anomaly)).any():
        counts, times = jumps.sum(axis=1), jumps.nonzero()[1]
        knots = Knots.counted(counts, times, times >= 0, times < 0, counts > 0)
        _refit(anomaly, knots, counts > 0, cycles)
    spreads = cycle_of_spread(anomaly, cycles)
    spreads[~trust_quiet] = np.maximum(spreads[~trust_quiet], 1)
    fits = fit_batch(anomaly, spreads, cycles, rules, trust_quiet)
    del spreads
    mean = anomaly - detrend(anomaly)
    mean[~fits.sloped] = 0
    if (changed := fits.counts() > 0).any():
        mean[changed] = _refit(anomaly, fits.knots, changed, cycles)
    return Baselines(fits, anomaly, mean)


def _refit(anomaly: Floats, knots: Knots, chosen: Bools, cycles: Cycles) -> Floats:
    """Take what is left of the cycles out of some series, in place. Return their mean functions."""
    clipped = without_spikes(anomaly[chosen])
    straight = straighten(clipped, knots.of_some(chosen), cycles)
    anomaly[chosen] -= clipped - straight.anomaly
    return straight.mean


def straighten(
    series: Floats, knots: Knots, cycles: Cycles, trust_quiet: Bools | bool = True
) -> Straightened:
    """Fit lines and cycles to (series, time) values in turns. Noisy stretches count for less."""
    anomaly = series - cycles.alone(series) if cycles.periods else series
    weights, mean = np.ones(series.shape), np.empty(series.shape)
    rows: Ints = np.arange(len(series))
    uneven = np.bincount(knots.series[knots.jumps | knots.bends], minlength=len(series)) > 0
    if (uneven := uneven & (np.isfinite(series).sum(axis=1) >= FEWEST_VALUES)).any():
        scaled, trusts = anomaly[uneven], np.broadcast_to(trust_quiet, len(series))[uneven]
        scaled /= np.fmax.reduce(np.abs(scaled), axis=1, keepdims=True) + 1e-300
        _fill_weights(scaled, cycle_of_spread(scaled, cycles), trusts, rows[uneven], weights)
    typical = np.full(len(series), math.inf)
    for _ in range(_MOST_REFITS):
        fill_means(anomaly, weights, knots, rows, mean)
        if not cycles.periods:
            break
        echo = cycles.alone(anomaly[rows] - mean[rows])
        if not len(rows := _remove_echoes(echo, rows, typical, anomaly)):
            break
    return Straightened(anomaly, weights, mean)


@routine
def _fill_weights(
    series: Floats, cycles: Floats, trust_quiet: Bools, rows: Ints, out: Floats
) -> None:
    for i in range(len(series)):
        samples, spread = weighed(series[i], cycles[i], np.empty(0), trust_quiet[i])
        for k in range(len(spread)):
            out[rows[i], samples.times[k]] = 1 / (spread[k] * spread[k])


@routine
def _remove_echoes(echoes: Floats, rows: Ints, typical: Floats, anomaly: Floats) -> Ints:
    """Subtract them from some rows, and return the rows where that was not yet next to nothing."""
    left, count = np.empty(len(rows), np.int64), 0
    for k in range(len(rows)):
        i, size = rows[k], 0.0
        values, echo = anomaly[i], echoes[k]
        for t in range(len(values)):
            values[t] -= echo[t]
            size = max(size, abs(echo[t]) if abs(values[t]) < math.inf else 0.0)
        # The typical step only shrinks with the echo, so it need not be measured each time.
        if size <= _SILENT_ECHO * typical[i]:
            least, largest = extremes(values)
            typical[i] = median(step_sizes(values)) + 1e-9 * (largest - least)
        if size > _SILENT_ECHO * typical[i]:
            left[count], count = i, count + 1
    return left[:count]


def cycle_of_spread(anomaly: Floats, cycles: Cycles) -> Floats:
    """Measure it by differences, which a change of the mean hardly touches."""
    if not cycles.periods:
        return np.ones(anomaly.shape)
    sizes = np.empty(anomaly.shape)
    _sum_adjacent(anomaly, np.empty(anomaly.shape[1]), sizes)
    return cycles.spread(sizes)


@kernel
def _sum_adjacent(series: Floats, steps: Floats, out: Floats) -> None:
    """Add up the steps on either side of each value, with jumps cut down."""
    for i in range(len(series)):
        values, sums = series[i], out[i]
        n_steps = fill_step_sizes(values, sums)
        for t in range(n_steps):
            steps[t] = sums[t]
        largest = _JUMP * select(sums[:n_steps], n_steps - 1 - n_steps // 20)
        count, early = 0, min(steps[0], largest)
        for t in range(len(values)):
            sums[t] = math.nan
            if abs(values[t]) < math.inf:
                late = min(steps[np.uint64(count)], largest) if count < n_steps else early
                sums[t], early, count = early + late, late, count + 1


def without_cycles(series: Floats, periods: tuple[float, ...], any_step: bool = False) -> Floats:
    """Return float64 series less any cycles in mean and spread. Trends and changes stay.

    Changes are fitted with the cycles if those are few, or if ``any_step`` may be huge.
    """
    values = np.ascontiguousarray(series, np.float64)
    if not periods:
        return values
    cycles, out = cycles_of(series.shape[1], periods), np.where(np.isfinite(values), values, np.nan)
    rows = np.flatnonzero(np.fmax.reduce(out, axis=1) > np.fmin.reduce(out, axis=1))
    anomaly = cycles.deseason(out[rows] - np.nanmedian(out[rows], axis=1, keepdims=True))
    noise = detrend(anomaly)
    if cycles.are_few or any_step:
        enough = np.flatnonzero(np.isfinite(anomaly).sum(axis=1) >= FEWEST_VALUES)
        fits, own, mean = fit_baselines(anomaly[enough], cycles)
        changed = fits.counts() > 0
        anomaly[enough[changed]] = (own - np.nanmean(own, axis=1, keepdims=True))[changed]
        noise[enough[changed]] = (own - mean)[changed]
    out[rows] = anomaly - noise + noise / cycles.spread(noise)
    return out
