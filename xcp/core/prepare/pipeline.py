"""The order of the stages of preparation, and which series go through them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xcp.core.model.cycles import Cycles, cycles_of
from xcp.core.model.fits import Fits
from xcp.core.model.joint import FEWEST_VALUES, fit_baselines
from xcp.core.model.priors import USUAL, Rules
from xcp.core.model.terms import BEND, STEP
from xcp.core.prepare import bounds, holds, scale, stages
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.runtime.allocator import expect_large_arrays
from xcp.core.runtime.arrays import Floats, Ints

REPORTED = {
    "held": "number of steps for which each value is repeated",
    "tied_share": "share of values that were tied, and were spread out at random",
    "ranked_first": "1 if values were replaced by normal scores before any fitting",
    "trend_removed": "1 if a straight trend was clear enough to remove",
    "n_steps": "number of steps in level set aside while the noise was fitted",
    "n_bends": "number of changes of slope set aside with them",
    "ar_order": "order of the autoregression removed",
    "lag1": "lag-one correlation of that autoregression",
    "long_memory": "order d of the fractional difference taken",
    "seasonal_memory": "1 if autocorrelation was removed season by season",
    "spells": "1 if short spells of large or small values were evened out",
    "n_season_changes": "number of changes of the cycles set aside",
}


@dataclass(frozen=True)
class Prepared:
    """A prepared batch. Series that cannot be tested are NaN throughout.

    Attributes
    ----------
    channels
        What the detectors read, with gaps filled.
    report
        (series, REPORTED): what was done.
    """

    channels: Channels
    report: Floats


class _Done(NamedTuple):
    noise: Floats
    level: Floats
    shifting: Floats
    report: Floats
    fits: Fits
    seasons: Fits


def prepare(
    series: Floats, periods: tuple[float, ...], seed: int, rules: Rules = USUAL
) -> Prepared:
    """Prepare (series, time) values. No series' result depends on the others."""
    expect_large_arrays()
    series = np.where(np.isfinite(series), series, np.nan)
    noise, level, shifting, report, fits, seasons = _prepare_usable(series, periods, seed, rules)
    channels = Channels(noise, level, fits, seasons, (series, periods, seed), shifting=shifting)
    return Prepared(channels, report)


def _prepare_usable(series: Floats, periods: tuple[float, ...], seed: int, rules: Rules) -> _Done:
    usable = (np.isfinite(series).sum(axis=1) >= FEWEST_VALUES) & (
        np.fmax.reduce(series, axis=1) > np.fmin.reduce(series, axis=1)
    )
    # Not yet filled, and so not yet in memory, while the stages run.
    noise, level, shifting = np.empty((3, *series.shape))
    done_rows = np.zeros(len(series), bool)
    report = np.full((len(series), len(REPORTED)), np.nan)
    fits, seasons = (Fits.of([None] * len(series), series.shape[1]) for _ in range(2))

    def keep(rows: Ints, done: _Done) -> None:
        nonlocal fits, seasons
        noise[rows], level[rows], shifting[rows], report[rows] = done[:4]
        done_rows[rows] = True
        fits, seasons = fits.with_rows(rows, done.fits), seasons.with_rows(rows, done.seasons)

    for (run, lead), held in holds.find_holds(series).items():
        keep(np.array(held), _prepare_held(series[held], run, lead, periods, seed, rules))
        usable[held] = False
        # A detector's own preparation would trip over the repeats too.
        series[held] = level[held]
    if len(rows := np.flatnonzero(usable)):
        own = series if usable.all() else series[rows]
        keep(rows, _run_stages(own, cycles_of(series.shape[1], periods), seed, rules))
    noise[~done_rows] = level[~done_rows] = shifting[~done_rows] = np.nan
    return _Done(noise, level, shifting, report, fits, seasons)


def _run_stages(series: Floats, cycles: Cycles, seed: int, rules: Rules) -> _Done:
    draws = Draws(series, seed)
    untied = stages.untie(series, draws)
    values, anomaly, ranked = scale.choose_scale(untied, cycles, draws)
    bounded = untied.sides.any(axis=1)
    # Their spread follows their mean, so a quiet stretch is not a precise one.
    trust_quiet = ~(bounded | ranked)
    baselines = fit_baselines(anomaly, cycles, rules, trust_quiet)
    # A long series has no room for it.
    del anomaly
    followed = stages.follow_seasons(baselines, cycles, rules, trust_quiet)
    baselines = followed.baselines
    bounds.pin_again(values, untied.sides, baselines, cycles, bounded & ranked)
    noise = stages.model_noise(baselines, cycles)
    innovations = stages.finish_innovations(noise, values, untied.sides, cycles, draws)
    scores = stages.score(innovations, cycles, draws)
    level = stages.restore_changes(scores, innovations, noise, followed, draws)
    stages.fill((scores.noise, level), series, draws)

    fits = baselines.fits
    report = {
        "held": np.ones(len(series)),
        "tied_share": untied.tied_share,
        "ranked_first": ranked,
        "trend_removed": fits.sloped,
        "n_steps": fits.counts(fits.changes.kind != BEND),
        "n_bends": fits.counts(fits.changes.kind != STEP),
        "ar_order": np.count_nonzero(noise.whitened.reflections, axis=1),
        "lag1": noise.whitened.reflections[:, 0],
        "long_memory": noise.whitened.memory,
        "seasonal_memory": innovations.seasonal_memory,
        "spells": scores.spells,
        "n_season_changes": followed.fits.counts(),
    }
    reported = np.column_stack([report[name] for name in REPORTED])
    # Without noise, only a change is worth a test.
    idle = ~innovations.has_noise & (fits.counts() == 0)
    fits.next_gains[idle], fits.sloped[idle], fits.sloped_alone[idle] = np.nan, False, False
    shifting = stages.with_steps(noise, baselines, untied.sides)
    shifting[~innovations.has_noise] = np.nan
    return _Done(scores.noise, level, shifting, reported, fits, followed.fits)


def _prepare_held(
    series: Floats, run: int, lead: int, periods: tuple[float, ...], seed: int, rules: Rules
) -> _Done:
    longer = tuple(period / run for period in periods if period >= 2 * run)
    rules = rules._replace(shortest=max(USUAL.shortest, -(-rules.shortest // run)))
    thinned = _prepare_usable(holds.one_per_run(series, run, lead), longer, seed, rules)
    draws = Draws(series, seed)
    sizes, levels = draws.uniform(Stream.HELD_SIZES), draws.uniform(Stream.HELD_LEVELS)
    thinned.report[:, list(REPORTED).index("held")] = run
    return _Done(
        holds.spread_over_runs(thinned.noise, run, lead, sizes, as_size=True),
        holds.spread_over_runs(thinned.level, run, lead, levels, as_size=False),
        holds.repeated(thinned.shifting, run, lead, series.shape[1]),
        thinned.report,
        *(
            holds.fits_over_runs(fits, run, lead, series.shape[1])
            for fits in (thinned.fits, thinned.seasons)
        ),
    )
