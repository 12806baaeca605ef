"""The plausible ways in which memory inflates the variance of a fitted slope."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from xcp.core.classical.plausible import noises_beside_a_line
from xcp.core.classical.ranks import block_means, by_length
from xcp.core.model.family import correlations
from xcp.core.model.priors import NoiseChoice
from xcp.core.runtime.arrays import Floats, Ints

# What a long series is averaged into.
_BLOCKS = 128
# Of the logarithm of a critical value: where it is sought, and how often that range is halved.
_SOUGHT, _HALVINGS = 16.0, 24


class Inflation:
    """The law of each series' slope over its standard error, averaged over the noise models.

    ``scores`` are (series, time) residuals, and ``if_independent`` the variance that the standard
    error assumes for their mean. The slope is on time, or else on centred ``regressors``.
    The p-value is a geometric mean over the ``noises``, which each have a share.
    """

    def __init__(
        self,
        scores: Floats,
        counts: Ints,
        if_independent: Floats,
        noises: Mapping[NoiseChoice, float],
        regressors: Floats | None = None,
    ) -> None:
        self._groups, self._count = [], len(scores)
        self._shares = np.array(list(noises.values()))
        for rows, length in by_length(counts, _BLOCKS):
            weights, variances = noises_beside_a_line(block_means(scores[rows], length), noises)
            if regressors is None:
                inflation, faster = variances * _of_a_line(length), np.zeros(len(rows))
            else:
                blocks = block_means(regressors[rows], length)
                inflation = variances * _of_regressors(blocks)[:, None]
                faster = (1 - blocks.var(axis=1) / np.nanvar(regressors[rows], axis=1)).clip(0)
            inflation /= length * if_independent[rows, None, None] + 1e-300
            # What varies within blocks meets no memory.
            inflation += faster[:, None, None] * (1 - inflation)
            # An exact line leaves no noise.
            inflation[if_independent[rows] == 0] = 1
            self._groups.append((rows, weights, inflation, length - 2))

    def pvalues(self, ratios: Floats) -> Floats:
        """Return the two-sided p-values of ratios that follow Student's law without memory."""
        out = np.empty(len(ratios))
        for rows, weights, inflation, degrees in self._groups:
            squares = ratios[rows, None, None] ** 2 / inflation
            each = 2 * ndtr(-np.sqrt((degrees - 0.5) * np.log1p(squares / degrees)))
            # In a plain mean, an unlikely random walk would set a floor under every p-value.
            roots = (weights * np.sqrt(each)).sum(axis=(2, 3))
            average = (roots ** (2 * self._shares[:, None])).prod(axis=0)
            # A step can hold all of a few events, and then leaves no noise to judge by.
            # So the first model, white noise without a change, has the last word.
            out[rows] = np.maximum(average, each[:, 0, 0])
        return out.clip(max=1)

    def critical(self, alpha: float) -> Floats:
        """Return the ratios that have this p-value."""
        logs = np.zeros(self._count)
        for halving in range(1, _HALVINGS):
            logs += np.sign(self.pvalues(np.exp(logs)) - alpha) * _SOUGHT / 2**halving
        return np.exp(logs)


@lru_cache(maxsize=256)
def _of_a_line(length: int) -> Floats:
    return np.asarray(_of_regressors(np.arange(float(length))[None])[0])


def _of_regressors(regressors: Floats) -> Floats:
    """Return the (series, model) variance of a fitted slope, over that under white noise."""
    length = regressors.shape[1]
    power = np.abs(np.fft.rfft(regressors - regressors.mean(axis=1, keepdims=True), 2 * length))
    overlaps = np.fft.irfft(power**2)[:, :length]
    return np.asarray(2 * overlaps / (overlaps[:, :1] + 1e-300) @ correlations(length).T - 1)
