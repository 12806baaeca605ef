"""Turn simulated null statistics into tables of p-values that have no floor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from xcp.core.calibration.simulation import SimulatedRow
from xcp.core.cube.design import Design
from xcp.core.cube.pieces import pieces_of
from xcp.core.detectors.contract import Detector
from xcp.core.runtime.arrays import Floats

Surprise: TypeAlias = Callable[[Floats], Floats]

# Counts take over from the tail model where this many simulated values lie beyond.
_TRUSTED_COUNT = 100
_PILE = 20
_KNOTS = 120
# Distances in log p beyond the last counted knot. They pass the smallest float32.
_TAIL_DEPTHS = np.concatenate([np.arange(0.25, 20, 0.25), np.arange(20, 101, 1.0)])
# Gaussian tests with correlation r part company at the rate p ** ((1 - r) / (1 + r)); r = 0.8.
_DECOUPLING = 1 / 9
# The tail is fitted to this last stretch of log p. The least of three independent comparisons
# is as steep as a tail can be.
_FITTED_DEPTH, _LEAST_RATE = 3.5, 1 / 3
_DEVIANCE_PER_LOG = 2.2
_CERTAIN = 1 - 1e-12
# Shares of alpha when a scan has several kinds of detector. The baseline uses all of its share
# only at its least favourable trend, and a fifth of it without one; so on average they make 1.
_BASELINE_SHARE, _NOISE_SHARE, _SEASON_SHARE = 0.5, 0.7, 0.15


@dataclass(frozen=True)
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


NullLaws: TypeAlias = dict[tuple[str, int], RowLaws]


def fit_laws(design: Design, simulated: dict[tuple[str, int], SimulatedRow]) -> NullLaws:
    """Fit every row's laws, and extend them from the simulated design to the real one."""
    of_seasons = {row: drawn for row, drawn in simulated.items() if design.reads_cycles(row[0])}
    of_noise = {row: drawn for row, drawn in simulated.items() if not design.reads_baseline(row[0])}
    of_baseline = {k: drawn for k, drawn in simulated.items() if k not in of_seasons | of_noise}
    families = [
        (rows, fit, share)
        for rows, fit, share in (
            (of_baseline, _baseline_laws, _BASELINE_SHARE),
            (of_noise, _window_laws, _NOISE_SHARE),
            (of_seasons, _baseline_laws, _SEASON_SHARE),
        )
        if rows
    ]
    if len(families) == 1:
        return families[0][1](design, simulated)
    # Shares that fall short of alpha are raised to it.
    total = min(sum(share for *_, share in families), 1)
    laws: NullLaws = {}
    for rows, fit, share in families:
        laws |= _with_share(fit(design, rows), share / total)
    return laws


def _with_share(laws: NullLaws, share: float) -> NullLaws:
    return {
        row: replace(own, series=Law(own.series.knots, _repeat(own.series.log_p, 1 / share)))
        for row, own in laws.items()
    }


def _baseline_laws(design: Design, simulated: dict[tuple[str, int], SimulatedRow]) -> NullLaws:
    """All rows show the same changes, on one scale, so they share the law of the largest."""
    searches = len(pieces_of(design.length, design.widths[-1]))
    searches *= max(drawn.searches for drawn in simulated.values())
    maxima = {row: np.fmax.reduce(drawn.statistics, axis=1) for row, drawn in simulated.items()}
    series = _deviance_law(np.fmax.reduce(list(maxima.values())), searches)
    laws = {}
    for row, drawn in simulated.items():
        width = _deviance_law(maxima[row], searches)
        # Looking at more rows can never make a value more surprising.
        log_p = np.minimum(width.log_p, series(width.knots))
        knots = np.union1d(width.knots, series.knots)
        in_cube = Law(knots, np.maximum(series(knots), Law(width.knots, log_p)(knots)))
        laws[row] = RowLaws(
            _deviance_law(drawn.statistics.ravel()), Law(width.knots, log_p), in_cube
        )
    return laws


def _deviance_law(roots: Floats, repeats: int = 1) -> Law:
    """Continue the counts of the root of a deviance, with a tail a little over chi-squared."""
    counted = _counted_law(roots)
    tail = np.sqrt(counted.knots[-1] ** 2 + _DEVIANCE_PER_LOG * _TAIL_DEPTHS)
    law = _join(counted, tail, counted.log_p[-1] - _TAIL_DEPTHS)
    return Law(law.knots, _repeat(law.log_p, repeats))


