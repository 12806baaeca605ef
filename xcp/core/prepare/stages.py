"""The stages of preparation. Each takes a batch of series and gives a named result."""

from typing import NamedTuple

import numpy as np

from xcp.core.baseline import autoregression
from xcp.core.baseline.cycles import Cycles
from xcp.core.baseline.noise import NoiseFit
from xcp.core.baseline.steps import detrend
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.dependence import remove_seasonal_memory, spell_scale
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.gaps import fill_gaps
from xcp.core.prepare.scores import blur, entropy, normal_scores, standardise
from xcp.core.runtime.arrays import Bools, Floats

# Innovations this small beside the range of the data are rounding error: there is no noise.
_NO_NOISE = 1e-7


class Untied(NamedTuple):
    """Values of about unit size with ties spread out, and the share that was tied."""

    values: Floats
    tied_share: Floats


class Scaled(NamedTuple):
    """Anomalies from the cycles, and whether they are those of the normal scores."""

    anomaly: Floats
    ranked: Bools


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
    """Bring each series to unit size, and break its ties at random."""
    return Untied(*standardise(series, draws.uniform(Stream.TIES)))


def choose_scale(values: Floats, cycles: Cycles, draws: Draws) -> Scaled:
    """Take deseasoned values or deseasoned ranks, whichever a linear model explains better.

    Ranks straighten a skewed view of a linear process, but bend a trend or a very red process.
    """
    scores = normal_scores(values, draws.uniform(Stream.RANKS))
    anomalies = cycles.deseason(values), cycles.deseason(scores)
    of_values, of_scores = (_quick_innovations(anomaly) for anomaly in anomalies)
    # Information gained per sample, in nats.
    gain_of_values = entropy(values) - entropy(of_values)
    gain_of_scores = np.log(np.nanstd(scores, axis=1) / (np.nanstd(of_scores, axis=1) + 1e-300))
    # Ranks are exact for independent values of any law, so they win close calls where a model
    # explains little. Where it explains much, the values do.
    benefit_of_doubt = np.clip(20 * (0.5 - gain_of_scores), -10, 10)
    count = np.isfinite(values).sum(axis=1)
    ranked = count * (gain_of_values - gain_of_scores) < benefit_of_doubt
    return Scaled(np.where(ranked[:, None], anomalies[1], anomalies[0]), ranked)


def _quick_innovations(anomaly: Floats) -> Floats:
    residual = detrend(anomaly)
    return autoregression.innovations(residual, autoregression.fit(residual))[0]


def finish_innovations(fit: NoiseFit, cycles: Cycles, draws: Draws) -> Innovations:
    """Remove memory that differs by season, and hide the error of a fitted trend."""
    errors, trended = fit.whitened.innovations, fit.trend_removed
    seasonal_memory = remove_seasonal_memory(errors, fit.residual, cycles.seasons)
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


def restore_steps(noise: Floats, errors: Floats, fit: NoiseFit, draws: Draws) -> Channels:
    """Add the channels that have the steps put back."""
    level = detrend(noise)
    if len(rows := fit.stepped) == 0:
        return Channels(noise, level, level)
    about_steps, places = level.copy(), draws.uniform(Stream.RANKS)[rows]
    for channel, signal in ((level, detrend(fit.steps)), (about_steps, fit.steps)):
        shifts = fit.whitened.filter(rows, signal / fit.spread[rows])
        stepped = normal_scores(errors[rows] + shifts, places)
        channel[rows] = np.where(np.isnan(noise[rows]), np.nan, stepped)
    return Channels(noise, level, about_steps)


def fill(channels: Channels, series: Floats, draws: Draws) -> None:
    """Fill the channels with noise where the series have gaps."""
    if np.isnan(series).any():
        for channel in channels.forms:
            fill_gaps(channel, draws.uniform(Stream.GAPS))
