"""The order of the stages of preparation, and the choices between them."""

from dataclasses import dataclass

import numpy as np

from xcp.core.baseline.cycles import Cycles, cycles_of
from xcp.core.baseline.noise import fit_noise
from xcp.core.prepare import holds, stages
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.gaps import count_present
from xcp.core.runtime.arrays import Floats, Ints

FEWEST_VALUES = 20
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

    noise, level, about_steps = (for_all(form) for form in channels.forms)
    report, reflections = for_all(report), for_all(reflections)
    for (run, lead), rows in held.items():
        longer = tuple(period / run for period in periods if period >= 2 * run)
        thinned = prepare(holds.one_per_run(series[rows], run, lead), longer, seed)
        draws = Draws(series[rows], seed)
        sizes, levels = draws.uniform(Stream.HELD_SIZES), draws.uniform(Stream.HELD_LEVELS)
        noise[rows] = holds.spread_over_runs(thinned.channels.noise, run, lead, sizes, as_size=True)
        for channel, scores in (
            (level, thinned.channels.level),
            (about_steps, thinned.channels.level_about_steps),
        ):
            channel[rows] = holds.spread_over_runs(scores, run, lead, levels, as_size=False)
        report[rows], reflections[rows] = thinned.report, 0
        report[rows, list(REPORTED).index("held")] = run
        # A detector's own preparation would trip over the repeats too.
        series[rows] = about_steps[rows]
    channels = Channels(noise, level, about_steps, origin=(series, periods, seed))
    return Prepared(channels, count_present(present), report, reflections)


def _prepare_usable(series: Floats, cycles: Cycles, seed: int) -> tuple[Channels, Floats, Floats]:
    draws = Draws(series, seed)
    untied = stages.untie(series, draws)
    scaled = stages.choose_scale(untied.values, cycles, draws)
    fit = fit_noise(scaled.anomaly, cycles)
    innovations = stages.finish_innovations(fit, cycles, draws)
    scores = stages.score(innovations, cycles, draws)
    channels = stages.restore_steps(scores.noise, innovations.errors, fit, draws)
    stages.fill(channels, series, draws)

    report = {
        "held": np.ones(len(series)),
        "tied_share": untied.tied_share,
        "ranked_first": scaled.ranked,
        "trend_removed": fit.trend_removed,
        "n_steps": fit.n_steps,
        "ar_order": np.count_nonzero(fit.whitened.reflections, axis=1),
        "lag1": fit.whitened.reflections[:, 0],
        "long_memory": fit.whitened.memory,
        "seasonal_memory": innovations.seasonal_memory,
        "spells": scores.spells,
    }
    return channels, np.column_stack([report[name] for name in REPORTED]), fit.whitened.reflections