def _window_laws(design: Design, simulated: dict[tuple[str, int], SimulatedRow]) -> NullLaws:
    """Each row has a law of its own, and all rows get the same chance of a false alarm."""
    test_laws, width_laws, repeats, evidence = {}, {}, {}, []
    for row, drawn in simulated.items():
        maxima = drawn.statistics.max(axis=1)
        test_laws[row] = single_test_law(
            drawn.statistics.ravel(), design.detector(row[0]), drawn.width
        )
        width_laws[row] = _width_law(maxima, test_laws[row])
        repeats[row] = design.count_tests(*row) / drawn.statistics.shape[1]
        evidence.append(-width_laws[row](maxima))
    series_law = _series_law(np.max(evidence, axis=0), len(simulated))
    typical_repeats = float(np.median(list(repeats.values())))

    laws = {}
    for row, drawn in simulated.items():
        test, width = test_laws[row], width_laws[row]
        width_log_p = _repeat(width.log_p, repeats[row])
        per_stretch = series_law(-_repeat(width_log_p, 1 / typical_repeats))
        # Looking at more rows can never make a value more surprising.
        series_log_p = np.maximum(_repeat(per_stretch, typical_repeats), width_log_p)
        carry = partial(_carry, detector=design.detector(row[0]), source=drawn.width, target=row[1])
        knots = carry(width.knots)
        laws[row] = RowLaws(
            Law(carry(test.knots), test.log_p), Law(knots, width_log_p), Law(knots, series_log_p)
        )
    return laws


def _counted_law(values: Floats) -> Law:
    """Count exceedances. Knots are simulated values, so ties in a discrete law are exact."""
    ordered = np.sort(values)
    total = len(ordered)
    beyond = np.append(
        np.geomspace(_TRUSTED_COUNT, total, _KNOTS), np.linspace(_TRUSTED_COUNT, total, _KNOTS // 2)
    )
    # A coarse statistic piles up on its last few values, which no smooth tail would allow for.
    last, repeats = np.unique(ordered[-_TRUSTED_COUNT:], return_counts=True)
    knots = np.union1d(ordered[total - beyond.round().astype(int)], last[repeats >= _PILE])
    return Law(knots.astype(float), np.log1p(-ordered.searchsorted(knots) / total))


def single_test_law(values: Floats, detector: Detector, width: int) -> Law:
    """Continue the counts with log p linear in the detector's surprise."""
    counted = _counted_law(values)
    surprise = _surprise_at(detector, width)
    scores = surprise(counted.knots)
    # Surprise is regressed on log p because, for a coarse statistic, it is the one that jumps.
    fitted = counted.log_p <= min(counted.log_p[-1] + _FITTED_DEPTH, -1.5)
    fitted[-2:] = True
    rate, last = np.polyfit(counted.log_p[-1] - counted.log_p[fitted], scores[fitted], 1)
    rate = max(rate, _LEAST_RATE)
    tail = _invert(surprise, np.maximum(last + rate * _TAIL_DEPTHS, scores[-1] + _TAIL_DEPTHS / 50))
    return _join(counted, tail, counted.log_p[-1] - _TAIL_DEPTHS)


def _width_law(maxima: Floats, test_law: Law) -> Law:
    """Continue the counts with alarms that grow rare at the rate of one test's."""
    counted = _counted_law(maxima)
    last = counted.knots[-1:]
    beyond = test_law.knots > last
    rarity = np.exp(test_law.log_p[beyond] - test_law(last))
    return _join(counted, test_law.knots[beyond], _repeat(counted.log_p[-1:], rarity))


def _series_law(evidence: Floats, n_rows: int) -> Law:
    """Continue the counts with a number of independent rows that rises to the actual number."""
    counted = _counted_law(evidence)
    independent = np.exp(counted.log_p[-1] + counted.knots[-1])
    shortfall = max(n_rows - independent, 0)
    effective = independent + shortfall * -np.expm1(-_DECOUPLING * _TAIL_DEPTHS)
    knots = counted.knots[-1] + _TAIL_DEPTHS
    return _join(counted, knots, np.log(effective) - knots)


def _join(counted: Law, knots: Floats, log_p: Floats) -> Law:
    return Law(
        np.append(counted.knots, knots), np.minimum.accumulate(np.append(counted.log_p, log_p))
    )


def _repeat(log_p: Floats, times: float | Floats) -> Floats:
    """Return the log of the chance of any event in so many independent repeats."""
    once = np.minimum(np.exp(log_p), _CERTAIN)
    return np.where(log_p < 0, np.log(-np.expm1(times * np.log1p(-once))), 0)


def _surprise_at(detector: Detector, width: int) -> Surprise:
    return lambda statistic: detector.surprise(statistic, width)


def _carry(knots: Floats, detector: Detector, source: int, target: int) -> Floats:
    """Return the statistics that are as surprising at one width as the knots at another."""
    if source == target:
        return knots
    return _invert(_surprise_at(detector, target), _surprise_at(detector, source)(knots))


def _invert(surprise: Surprise, scores: Floats) -> Floats:
    low, high = np.full(len(scores), -30.0), np.full(len(scores), 90.0)
    for _ in range(36):
        middle = (low + high) / 2
        below = surprise(np.exp(middle)) < scores
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray(np.exp(high))
