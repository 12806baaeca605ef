"""The order of the stages of preparation, and the choices between them."""

from dataclasses import dataclass

import numpy as np

from xcp.core.baseline import autoregression
from xcp.core.baseline.cycles import Cycles, cycles_of
from xcp.core.baseline.noise import fit_noise
from xcp.core.baseline.steps import detrend
from xcp.core.prepare import holds
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.dependence import remove_seasonal_memory, spell_scale
from xcp.core.prepare.draws import Draws
from xcp.core.prepare.gaps import count_present, fill_gaps
from xcp.core.prepare.scores import blur, entropy, normal_scores, standardise
from xcp.core.runtime.arrays import Bools, Floats, Ints

FEWEST_VALUES = 20
# Innovations this small beside the range of the data are rounding error: there is no noise.
_NO_NOISE = 1e-7
REPORTED = {
    "held": "number of steps for which each value is repeated",
    "tied_share": "share of values that were tied, and were spread out at random",
    "ranked_first": "1 if values were replaced by normal scores before any fitting",
    "trend_removed": "1 if a straight trend was clear enough to remove",
    "n_steps": "number of steps in level set aside while the noise was fitted",
    "ar_order": "order of the autoregression removed",
    "lag1": "lag-one correlation of that autoregression",
    "long_memory": "order d of the fractional difference taken",
    "seasonal_memory": "1 if autocorrelation was removed season by season",
    "spells": "1 if short spells of large or small values were evened out",
}


@dataclass(frozen=True)
class Prepared:
    """A prepared batch. Series that cannot be tested are NaN throughout.

    Attributes
    ----------
    channels
        What the detectors read, with gaps filled.
    present_before
        See `count_present`.
    report
        (series, REPORTED): what was done.
    reflections
        (series, lag): the partial autocorrelations that were removed.
    """

    channels: Channels
    present_before: Ints | None
    report: Floats
    reflections: Floats


def prepare(series: Floats, periods: tuple[float, ...], seed: int) -> Prepared:
    """Prepare (series, time) values. No series' result depends on the others."""
    present = np.isfinite(series)
    series = np.where(present, series, np.nan)
    usable = (present.sum(axis=1) >= FEWEST_VALUES) & (
        np.fmax.reduce(series, axis=1) > np.fmin.reduce(series, axis=1)
    )
    held = holds.find_holds(series)
    for rows in held.values():
        usable[rows] = False
    cycles = cycles_of(series.shape[1], periods)
    channels, report, reflections = _prepare_usable(series[usable], cycles, seed)

    def for_all(values: Floats) -> Floats:
        if usable.all():
            return values
        out = np.full((len(series), values.shape[1]), np.nan)
        out[usable] = values
        return out

    forms = [for_all(form) for form in channels.forms]
    report, reflections = for_all(report), for_all(reflections)
    for (run, lead), rows in held.items():
        longer = tuple(period / run for period in periods if period >= 2 * run)
        thinned = prepare(holds.one_per_run(series[rows], run, lead), longer, seed)
        draws = Draws(series[rows], seed)
        for form, scores in zip(forms, thinned.channels.forms, strict=True):
            uniform = draws.uniform(stream=4 + (form is forms[0]))
            form[rows] = holds.spread_over_runs(scores, run, lead, uniform, form is forms[0])
        report[rows], reflections[rows] = thinned.report, 0
        report[rows, list(REPORTED).index("held")] = run
        # A detector's own preparation would trip over the repeats too.
        series[rows] = forms[2][rows]
    channels = Channels(forms[0], forms[1], forms[2], origin=(series, periods, seed))
    return Prepared(channels, count_present(present), report, reflections)


def _prepare_usable(series: Floats, cycles: Cycles, seed: int) -> tuple[Channels, Floats, Floats]:
    draws = Draws(series, seed)
    jitter = draws.uniform(stream=0)
    values, tied_share = standardise(series, draws.uniform(stream=1))
    anomaly, ranked_first = _choose_scale(values, jitter, cycles)
    fit = fit_noise(anomaly, cycles)

    errors = fit.whitened.innovations
    seasonal_memory = remove_seasonal_memory(errors, fit.residual, cycles.seasons)
    has_noise = np.nanstd(errors, axis=1) > _NO_NOISE
    trended = fit.trend_removed
    errors[trended] = blur(errors[trended], draws.uniform(stream=3)[trended])
    noise = normal_scores(errors, jitter, cycles.seasons)
    in_spells, scale = spell_scale(noise)
    noise[in_spells] = normal_scores(noise[in_spells] / scale, jitter[in_spells], cycles.seasons)
    noise[~has_noise] = np.nan

    level = detrend(noise)
    level_about_steps = level.copy() if len(fit.stepped) else level
    if len(fit.stepped):
        rows = fit.stepped
        for channel, signal in ((level, detrend(fit.steps)), (level_about_steps, fit.steps)):
            shifts = fit.whitened.filter(rows, signal / fit.spread[rows])
            channel[rows] = normal_scores(errors[rows] + shifts, jitter[rows]) + 0 * noise[rows]
    channels = Channels(noise, level, level_about_steps)
    if np.isnan(series).any():
        filler = draws.uniform(stream=2)
        for channel in (noise, level, level_about_steps):
            fill_gaps(channel, filler)

    report = {
        "held": np.ones(len(series)),
        "tied_share": tied_share,
        "ranked_first": ranked_first,
        "trend_removed": fit.trend_removed,
        "n_steps": fit.n_steps,
        "ar_order": np.count_nonzero(fit.whitened.reflections, axis=1),
        "lag1": fit.whitened.reflections[:, 0],
        "long_memory": fit.whitened.memory,
        "seasonal_memory": seasonal_memory,
        "spells": np.isin(np.arange(len(series)), in_spells),
    }
    return channels, np.column_stack([report[name] for name in REPORTED]), fit.whitened.reflections


def _choose_scale(values: Floats, jitter: Floats, cycles: Cycles) -> tuple[Floats, Bools]:
    """Return deseasoned values or deseasoned ranks, whichever a linear model explains better.

    Ranks straighten a skewed view of a linear process, but bend a trend or a very red process.
    """
    scores = normal_scores(values, jitter)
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
    return np.where(ranked[:, None], anomalies[1], anomalies[0]), ranked


def _quick_innovations(anomaly: Floats) -> Floats:
    residual = detrend(anomaly)
    return autoregression.innovations(residual, autoregression.fit(residual))[0]
