"""Find the changes in a series' cycles. A steady drift of a cycle is no change."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xcp.core.baseline.fit import Change, Fit
from xcp.core.baseline.lines import Knot
from xcp.core.baseline.location import Profile
from xcp.core.baseline.regression import BEND, STEP
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.seasons.deviance import deviances
from xcp.core.seasons.harmonics import FEWEST_REPEATS, Harmonics, Repeats

# In deviance: a little below the gain that is significant; a charge for each component beyond the
# first harmonic; and one for each component, by the order of the drift. A cycle that grows steadily
# and comes steadily earlier follows a curve.
_PENALTY, _SHAPE, _DRIFTS = 18.0, 2.4, (0.0, 3.0, 5.5)
_MOST_CHANGES = 6
# The fewest repeats between two changes, or beside an end.
_SHORTEST = 2
_IMPOSSIBLE = 1e4


@dataclass(frozen=True)
class SeasonChange(Change):
    """A change in the cycle of one period. Its ``kind`` says whether it is sudden."""

    period: float


class Seasons(NamedTuple):
    """The changes of a series' cycles, and what they and any drift add to the steady cycles."""

    fit: Fit | None
    departure: Floats | None


class _Gains(NamedTuple):
    """([step, bend], repeat) gains of one more change; the order of the drift without, and with."""

    added: Floats
    drift: int
    drift_with: Ints


def fit_seasons(residual: Floats, spread: Floats, periods: tuple[float, ...]) -> Seasons:
    """Search what the baseline and the steady cycles leave. Without a cycle, there is no fit."""
    times, length = np.flatnonzero(np.isfinite(residual)), len(residual)
    changes: list[Change] = []
    spare, departure = None, None
    for period in periods:
        harmonics = Harmonics(times, spread, period)
        if harmonics.count < FEWEST_REPEATS or len(harmonics.waves) == 0:
            continue
        values = harmonics.standardised(residual if departure is None else residual - departure)
        found, fitted, gains = _search(harmonics, values, period)
        changes += found
        spare = np.zeros((1, length), np.float32) if spare is None else spare
        spare[0, times] = np.maximum(spare[0, times], gains)
        if fitted is not None:
            departure = harmonics.as_series(fitted, length) + (
                0 if departure is None else departure
            )
    changes.sort(key=lambda change: change.time)
    return Seasons(None if spare is None else Fit(changes, False, False, spare), departure)


def _search(
    harmonics: Harmonics, values: Floats, period: float
) -> tuple[list[SeasonChange], Floats | None, Floats]:
    """Add changes one by one. Return them, the fitted waves, and the gains from one more."""
    changes: list[SeasonChange] = []
    rest, fitted, drift = values, None, 0
    while True:
        repeats = harmonics.by_repeat(rest)
        gains = _gains(repeats, harmonics, [change.knot for change in changes])
        kind, best = np.unravel_index(gains.added.argmax(), gains.added.shape)
        if gains.added[kind, best] < _PENALTY or len(changes) == _MOST_CHANGES:
            break
        drift = max(drift, int(gains.drift_with[kind, best]))
        others = [change.knot for change in changes]
        profile = _profile(harmonics, values, repeats, gains.added, int(kind), others, drift)
        time, earliest, latest = profile.place(int(kind))
        evidence, certainty = float(gains.added[kind, best]), profile.certainty(time)
        changes.append(SeasonChange(time, earliest, latest, int(kind), evidence, certainty, period))
        changes.sort(key=lambda change: change.time)
        fitted = harmonics.fitted(values, [change.knot for change in changes], drift)[0]
        rest = values - fitted
    if gains.drift > drift:
        fitted = harmonics.fitted(values, [change.knot for change in changes], gains.drift)[0]
    repeat = repeats.firsts.searchsorted(np.arange(len(values)), side="right") - 1
    return changes, fitted, gains.added.max(axis=0).clip(0)[repeat.clip(0)]


def _gains(repeats: Repeats, harmonics: Harmonics, knots: list[Knot]) -> _Gains:
    starts = harmonics.times[repeats.firsts]
    times, count = (starts - starts[0]) / (starts[-1] - starts[0]), len(starts)
    places = [int(np.abs(starts - knot.time).argmin()) for knot in knots]
    later = [
        (times - times[k]).clip(0) if knot.bends else 1.0 * (times >= times[k])
        for k, knot in zip(places, knots, strict=True)
    ]
    sizes = harmonics.sizes[harmonics.sizes <= max(count - len(knots) - 6, 0)]
    if len(sizes) == 0:
        return _Gains(np.zeros((2, count)), 0, np.zeros((2, count), int))
    terms = np.array([np.ones(count), *later, times, times**2])
    costs = deviances(
        np.ascontiguousarray(repeats.values), np.sqrt(repeats.weights), times, terms, sizes
    )
    costs += np.outer(sizes, _DRIFTS)[..., None, None]
    least = costs.min(axis=1)
    by_size = least[:, :1] - least[:, 1:] - _SHAPE * (sizes - sizes[0])[:, None, None]
    added, drifting = by_size.max(axis=0), costs.argmin(axis=1).max(axis=0)
    for place in (0, *places, count):
        added[:, max(place - _SHORTEST + 1, 0) : place + _SHORTEST] = -np.inf
    return _Gains(added, int(drifting[0, 0]), drifting[1:])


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
