"""The sizes of all breaks of a network, by season, and their errors."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from xcp.core.model.priors import DRIFT_VARIANCE, DRIFT_YEARS, SHARED_SEASONALITY
from xcp.core.network.joint import Comparison, solved
from xcp.core.network.partition import STATION, TIME
from xcp.core.runtime.arrays import Floats, Ints

HARMONICS = 2


def waves_at(positions: Floats | Ints, period: int) -> Floats:
    """Return (1 + 2 HARMONICS, time): 1, and the cosine and sine of each that a year holds."""
    angles = np.outer(np.arange(1, HARMONICS + 1), 2 * np.pi * positions / period)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    waves[(period - 1) // 2 :] = 0
    return np.vstack([np.ones(len(positions)), *waves])


class Sizes(NamedTuple):
    """The fit of a network's segments, which are numbered along each station in turn.

    Attributes
    ----------
    segments
        (station, time) numbers.
    levels
        (segment, wave) coefficients of `waves_at`.
    seasonality
        By station: the variance of the first harmonic's jumps, among it and its neighbours.
    matrix
        The normal matrix of the levels.
    drifts
        (station, time): how each wanders within its segments. That is not corrected.
    """

    segments: Ints
    levels: Floats
    seasonality: Floats
    matrix: sparse.csr_array
    drifts: Floats

    def biases(self, period: int, count: int = 1 + 2 * HARMONICS) -> Floats:
        """Return (station, time) values of the first so many waves."""
        waves = waves_at(np.arange(self.segments.shape[1]), period)
        return np.asarray(sum(self.levels[self.segments, k] * waves[k] for k in range(count)))


def fit_sizes(
    comparison: Comparison,
    anomalies: Floats,
    seasonal: Floats,
    breaks: Floats,
    noise: Floats,
    period: int,
) -> Sizes:
    """Fit the levels beside the ``seasonal`` biases known so far, and then the harmonics.

    ``noise`` is each station's variance of a difference whose precision is 1.
    """
    stations, times = breaks[:, [STATION, TIME]].astype(int).T
    starts = np.zeros(anomalies.shape, int)
    starts[:, 0] = starts[stations, times] = 1
    segments = starts.cumsum().reshape(starts.shape) - 1
    matrix, after = comparison.normal_matrix(segments), segments[stations, times]
    levels = np.zeros((matrix.shape[0], 1 + 2 * HARMONICS))
    wandering = _with_wandering(comparison, anomalies - seasonal, starts, period)
    levels[:, 0] = comparison.sums(segments, wandering) / (matrix.diagonal() + 1e-100)
    left = anomalies - wandering
    joint, alone = comparison.differences(left), comparison.differences(left - seasonal) + seasonal

    identity, weights = sparse.eye_array(len(levels), format="csr"), matrix.diagonal() + 1e-100
    jumps, waves = (
        identity[after] - identity[after - 1],
        waves_at(np.arange(anomalies.shape[1]), period),
    )
    doubts = 2 * noise[stations] * (1 / weights[after] + 1 / weights[after - 1])
    seasonality = np.zeros(len(anomalies))
    for first in reversed(range(1, len(waves), 2)):
        if not (len(after) and waves[first].any()):
            continue
        pair = waves[first : first + 2]
        squares = (
            sum((jumps @ (2 * comparison.sums(segments, alone * w) / weights)) ** 2 for w in pair)
            / 2
        )
        # Empirical Bayes: a jump's prior variance is partly its own, and partly that of those near.
        trust = (doubts + np.median(doubts)) ** -2
        sums, counts = (
            np.bincount(stations, trust * each, len(anomalies)) for each in (squares - doubts, 1)
        )
        seasonality = comparison.pooled(sums, counts).clip(0)
        prior = SHARED_SEASONALITY * seasonality[stations] + 1e-4 * doubts
        prior += (1 - SHARED_SEASONALITY) * (squares - 2 * doubts).clip(0)
        shrunk = matrix / 2 + jumps.T @ sparse.diags_array(noise[stations] / prior) @ jumps
        for k, wave in enumerate(pair, first):
            levels[:, k] = solved(sparse.csr_array(shrunk), comparison.sums(segments, joint * wave))
    return Sizes(segments, levels, seasonality, matrix, wandering - levels[segments, 0])


def _with_wandering(comparison: Comparison, anomalies: Floats, starts: Ints, period: int) -> Floats:
    """Fit the steps beside a slight random walk of each station, and return the sum of both.

    Else the stations without breaks, which may well drift, would alone set the regional trend.
    """
    length = DRIFT_YEARS * period
    knots = (np.arange(starts.shape[1]) % length == 0) & (starts == 0)
    parts = (starts + knots).cumsum().reshape(starts.shape) - 1
    precision = comparison.precision
    usual = precision.sum(axis=1) / np.count_nonzero(precision, axis=1).clip(1)
    identity = sparse.eye_array(parts.max() + 1, format="csr")
    jumps = identity[parts[knots]] - identity[parts[knots] - 1]
    prior = sparse.diags_array(usual[knots.nonzero()[0]] * length / DRIFT_VARIANCE)
    matrix = sparse.csr_array(comparison.normal_matrix(parts) + jumps.T @ prior @ jumps)
    sums = comparison.sums(parts, comparison.differences(anomalies))
    return np.asarray(solved(matrix, sums)[parts])


def step_errors(sizes: Sizes, ties: sparse.csr_array, station: int) -> Floats:
    """Return those of a station's steps at a noise of 1, given the levels beyond its neighbours."""
    others = [station, *ties.indices[ties.indptr[station] : ties.indptr[station + 1]]]
    own = [np.arange(first, last + 1) for first, last in sizes.segments[:, [0, -1]][others]]
    block = sizes.matrix[np.concatenate(own)][:, np.concatenate(own)].toarray()
    block[np.diag_indices(len(block))] *= 1 + 1e-9
    steps = np.diff(np.eye(len(block), len(own[0])))
    return np.asarray(
        np.sqrt((steps * np.linalg.solve(block + 1e-100 * np.eye(len(block)), steps)).sum(axis=0))
    )
