"""Fit changes and cycles together. Alone, a cycle takes up part of a change and echoes it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.fit import fit_series
from xcp.core.model.fits import Fit
from xcp.core.model.lines import Knot, fit_lines, segment_sums
from xcp.core.model.priors import USUAL, Rules
from xcp.core.model.robust import fill_step_sizes, outstanding_jumps, step_sizes, without_spikes
from xcp.core.model.samples import lasting_scales, robust_samples
from xcp.core.model.straight import detrend
from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.order import extremes, median, select

FEWEST_VALUES = 20
# In typical differences of neighbours: an echo that is gone.
_SILENT_ECHO = 1e-3
# A difference of more than this many times the 95% point is a jump.
_JUMP = 2.0
# Of the usual spread, where quiet seasons are not trusted.
_QUIETEST_SEASON = 0.7
_MOST_REFITS = 100


class Baselines(NamedTuple):
    """For each series: what was found, the anomalies from its cycles, and their mean function."""

    fits: list[Fit]
    anomaly: Floats
    mean: Floats


class Straightened(NamedTuple):
    """One series' anomalies from its cycles, their weights, and their mean function."""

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
    for values in anomaly if cycles.periods else ():
        # The echo of a huge step would itself be taken for steps, and so never be removed.
        if len(jumps := outstanding_jumps(values)):
            values -= _refit(values, [Knot(time, True, False) for time in jumps], True, cycles)[0]
    found = Baselines([], anomaly, anomaly - detrend(anomaly))
    spreads = cycle_of_spread(anomaly, cycles)
    spreads[~trust_quiet] = np.maximum(spreads[~trust_quiet], _QUIETEST_SEASON)
    for values, mean, spread, trusts in zip(*found[1:], spreads, trust_quiet, strict=True):
        samples = robust_samples(values, spread, trusts)._replace(periods=cycles.periods)
        fit = fit_series(samples, len(values), cycles.slow_waves, rules)
        if fit.changes:
            knots = [change.knot for change in fit.changes]
            echo, mean[:] = _refit(values, knots, fit.sloped, cycles)
            values -= echo
        elif not fit.sloped:
            mean[:] = 0
        found.fits.append(fit)
    return found


def _refit(
    values: Floats, knots: list[Knot], sloped: bool, cycles: Cycles
) -> tuple[Floats, Floats]:
    """Return what is left of the cycles in some anomalies, and their mean function."""
    clipped = without_spikes(values)
    straight = straighten(clipped, knots, sloped, cycles)
    return clipped - straight.anomaly, straight.mean


def straighten(
    values: Floats, knots: Sequence[Knot], sloped: bool, cycles: Cycles, trust_quiet: bool = True
) -> Straightened:
    """Fit lines and cycles to one series in turns. Noisy stretches count for less."""
    times = np.array([knot.time for knot in knots], np.int64)
    anomaly = values - cycles.alone(values[None])[0] if cycles.periods else values
    weights, finite, typical = np.ones(len(values)), np.isfinite(values), math.inf
    count = np.count_nonzero(finite)
    present = slice(None) if count == len(values) else finite
    if count >= FEWEST_VALUES and any(k.jumps or k.bends for k in knots):
        scaled = anomaly / (_largest_size(anomaly) + 1e-300)
        spread = lasting_scales(scaled, cycle_of_spread(scaled[None], cycles)[0], trust_quiet)
        weights[present] = 1 / (spread * spread)
    for _ in range(_MOST_REFITS):
        mean = fit_lines(knots, sloped, segment_sums(anomaly, weights, times)).over(len(values))
        if not cycles.periods:
            break
        echo = cycles.alone((anomaly - mean)[None])[0]
        anomaly = anomaly - echo
        # The typical step only shrinks with the echo, so it need not be measured each time.
        if (size := _largest_size(echo[present])) <= _SILENT_ECHO * typical:
            typical = _typical_step(anomaly)
            if size <= _SILENT_ECHO * typical:
                break
    return Straightened(anomaly, weights, mean)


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


def _largest_size(values: Floats) -> float:
    least, largest = extremes(values)
    return max(-least, largest)


def _typical_step(values: Floats) -> float:
    least, largest = extremes(values)
    return median(step_sizes(values)) + 1e-9 * (largest - least)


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
        for row, fit, own, mean in zip(
            enough, *fit_baselines(anomaly[enough], cycles), strict=True
        ):
            if fit.changes:
                anomaly[row], noise[row] = own - np.nanmean(own), own - mean
    out[rows] = anomaly - noise + noise / cycles.spread(noise)
    return out
