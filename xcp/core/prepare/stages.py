"""The stages of preparation. Each takes a batch of series and gives a named result."""

from typing import NamedTuple

import numpy as np

from xcp.core.model.cycles import Cycles
from xcp.core.model.fits import Fit, Fits
from xcp.core.model.joint import Baselines, fit_baselines
from xcp.core.model.priors import Rules
from xcp.core.model.robust import are_noiseless, without_spikes
from xcp.core.model.seasons.search import fit_seasons
from xcp.core.model.straight import detrend, means_and_sds
from xcp.core.model.terms import BEND
from xcp.core.model.whitening import Whitened, whiten
from xcp.core.prepare.bounds import quantile_residuals, sides_of
from xcp.core.prepare.dependence import even_out_by_level, remove_seasonal_memory, spell_scale
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.gaps import fill_gaps
from xcp.core.prepare.scores import blur, normal_scores, standardise
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.order import ranked_values

# Innovations this small beside the range of the data are rounding error: there is no noise.
_NO_NOISE = 1e-7
# In central ranges: a value this far out may be a spike.
_FAR = 3.0
# Of the noise's SD. Left in the noise, such a change of the cycle turns steps into ramps.
_LARGE_DEPARTURE = 0.25


class Untied(NamedTuple):
    """Values of about unit size with ties spread out, the share that was tied, and `sides_of`."""

    values: Floats
    tied_share: Floats
    noiseless: Bools
    sides: Ints


class Followed(NamedTuple):
    """Baselines under steady cycles, what changed in the cycles, and what was taken out."""

    baselines: Baselines
    fits: Fits
    departures: dict[int, Floats]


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
    noiseless[repeats] = are_noiseless(series[repeats])
    places[noiseless] = 0.5
    values, tied_share = standardise(series, places)
    far = np.fmax.reduce(np.abs(values), axis=1) > _FAR
    values[far] = without_spikes(values[far])
    return Untied(values, tied_share, noiseless, sides_of(series) * ~noiseless[:, None])


def follow_seasons(
    baselines: Baselines, cycles: Cycles, rules: Rules, trust_quiet: Bools
) -> Followed:
    """Take out changes and drifts of the cycles. Where those are large, seek the baseline anew."""
    (count, length), knots = baselines.mean.shape, baselines.fits.knots
    if not cycles.periods:
        return Followed(baselines, Fits.of([None] * count, length), {})
    fits: list[Fit | None] = []
    departures, large = {}, []
    residual = cycles.remove_mean(baselines.anomaly - baselines.mean)
    each = zip(
        residual,
        np.where(trust_quiet[:, None], cycles.spread(residual), 1),
        means_and_sds(residual)[1],
        strict=True,
    )
    for row, (values, spread, size) in enumerate(each):
        own = slice(knots.firsts[row], knots.firsts[row + 1])
        steps = knots.times[own][knots.jumps[own]].tolist()
        fit, departure = (
            fit_seasons(values, spread, cycles.periods, steps) if size > _NO_NOISE else (None, None)
        )
        fits.append(fit)
        if (
            fit
            and departure is not None
            and (fit.changes or departure.std() >= rules.least_drift * size)
        ):
            departures[row] = departure
            baselines.anomaly[row] -= departure
            if departure.std() > _LARGE_DEPARTURE * size:
                large.append(row)
    if len(rows := np.array(large, np.int64)):
        anomaly = cycles.deseason(baselines.anomaly[rows])
        again = fit_baselines(anomaly, cycles, rules, trust_quiet[rows])
        baselines.anomaly[rows], baselines.mean[rows] = again.anomaly, again.mean
        baselines = baselines._replace(fits=baselines.fits.with_rows(rows, again.fits))
    return Followed(baselines, Fits.of(fits, length), departures)


def model_noise(baselines: Baselines, cycles: Cycles) -> Noise:
    """Fit the cycle in spread, and short and long memory, to what the baseline leaves."""
    residual = cycles.remove_mean(baselines.anomaly - baselines.mean)
    spread = cycles.spread(residual)
    residual /= spread
    return Noise(residual, spread, whiten(residual))


