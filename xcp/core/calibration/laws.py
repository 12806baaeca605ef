"""Tables of p-values that have no floor: counts of simulated statistics, and tails beyond them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from xcp.core.detectors.contract import Detector
from xcp.core.runtime.arrays import Floats

Surprise: TypeAlias = Callable[[Floats], Floats]
Row: TypeAlias = tuple[str, int]

# Counts take over from the tail model where this many simulated values lie beyond.
_TRUSTED_COUNT = 100
_PILE = 20
KNOTS = 120
# Distances in log p beyond the last counted knot. They pass the smallest float32.
_TAIL_DEPTHS = np.concatenate([np.arange(0.25, 20, 0.25), np.arange(20, 101, 1.0)])
# Gaussian tests with correlation r part company at the rate p ** ((1 - r) / (1 + r)); r = 0.8.
_DECOUPLING = 1 / 9
# The tail is fitted to this last stretch of log p. The least of three independent comparisons
# is as steep as a tail can be.
_FITTED_DEPTH, _LEAST_RATE = 3.5, 1 / 3
_DEVIANCE_PER_LOG = 2.2
_CERTAIN = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Law:
    """The log of P(X >= knot) at ascending knots; linear between them."""

    knots: Floats
    log_p: Floats

    def __call__(self, values: Floats) -> Floats:
        """Return log p."""
        return np.interp(values, self.knots, self.log_p)


@dataclass(frozen=True)
class RowLaws:
    """The chance of so large a statistic in one test, anywhere in its row, or in the cube."""

    test: Law
    width: Law
    series: Law


NullLaws: TypeAlias = dict[Row, RowLaws]


def counted_law(values: Floats, n_knots: int = KNOTS) -> Law:
    """Count exceedances. Knots are simulated values, so ties in a discrete law are exact."""
    ordered = np.sort(values)
    total = len(ordered)
    beyond = np.append(
        np.geomspace(_TRUSTED_COUNT, total, n_knots),
        np.linspace(_TRUSTED_COUNT, total, n_knots // 2),
    )
    # A coarse statistic piles up on its last few values, which no smooth tail would allow for.
    last, repeats = np.unique(ordered[-_TRUSTED_COUNT:], return_counts=True)
    knots = np.union1d(ordered[total - beyond.round().astype(int)], last[repeats >= _PILE])
    return Law(knots.astype(float), np.log1p(-ordered.searchsorted(knots) / total))


def deviance_law(counted: Law, searches: int = 1) -> Law:
    """Continue the counts of the root of a deviance, with a tail a little over chi-squared."""
    tail = np.sqrt(counted.knots[-1] ** 2 + _DEVIANCE_PER_LOG * _TAIL_DEPTHS)
    law = _join(counted, tail, counted.log_p[-1] - _TAIL_DEPTHS)
    return Law(law.knots, repeated(law.log_p, searches))


@lru_cache(maxsize=2048)
def row_laws(test: Law, largest: Law, detector: Detector, width: int) -> tuple[Law, Law]:
    """Continue the counts of one test, and those of the largest of a row.

    The row's alarms grow rare at the rate of one test's.
    """
    test, last = single_test_law(test, detector, width), largest.knots[-1:]
    beyond = test.knots > last
    rarity = np.exp(test.log_p[beyond] - test(last))
    return test, _join(largest, test.knots[beyond], repeated(largest.log_p[-1:], rarity))


def single_test_law(counted: Law, detector: Detector, width: int) -> Law:
    """Continue the counts with log p linear in the detector's surprise."""
    surprise = _surprise_at(detector, width)
    scores = surprise(counted.knots)
    # Surprise is regressed on log p because, for a coarse statistic, it is the one that jumps.
    fitted = counted.log_p <= min(counted.log_p[-1] + _FITTED_DEPTH, -1.5)
    fitted[-2:] = True
    rate, last = np.polyfit(counted.log_p[-1] - counted.log_p[fitted], scores[fitted], 1)
    rate = max(rate, _LEAST_RATE)
    tail = _invert(surprise, np.maximum(last + rate * _TAIL_DEPTHS, scores[-1] + _TAIL_DEPTHS / 50))
    return _join(counted, tail, counted.log_p[-1] - _TAIL_DEPTHS)


def series_law(counted: Law, n_rows: int) -> Law:
    """Continue the counts with a number of independent rows that rises to the actual number."""
    independent = np.exp(counted.log_p[-1] + counted.knots[-1])
    shortfall = max(n_rows - independent, 0)
    effective = independent + shortfall * -np.expm1(-_DECOUPLING * _TAIL_DEPTHS)
    knots = counted.knots[-1] + _TAIL_DEPTHS
    return _join(counted, knots, np.log(effective) - knots)


def _join(counted: Law, knots: Floats, log_p: Floats) -> Law:
    return Law(
        np.append(counted.knots, knots), np.minimum.accumulate(np.append(counted.log_p, log_p))
    )


def repeated(log_p: Floats, times: float | Floats) -> Floats:
    """Return the log of the chance of any event in so many independent repeats."""
    once = np.minimum(np.exp(log_p), _CERTAIN)
    return np.where(log_p < 0, np.log(-np.expm1(times * np.log1p(-once))), 0)


def _surprise_at(detector: Detector, width: int) -> Surprise:
    return lambda statistic: detector.surprise(statistic, width)


@lru_cache(maxsize=1024)
def carried(law: Law, detector: Detector, source: int, target: int) -> Floats:
    """Return the statistics that are as surprising at one width as a law's knots at another."""
    if source == target:
        return law.knots
    return _invert(_surprise_at(detector, target), _surprise_at(detector, source)(law.knots))


def _invert(surprise: Surprise, scores: Floats) -> Floats:
    low, high = np.full(len(scores), -30.0), np.full(len(scores), 90.0)
    for _ in range(36):
        middle = (low + high) / 2
        below = surprise(np.exp(middle)) < scores
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray(np.exp(high))
