"""The least change that the search would find in a series' own noise.

A change of size x leaves a model without it x² S more squares, where S is the filtered change's own
sum of squares. That gives the expected gain under each noise model, and it is solved for x.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xcp.core.model import priors
from xcp.core.model.allowances import degrees_of
from xcp.core.model.cycles import Cycles, cycles_of, harmonics_at
from xcp.core.model.filtering import FILTER_ROWS, INVERSE_SCALE, INVERSE_SD
from xcp.core.model.joint import cycle_of_spread, fit_baselines
from xcp.core.model.least_squares import Regression
from xcp.core.model.lines import Knot
from xcp.core.model.regression import products_of_line, with_a_line
from xcp.core.model.robust import without_spikes
from xcp.core.model.samples import even_blocks, robust_samples
from xcp.core.model.terms import BEND, STEP
from xcp.core.runtime.arrays import Floats
from xcp.core.sizes.known import can_fit

_NEWTON_STEPS = 6
# The root of the gain scatters about that of the expected gain: its mean and SD, for a step and for
# a bend. The search for the time raises it, and the choice of noise narrows it. By simulation.
_SCATTER = {STEP: (0.2, 0.7), BEND: (0.24, 0.46)}


class Sought(NamedTuple):
    """A step or a bend at a sample, the gain that is significant, and the power that is wanted."""

    shape: int
    time: int
    critical: float
    power: float
    periods: tuple[float, ...]
    rules: priors.Rules


def least_changes(series: Floats, sought: Sought) -> Floats:
    """Return (series, 1) steps, or changes of slope per sample; NaN where there is no test."""
    out, cycles = np.full((len(series), 1), np.nan), cycles_of(series.shape[1], sought.periods)
    series = np.where(np.isfinite(series), series, np.nan).astype(float)
    usable = can_fit(np.isfinite(series), (Knot(sought.time, True, False),))
    usable &= np.fmax.reduce(series, axis=1) > np.fmin.reduce(series, axis=1)
    if not len(rows := np.flatnonzero(usable)):
        return out
    values = without_spikes(series[rows])
    values -= np.nanmean(values, axis=1, keepdims=True)
    units = np.fmax.reduce(np.abs(values), axis=1) + 1e-300
    fits, anomaly, mean = fit_baselines(
        cycles.deseason(values / units[:, None]), cycles, sought.rules
    )
    for row, unit, sloped, residual in zip(rows, units, fits.sloped, anomaly - mean, strict=True):
        out[row] = unit * _least(residual, sloped, cycles, sought)
    return out


def _least(residual: Floats, sloped: bool, cycles: Cycles, sought: Sought) -> float:
    samples = robust_samples(residual, cycle_of_spread(residual[None], cycles)[0])
    blocks = even_blocks(samples, np.array([sought.time]))
    fixed = harmonics_at(blocks.times, *cycles.slow_harmonics)
    regression = with_a_line(blocks, fixed, priors.NOISE_CHOICES.index(sought.rules.noise))
    block = int(blocks.starts.searchsorted(sought.time))
    left, norms, first = _beside_a_change(regression, block, sought.shape)
    # A trend that is there is in both hypotheses. Another must pay its penalty.
    line = math.exp(priors.LINE_PENALTY / regression.degrees)
    factors = regression.fit[1] * np.array([np.inf, 1] if sloped else [1, line])[:, None, None]
    bonus, spread = _SCATTER[sought.shape]
    # A short series leaves the size of the noise in doubt too.
    spread = math.sqrt(spread**2 + sought.critical / regression.degrees)
    root = math.sqrt(sought.critical) - bonus + spread * ndtri(sought.power)
    gain = max(root, 0) ** 2 + priors.KIND_PENALTIES[sought.shape]
    least = (left * factors).min()
    # The squares that each model must be left with, in units of the noise's variance.
    needed = np.maximum(least * math.exp(gain / regression.degrees) / factors - left, 0)
    if sought.shape == STEP:
        variance = least / factors.clip(max=1e300) / regression.degrees + 1e-300
        degrees = degrees_of(_shocks(blocks.values / blocks.sds))
        needed = variance * _untamed(needed / variance, first / norms, degrees)
    size = math.sqrt(np.nanmax(needed / norms))
    return size if sought.shape == STEP else size / (blocks.size * len(blocks.values))


def _beside_a_change(
    regression: Regression, block: int, shape: int
) -> tuple[Floats, Floats, Floats]:
    """Return ([without a line, with one], group, lane) sums of squares of series and change.

    Then comes the square of a step's first innovation.
    """
    squares, line = regression.fit[0], regression.table[:, 0, BEND]
    left = squares - regression.crosses[0, :, BEND] ** 2 / line
    norm = regression.table[:, block, shape]
    free = norm - products_of_line(regression)[:, block, shape] ** 2 / line
    first = regression.filters[:, block * FILTER_ROWS + INVERSE_SD]
    first = first * regression.rows[INVERSE_SCALE, block]
    return np.array([squares, left]), np.array([norm, free]), first**2


def _shocks(values: Floats) -> Floats:
    """Return the innovations of AR(1), which show the tails well enough."""
    values = values - values.sum() / len(values)
    return np.asarray(
        values[1:] - values[:-1] * (values[1:] @ values[:-1]) / (values @ values + 1e-300)
    )


def _untamed(needed: Floats, shares: Floats, degrees: float) -> Floats:
    """Return the squares that leave so many, once the jump among them has its `allowances`."""
    squares, shares = needed.copy(), shares.clip(0, 0.999)
    for _ in range(_NEWTON_STEPS):
        jump = shares * squares
        tamed = (degrees + 1) * np.log1p(jump / (degrees - 2))
        slope = 1 - shares + shares * np.minimum((degrees + 1) / (degrees - 2 + jump), 1)
        squares += (needed - squares + jump - np.minimum(jump, tamed)) / slope
    return squares
