"""Fit changes and cycles together. Alone, a cycle takes up part of a change and echoes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcp.core.baseline.cycles import Cycles, cycles_of
from xcp.core.baseline.fit import Fit, fit_series, robust_samples
from xcp.core.baseline.lines import Knot, fit_lines, segment_sums
from xcp.core.baseline.robust import outstanding_jumps, without_spikes
from xcp.core.baseline.search import USUAL, Rules
from xcp.core.baseline.straight import detrend
from xcp.core.runtime.arrays import Floats

FEWEST_VALUES = 20
# In typical differences of neighbours: an echo that calls for a new search, and one that is gone.
_LOUD_ECHO, _SILENT_ECHO = 0.2, 1e-3
# A difference of more than this many times the 95% point is a jump.
_JUMP = 2.0
_MOST_SEARCHES, _MOST_REFITS = 3, 100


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


def fit_baselines(anomaly: Floats, cycles: Cycles, rules: Rules = USUAL) -> Baselines:
    """Search series that `Cycles.deseason` has returned."""
    anomaly = anomaly.copy()
    for values in anomaly if cycles.periods else ():
        # The echo of a huge step would itself be taken for steps, and so never be removed.
        if len(jumps := outstanding_jumps(values)):
            values -= _refit(values, [Knot(time, True, False) for time in jumps], True, cycles)[0]
    found = Baselines([], anomaly, anomaly - detrend(anomaly))
    spreads = cycle_of_spread(anomaly, cycles)
    for values, mean, spread in zip(found.anomaly, found.mean, spreads, strict=True):
        for round_ in range(_MOST_SEARCHES):
            fit = fit_series(values, spread, cycles.slow_waves, rules)
            if not fit.changes:
                # Rarely, a change was found in the round before.
                line = (values - detrend(values[None])[0]) if round_ else mean
                mean[:] = line if fit.sloped else 0
                break
            knots = [change.knot for change in fit.changes]
            echo, mean[:] = _refit(values, knots, fit.sloped, cycles)
            values -= echo
            if np.nanmax(np.abs(echo)) <= _LOUD_ECHO * _typical_step(values):
                break
        found.fits.append(fit)
    return found


def _refit(
    values: Floats, knots: list[Knot], sloped: bool, cycles: Cycles
) -> tuple[Floats, Floats]:
    """Return what is left of the cycles in some anomalies, and their mean function."""
    clipped = without_spikes(values)
    straight = straighten(clipped, knots, sloped, cycles)
    return clipped - straight.anomaly, straight.mean


def straighten(values: Floats, knots: Sequence[Knot], sloped: bool, cycles: Cycles) -> Straightened:
    """Fit lines and cycles to one series in turns. Noisy stretches count for less."""
    times, samples = np.array([knot.time for knot in knots], np.int64), np.arange(len(values))
    anomaly = values - cycles.alone(values[None])[0] if cycles.periods else values
    weights, present = np.ones(len(values)), np.isfinite(values)
    if present.sum() >= FEWEST_VALUES and any(knot.jumps or knot.bends for knot in knots):
        scaled = anomaly / (np.nanmax(np.abs(anomaly)) + 1e-300)
        spread = robust_samples(scaled, cycle_of_spread(scaled[None], cycles)[0])[1]
        weights[present] = spread**-2
    for _ in range(_MOST_REFITS):
        mean = fit_lines(knots, sloped, segment_sums(anomaly, weights, times))(samples)
        if not cycles.periods:
            break
        echo = cycles.alone((anomaly - mean)[None])[0]
        anomaly = anomaly - echo
        if np.abs(echo[present]).max() <= _SILENT_ECHO * _typical_step(anomaly):
            break
    return Straightened(anomaly, weights, mean)


def cycle_of_spread(anomaly: Floats, cycles: Cycles) -> Floats:
    """Measure it by differences, which a change of the mean hardly touches."""
    if not cycles.periods:
        return np.ones(anomaly.shape)
    sizes = np.full(anomaly.shape, np.nan)
    for values, size in zip(anomaly, sizes, strict=True):
        present = np.isfinite(values)
        steps = np.abs(np.diff(values[present]))
        large = len(steps) - 1 - len(steps) // 20
        steps = np.minimum(steps, _JUMP * np.partition(steps, large)[large])
        size[present] = np.append(steps[0], steps) + np.append(steps, steps[-1])
    return cycles.spread(sizes)


def _typical_step(values: Floats) -> float:
    present = values[np.isfinite(values)]
    return float(np.median(np.abs(np.diff(present))) + 1e-9 * np.ptp(present))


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
