"""Drivers of values that a subtraction would spoil: rain, counts, ice cover, river flow.

Such values are read as a rising function of a latent normal state, on which the drivers act. The
function is flat where values are tied, so a tie says only that the state lay within an interval.
The fit is Celeux and Diebolt's stochastic EM algorithm: draw the state within those intervals, fit
it, and repeat.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from xcp.core.model.cycles import Cycles
from xcp.core.runtime.arrays import Floats, Ints

# For values with ties, and without; and how often the intervals are renewed.
_ROUNDS, _ROUNDS_UNTIED, _RENEWAL = 24, 6, 3
# The resolution of the state's law, and what keeps the arithmetic finite.
_GRID, _SAMPLE = 100, 50
_MOST_MEMORY, _LEAST_NOISE, _LEAST_CHANCE = 0.98, 1e-3, 1e-12


@dataclass
class Latent:
    """The state behind one series.

    Attributes
    ----------
    times, values
        The samples that have a value, and those values.
    shares
        ([below, up to], value): the shares of the values that are smaller, and not larger.
    state
        The latest draw, with a variance of about 1.
    """

    times: Ints
    values: Floats
    shares: Floats
    state: Floats
    random: np.random.Generator
    length: int

    @classmethod
    def of(cls, series: Floats) -> "Latent":
        """Start from normal scores, with ties in a random order of the series' own."""
        times = np.flatnonzero(np.isfinite(series))
        values = series[times]
        ordered = np.sort(values)
        counts = np.array([ordered.searchsorted(values), ordered.searchsorted(values, "right")])
        random = np.random.default_rng(np.flatnonzero(np.diff(values) > 0)[:100])
        shares = counts / len(values)
        places = np.where(counts[1] - counts[0] > 1, random.random(len(values)), 0.5)
        state = ndtri(shares[0] + places * (shares[1] - shares[0]))
        return cls(times, values, shares, state, random, len(series))

    def in_time(self, values: Floats) -> Floats:
        """Put (..., value) back among the gaps."""
        out = np.full((*values.shape[:-1], self.length), np.nan)
        out[..., self.times] = values
        return out

    def fit(self, columns: Floats, cycles: Cycles) -> Floats:
        """Return the coefficients of (column, time) beside the cycles and AR(1) noise."""
        columns = cycles.remove_mean(self.in_time(columns[:, self.times]))[:, self.times]
        tied = self.shares[1] - self.shares[0] > 1.5 / len(self.times)
        memory, lags = 0.0, np.diff(self.times)
        for round_ in range(_ROUNDS if tied.any() else _ROUNDS_UNTIED):
            anomaly = cycles.remove_mean(self.in_time(self.state)[None])[0, self.times]
            # The correlation of each value with the one before it, and with none at the ends.
            links = np.concatenate([[0], memory**lags, [0]])
            white = _whitened(columns, links)
            found = np.linalg.lstsq(white @ white.T, white @ _whitened(anomaly, links))[0]
            noise = anomaly - found @ columns
            mean, sd = self.state - noise, max(float(noise.std()), _LEAST_NOISE)
            products = (noise[1:] * noise[:-1])[lags == lags.min()]
            memory = np.clip(products.mean() / sd**2, 0, _MOST_MEMORY) ** (1 / lags.min())
            if round_ % _RENEWAL == 0 or not tied.any():
                # A state has no units, so they are set anew.
                scale = np.hypot(mean.std(), sd)
                bounds = _quantiles(mean, sd, self.shares) / scale
                middles = _quantiles(mean, sd, self.shares.mean(axis=0))
                self.state = np.where(tied, self.state, middles) / scale
                mean, sd, found = mean / scale, sd / scale, found / scale
                bounds[self.shares == 0], bounds[self.shares == 1] = -np.inf, np.inf
            for first in (0, 1) if tied.any() else ():
                self._draw(first + 2 * np.flatnonzero(tied[first::2]), mean, sd, links, bounds)
        return np.asarray(found)

    def _draw(self, at: Ints, mean: Floats, sd: float, links: Floats, bounds: Floats) -> None:
        """Draw some of the state anew, given its neighbours: a step of Gibbs's sampler."""
        noise = np.concatenate([[0], self.state - mean, [0]])
        before, after = links[at], links[at + 1]
        of_before, of_after = before / (1 - before**2), after / (1 - after**2)
        precision = 1 + before * of_before + after * of_after
        centre = mean[at] + (of_before * noise[at] + of_after * noise[at + 2]) / precision
        width = sd / np.sqrt(precision)
        low, high = ndtr((bounds[:, at] - centre) / width)
        share = low + (high - low) * self.random.random(len(at))
        drawn = centre + width * ndtri(share.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE))
        self.state[at] = drawn.clip(*bounds[:, at])

    def without(self, effect: Floats) -> Floats:
        """Return the series that would have been read had the state lacked an effect."""
        states, values = np.sort(self.state), np.sort(self.values)
        wanted = self.state - effect[self.times]
        above = states.searchsorted(wanted).clip(1, len(states) - 1)
        nearest = above - (wanted - states[above - 1] < states[above] - wanted)
        # Between counts there is nothing to read.
        counted = 2 * len(np.unique(values)) < len(values)
        return self.in_time(values[nearest] if counted else np.interp(wanted, states, values))


def _whitened(rows: Floats, links: Floats) -> Floats:
    return np.asarray((rows - links[:-1] * np.roll(rows, 1, -1)) / np.sqrt(1 - links[:-1] ** 2))


def _quantiles(mean: Floats, sd: float, shares: Floats) -> Floats:
    """Return quantiles of normal noise about a varying mean."""
    means = np.sort(mean)[((np.arange(_SAMPLE) + 0.5) / _SAMPLE * len(mean)).astype(int)]
    grid = np.linspace(means[0] - 5 * sd, means[-1] + 5 * sd, _GRID)
    below = ndtr((grid[:, None] - means) / sd).mean(axis=1)
    return np.asarray(np.interp(ndtri(shares), ndtri(below), grid))
