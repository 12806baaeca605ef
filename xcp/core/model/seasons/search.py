"""Find the changes in a series' cycles. A steady drift of a cycle is no change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcp.core.model import priors
from xcp.core.model.fits import Change, Fit
from xcp.core.model.lines import Knot
from xcp.core.model.location import Profile
from xcp.core.model.seasons.deviance import Deviances, deviances
from xcp.core.model.seasons.harmonics import Harmonics
from xcp.core.model.seasons.repeats import FEWEST_REPEATS, Repeats
from xcp.core.model.terms import BEND, STEP
from xcp.core.runtime.arrays import Floats

_MOST_CHANGES = 6
# The fewest repeats between two changes, or beside an end.
_SHORTEST = 2
_IMPOSSIBLE = 1e4


class Seasons(NamedTuple):
    """The changes of a series' cycles, and what they and any drift add to the steady cycles."""

    fit: Fit | None
    departure: Floats | None


class _Gains(NamedTuple):
    """([step, bend], repeat) gains of one more change, and the fits that they come from."""

    added: Floats
    fits: Deviances | None


def fit_seasons(
    residual: Floats, spread: Floats, periods: tuple[float, ...], steps: Sequence[int]
) -> Seasons:
    """Search what the baseline, with its ``steps``, and the steady cycles leave.

    Without a cycle, there is no fit.
    """
    times = np.isfinite(residual).nonzero()[0]
    changes: list[Change] = []
    next_gains: Floats | None = None
    departure: Floats | None = None
    for period in (period for period in periods if period * (FEWEST_REPEATS - 2) <= len(residual)):
        rest = residual if departure is None else residual - departure
        fit, fitted = _of_one_cycle(rest, Harmonics(times, spread, period), period, steps)
        if fit is not None:
            changes += fit.changes
            next_gains = (
                fit.next_gains if next_gains is None else np.maximum(next_gains, fit.next_gains)
            )
        if fitted is not None:
            departure = fitted if departure is None else departure + fitted
    changes.sort(key=lambda change: change.time)
    return Seasons(
        None if next_gains is None else Fit(changes, False, False, next_gains), departure
    )


def _of_one_cycle(
    residual: Floats, harmonics: Harmonics, period: float, steps: Sequence[int]
) -> Seasons:
    if harmonics.count < FEWEST_REPEATS or len(harmonics.waves) == 0:
        return Seasons(None, None)
    changes, fitted, gains = _search(harmonics, harmonics.standardised(residual), period, steps)
    fit = Fit([*changes], False, False, harmonics.in_place(gains, len(residual))[None])
    return Seasons(fit, None if fitted is None else harmonics.as_series(fitted, len(residual)))


def _search(
    harmonics: Harmonics, values: Floats, period: float, steps: Sequence[int]
) -> tuple[list[Change], Floats | None, Floats]:
    """Add changes one by one. Return them, the fitted waves, and the gains from one more."""
    changes: list[Change] = []
    rest, fitted, drift = values, None, 0
    while True:
        repeats = harmonics.by_repeat(rest)
        gains = _gains(repeats, harmonics, [change.knot for change in changes], steps)
        kind, best = divmod(int(gains.added.argmax()), gains.added.shape[1])
        if (
            gains.fits is None
            or gains.added[kind, best] < priors.CYCLE_CHANGE_PENALTY
            or len(changes) == _MOST_CHANGES
        ):
            break
        drift = max(drift, gains.fits.drift(1 + kind, best))
        others = [change.knot for change in changes]
        profile = _profile(harmonics, values, repeats, gains.added, kind, others, drift)
        changes.append(profile.change(kind, float(gains.added[kind, best]), period))
        changes.sort(key=lambda change: change.time)
        fitted = harmonics.fitted(values, [change.knot for change in changes], drift)[0]
        rest = values - fitted
    if gains.fits is not None and (unchanged := gains.fits.drift(0, 0)) > drift:
        fitted = harmonics.fitted(values, [change.knot for change in changes], unchanged)[0]
    largest = np.maximum(np.maximum(gains.added[STEP], gains.added[BEND]), 0, dtype=np.float32)
    return changes, fitted, largest.repeat(harmonics.spans.shares)


def _gains(
    repeats: Repeats, harmonics: Harmonics, knots: list[Knot], steps: Sequence[int]
) -> _Gains:
    starts, terms = harmonics.spans.starts, harmonics.spans.powers
    times, count = terms[1], len(starts)
    places = [int(np.abs(starts - knot.time).argmin()) for knot in knots]
    sizes = [size for size in harmonics.sizes if size <= count - len(knots) - 6]
    if not sizes:
        return _Gains(np.zeros((2, count)), None)
    if knots:
        later = [
            (times - times[k]).clip(0) if knot.bends else 1.0 * (times >= times[k])
            for k, knot in zip(places, knots, strict=True)
        ]
        terms = np.array([terms[0], *later, *terms[1:]])
    fits = deviances(repeats.values, repeats.weights, times, terms, sizes)
    by_size = fits.least[:, :1] - fits.least[:, 1:]
    added = np.maximum(
        by_size[0], by_size[-1] - priors.CYCLE_SHAPE_PENALTY * (sizes[-1] - sizes[0])
    )
    if steps:
        added[STEP, [np.abs(starts - time).argmin() for time in steps]] += priors.CYCLE_STEP_CREDIT
    if jumps := len(steps) + sum(knot.jumps for knot in knots):
        added[BEND] -= priors.CYCLE_BEND_PENALTY * math.log2(1 + jumps)
    for place in (0, *places, count):
        added[:, max(place - _SHORTEST + 1, 0) : place + _SHORTEST] = -np.inf
    return _Gains(added, fits)


def _profile(
    harmonics: Harmonics,
    values: Floats,
    repeats: Repeats,
    gains: Floats,
    kind: int,
    others: list[Knot],
    drift: int,
) -> Profile:
    """Carry the gains of the repeats to the values, and place a sudden change within its repeat."""
    times, firsts, best = harmonics.times, repeats.firsts, int(gains[kind].argmax())
    coarse = np.minimum(gains[kind, best] - gains, _IMPOSSIBLE)
    excess = np.array([np.interp(times, times[firsts], row) for row in coarse])
    if kind == BEND:
        return Profile(times, excess, False)
    knot = Knot(int(times[firsts[best]]), True, False)
    knots = sorted([*others, knot])
    fitted, jumps = harmonics.fitted(values, knots, drift)
    # How the values follow the waves is what counts, so their noise is measured in that direction.
    jump, rest = jumps[knots.index(knot)], harmonics.by_repeat(values - fitted)
    variance = np.mean((jump @ rest.values) ** 2 * rest.weights) / (jump @ jump + 1e-300)
    variance *= len(values) / len(firsts) / rest.weights[best]
    near = slice(
        firsts[max(best - _SHORTEST, 0)] + 1, np.append(firsts, len(values))[best + _SHORTEST]
    )
    wave = jump @ harmonics.waves[:, near]
    without = (values - fitted)[near] + wave * (times[near] >= knot.time)
    without -= np.mean((values - fitted)[near])
    fine = np.cumulative_sum(wave * (2 * without - wave), include_initial=True)[:-1]
    excess[STEP, near] = np.minimum((fine - fine.min()) / (variance + 1e-300), _IMPOSSIBLE)
    return Profile(times, excess, True)