def finish_innovations(
    noise: Noise, values: Floats, sides: Ints, cycles: Cycles, draws: Draws
) -> Innovations:
    """Remove what the law of an error still owes to the season, the last values, or a bound."""
    errors = noise.whitened.innovations
    seasonal_memory = remove_seasonal_memory(errors, noise.residual, cycles.seasons)
    has_noise = means_and_sds(errors)[1] > _NO_NOISE
    rows = np.flatnonzero(sides.any(axis=1) & has_noise)
    predicted, anomalies = values[rows] - errors[rows] * noise.spread[rows], noise.residual - errors
    errors -= ranked_values(errors, lambda count: count // 2)
    # Near a bound the size follows the distance from it, which the quantile residuals allow for.
    anomalies[rows] = 0
    even_out_by_level(errors, anomalies)
    blur(errors, draws.uniform(Stream.BLUR))
    if len(rows):
        places = draws.uniform(Stream.BOUNDS)[rows]
        normal = quantile_residuals(errors[rows], predicted, sides[rows], cycles.seasons, places)
        errors[rows] = normal * means_and_sds(errors[rows])[1][:, None]
    return Innovations(errors, seasonal_memory, has_noise)


def score(innovations: Innovations, cycles: Cycles, draws: Draws) -> Scores:
    """Turn innovations into normal scores within each season, and even out spells."""
    places = draws.uniform(Stream.RANKS)
    noise = normal_scores(innovations.errors, places, cycles.seasons)
    in_spells, scale = spell_scale(noise)
    spells = np.zeros(len(noise), bool)
    if len(in_spells):
        evened = normal_scores(noise[in_spells] / scale, places[in_spells], cycles.seasons)
        noise[in_spells], spells[in_spells] = evened, True
    noise[~innovations.has_noise] = np.nan
    return Scores(noise, spells)


def restore_changes(
    scores: Scores, innovations: Innovations, noise: Noise, followed: Followed, draws: Draws
) -> Floats:
    """Return white noise with the changes put back, about the line that precedes them."""
    level, baselines = detrend(scores.noise), followed.baselines
    of_seasons = followed.fits.counts() > 0
    changed = of_seasons | (baselines.fits.counts() > 0)
    if len(rows := np.flatnonzero(changed & innovations.has_noise)):
        mean = baselines.mean[rows]
        signal = mean - (mean[:, 1:2] - mean[:, :1]) * np.arange(mean.shape[1])
        signal -= signal.mean(axis=1, keepdims=True)
        for k in np.flatnonzero(of_seasons[rows]):
            signal[k] += followed.departures[rows[k]]
        shifts = noise.whitened.filter(rows, signal / noise.spread[rows])
        places = draws.uniform(Stream.RANKS)[rows]
        level[rows] = normal_scores(innovations.errors[rows] + shifts, places)
    return level


def with_steps(noise: Noise, baselines: Baselines, sides: Ints) -> Floats:
    """Return the residuals with the baseline's steps put back, but not its slopes.

    Values at a bound are left out: their stillness would pass for the series' usual way.
    """
    out = np.where(sides == 0, noise.residual, np.nan)
    changes, mean = baselines.fits.changes, baselines.mean
    if (steps := changes.kind != BEND).any():
        rows, at, jumps = changes.series[steps], changes.time[steps], np.zeros(mean.shape)
        jumps[rows, at] = mean[rows, at] - 2 * mean[rows, at - 1] + mean[rows, at - 2]
        out += jumps.cumsum(axis=1, out=jumps)
    return out


def fill(channels: tuple[Floats, ...], series: Floats, draws: Draws) -> None:
    """Fill channels with noise where the series have gaps."""
    if np.isnan(series).any():
        for channel in channels:
            fill_gaps(channel, draws.uniform(Stream.GAPS))
