"""The stages of preparation. Each takes a batch of series and gives a named result."""

from typing import NamedTuple

import numpy as np

from xcp.core.baseline.cycles import Cycles
from xcp.core.baseline.joint import Baselines
from xcp.core.baseline.robust import is_noiseless, without_spikes
from xcp.core.baseline.straight import detrend
from xcp.core.baseline.whitening import Whitened, whiten
from xcp.core.prepare.dependence import remove_seasonal_memory, spell_scale
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.gaps import fill_gaps
from xcp.core.prepare.scores import blur, normal_scores, standardise
from xcp.core.runtime.arrays import Bools, Floats

# Innovations this small beside the range of the data are rounding error: there is no noise.
_NO_NOISE = 1e-7
# In central ranges: a value this far out may be a spike.
_FAR = 3.0


class Untied(NamedTuple):
    """Values of about unit size with ties spread out, and the share that was tied."""

    values: Floats
    tied_share: Floats
    noiseless: Bools


class Noise(NamedTuple):
    """What the baseline leaves, over the cycle in its spread; that cycle; and its memory."""

    residual: Floats
    spread: Floats
    whitened: Whitened


class Innovations(NamedTuple):
    """Errors of prediction, whether the seasons needed their own, and whether there are any."""

    errors: Floats
    seasonal_memory: Bools
    has_noise: Bools


class Scores(NamedTuple):
    """White Gaussian noise, and whether spells were evened out to get it."""

    noise: Floats
    spells: Bools


def untie(series: Floats, draws: Draws) -> Untied:
    """Bring each series to unit size without spikes. Break its ties at random, if it has noise."""
    places = draws.uniform(Stream.TIES)
    repeats = (series[:, 1:] == series[:, :-1]).any(axis=1)
    noiseless = np.zeros(len(series), bool)
    noiseless[repeats] = [is_noiseless(values[np.isfinite(values)]) for values in series[repeats]]
    places[noiseless] = 0.5
    values, tied_share = standardise(series, places)
    for row in np.flatnonzero(np.nanmax(np.abs(values), axis=1) > _FAR):
        values[row] = without_spikes(values[row])
    return Untied(values, tied_share, noiseless)


def model_noise(baselines: Baselines, cycles: Cycles) -> Noise:
    """Fit the cycle in spread, and short and long memory, to what the baseline leaves."""
    residual = cycles.remove_mean(baselines.anomaly - baselines.mean)
    spread = cycles.spread(residual)
    residual /= spread
    return Noise(residual, spread, whiten(residual))


def finish_innovations(
    noise: Noise, baselines: Baselines, cycles: Cycles, draws: Draws
) -> Innovations:
    """Remove memory that differs by season, and hide the error of a fitted baseline."""
    errors = noise.whitened.innovations
    trended = np.array([fit.sloped or bool(fit.changes) for fit in baselines.fits], bool)
    seasonal_memory = remove_seasonal_memory(errors, noise.residual, cycles.seasons)
    has_noise = np.nanstd(errors, axis=1) > _NO_NOISE
    errors[trended] = blur(errors[trended], draws.uniform(Stream.BLUR)[trended])
    return Innovations(errors, seasonal_memory, has_noise)


def score(innovations: Innovations, cycles: Cycles, draws: Draws) -> Scores:
    """Turn innovations into normal scores within each season, and even out spells."""
    places = draws.uniform(Stream.RANKS)
    noise = normal_scores(innovations.errors, places, cycles.seasons)
    in_spells, scale = spell_scale(noise)
    noise[in_spells] = normal_scores(noise[in_spells] / scale, places[in_spells], cycles.seasons)
    noise[~innovations.has_noise] = np.nan
    return Scores(noise, np.isin(np.arange(len(noise)), in_spells))


def restore_changes(
    scores: Scores, innovations: Innovations, noise: Noise, baselines: Baselines, draws: Draws
) -> Floats:
    """Return white noise with the steps and bends put back, about the line that precedes them."""
    level = detrend(scores.noise)
    rows = np.flatnonzero([bool(fit.changes) for fit in baselines.fits] & innovations.has_noise)
    if len(rows):
        mean = baselines.mean[rows]
        signal = mean - (mean[:, 1:2] - mean[:, :1]) * np.arange(mean.shape[1])
        signal -= signal.mean(axis=1, keepdims=True)
        shifts = noise.whitened.filter(rows, signal / noise.spread[rows])
        places = draws.uniform(Stream.RANKS)[rows]
        level[rows] = normal_scores(innovations.errors[rows] + shifts, places)
    return level


def fill(channels: tuple[Floats, ...], series: Floats, draws: Draws) -> None:
    """Fill channels with noise where the series have gaps."""
    if np.isnan(series).any():
        for channel in channels:
            fill_gaps(channel, draws.uniform(Stream.GAPS))
