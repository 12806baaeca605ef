"""Find a network's breaks and fit their sizes, in turns."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from xcp.core.cube.rows import batches
from xcp.core.model import priors
from xcp.core.network import scatter
from xcp.core.network.attribution import voted, without_echoes
from xcp.core.network.joint import Comparison, solved, ties_of
from xcp.core.network.neighbours import FEWEST_NEIGHBOURS, Neighbours, choose_neighbours
from xcp.core.network.outliers import LIMIT, LIMIT_WITH_LONG_TAILS, excesses, outlying
from xcp.core.network.partition import FIELDS, STATION, breaks_in
from xcp.core.network.scale import Scale
from xcp.core.network.sizes import Sizes, fit_sizes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.threads import in_threads

# A station's memory counts its neighbours' as so many more years.
_PRIOR_YEARS = 1000
# The length, in years, of the segment whose harmonic sets what a break pays for one.
_SHORT_SEGMENT = 5


class Network(NamedTuple):
    """(station, time) values, with so many steps a year, at places on the unit sphere.

    ``documented`` lists (station, start, stop): times among which a break is expected.
    """

    values: Floats
    vectors: Floats
    period: int
    multiplicative: bool
    documented: Ints


class Mending:
    """The state of the search.

    Attributes
    ----------
    breaks
        (break, FIELDS), in order of station and time.
    outliers, tested, residuals
        (station, time). A value is tested if enough neighbours have one too.
    noise
        By station: the long-run variance of a difference whose precision is 1.
    """

    neighbours: Neighbours
    ties: sparse.csr_array
    sizes: Sizes
    residuals: Floats
    noise: Floats
    breaks: Floats
    _levels: Floats
    _seasonal: Floats
    _spread: Floats

    def __init__(self, network: Network, threads: int) -> None:
        self._network, self._threads, shape = network, threads, network.values.shape
        self._phases = np.arange(shape[1]) % network.period
        self._scale = Scale(network.values, self._phases, network.multiplicative)
        self._climate, self._present = self._scale.climate, np.isfinite(self._scale.values)
        anomalies = np.where(self._scale.wild, np.nan, self._scale.less(self._climate))
        self.neighbours = choose_neighbours(anomalies, network.vectors)
        self.ties = ties_of(self.neighbours)
        self.tested = (self.ties > 0).astype(float) @ self._present.astype(
            float
        ) >= FEWEST_NEIGHBOURS
        self._drifts: Floats = np.zeros(shape)
        self.breaks, self.outliers = np.zeros((0, FIELDS)), self._scale.wild
        self._levels, self._seasonal, self._spread = (
            np.zeros(shape),
            np.zeros(shape),
            np.ones(shape),
        )

    def run(self) -> None:
        """Start from the breaks that most pairs show, and then test each station against a mean."""
        for turn, factor in enumerate((0, *priors.NETWORK_ROUNDS)):
            comparison = self._compared()
            weights = self._weigh(comparison)
            if turn:
                found = self._against_means(comparison, weights, factor)
                ties = np.array(self.ties.nonzero())
                self.breaks = without_echoes(found, self.breaks, ties, self._network.period)
            else:
                self.breaks = self._against_each()
            self._fit()
            if turn:
                limit = LIMIT_WITH_LONG_TAILS if self._network.multiplicative else LIMIT
                self.outliers = outlying(
                    excesses(self._left(), self.neighbours.chosen), self._phases, limit
                )
        comparison = Comparison(self.ties, self._present, self._spread)
        self.residuals = self._left() - comparison.reference(self._left()) + self._drifts

    def _left(self) -> Floats:
        return self._scale.less(self._climate + self._levels + self._drifts + self._seasonal)

    def _compared(self) -> Comparison:
        """Refit each station's climate beside the others', since their years differ."""
        comparison = Comparison(self.ties, self._present & ~self.outliers, self._spread)
        seasons = np.arange(len(self._climate))[:, None] * self._network.period + self._phases
        matrix = comparison.normal_matrix(seasons, np.argsort(self._phases, kind="stable"))
        sums = comparison.sums(seasons, comparison.differences(self._left()))
        self._climate = self._climate + solved(matrix, sums)[seasons]
        self.residuals = comparison.differences(self._left())
        return comparison

    def _weigh(self, comparison: Comparison) -> Floats:
        """Return the weights of the residuals in a long mean."""
        present, scores = comparison.precision > 0, self.residuals * np.sqrt(comparison.precision)
        variance = scatter.variance_by_era(scores, present)
        weights = comparison.precision / variance
        # With the steps left in, or false ones would hide the memory that made them.
        own, years = scatter.yearly_variance(
            self.residuals + self._levels + self._drifts, weights, self._network.period
        )
        shared = comparison.pooled(own * years, years)
        of_years = ((own * years + _PRIOR_YEARS * shared) / (years + _PRIOR_YEARS)).clip(1)
        memory = of_years**priors.NETWORK_MEMORY_POWER
        self.noise = variance.mean(axis=1) * memory
        self._spread = scatter.seasonal_spread(self.residuals, present, self._phases)
        return np.asarray(weights / memory[:, None])

    def _against_each(self) -> Floats:
        anomalies, index, period = self._left(), self.neighbours.chosen, self._network.period

        def of_station(i: int) -> Floats:
            return voted(i, anomalies, index[i], self.tested[i], period)

        stations = np.flatnonzero(index[:, 0] >= 0).tolist()
        return np.concatenate([self.breaks, *in_threads(of_station, stations, self._threads)])

    def _against_means(self, comparison: Comparison, weights: Floats, factor: float) -> Floats:
        # A difference from one neighbour may be that neighbour's, so it is no evidence.
        weights = weights * self.tested
        period, present = self._network.period, weights > 0
        usual = scatter.by_phase(weights * self._seasonal, self._phases)
        usual /= scatter.by_phase(weights, self._phases) + 1e-300
        differences = (
            self.residuals + self._levels + self._drifts + self._seasonal - usual[:, self._phases]
        )
        # The prior odds of a break are those of the neighbourhood so far.
        counts = np.bincount(self.breaks[:, STATION].astype(int), minlength=len(weights))
        steps = present.sum(axis=1)
        rate = comparison.pooled(counts, steps, prior=1)
        penalty = factor * (priors.NETWORK_PENALTY - 2 * np.log(rate.clip(1e-9, 0.05)))
        penalties = np.where(present, penalty[:, None], np.inf)
        for station, start, stop in self._network.documented:
            # A date in a gap stands for the next value.
            times = start + np.flatnonzero(present[station, start:])
            times = times[: max(times.searchsorted(stop), 1)]
            penalties[station, times] = priors.DOCUMENTED_PENALTY + 2 * np.log(max(len(times), 1))
        variances = self.sizes.seasonality / 2
        typical = weights.sum(axis=1) / steps.clip(1)
        penalties += 2 * np.log1p(variances * typical * period * _SHORT_SEGMENT / 2)[:, None]

        def of_batch(own: slice) -> Floats:
            found = breaks_in(
                differences[own], weights[own], penalties[own], variances[own], period
            )
            found[:, STATION] += own.start
            return found

        return np.concatenate(
            list(in_threads(of_batch, list(batches(*weights.shape)), self._threads))
        )

    def _fit(self) -> None:
        comparison = Comparison(self.ties, self._present & ~self.outliers, self._spread)
        anomalies, period = (
            self._left() + self._levels + self._drifts + self._seasonal,
            self._network.period,
        )
        self.sizes = fit_sizes(
            comparison, anomalies, self._seasonal, self.breaks, self.noise, period
        )
        self._levels, self._drifts = self.sizes.biases(period, 1), self.sizes.drifts
        self._seasonal = self.sizes.biases(period) - self._levels
