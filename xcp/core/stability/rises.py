"""One-sided score tests of a rise in memory, and in variance.

Both take their errors from the spread of the pairs' own influences. So neither assumes a law for
the forcing, and the test of memory does not assume that its size is steady.
"""

import numpy as np
from scipy.special import stdtr

from xcp.core.classical.ranks import block_means
from xcp.core.runtime.arrays import Floats
from xcp.core.stability.anomalies import residuals
from xcp.core.stability.pairs import Pairs

# The steady autoregression has so many further lags, for memory that is not AR(1).
_FURTHER_LAGS = 2
# The variance is compared between so many blocks, since large values come in spells.
_BLOCKS = 12


def pvalues_of_rises(
    anomalies: Floats, weights: Floats, clock: Floats, pairs: Pairs
) -> tuple[Floats, Floats]:
    """Test b in x(t) = (a + b t) x(t - lag) + ... + e(t), and a trend in the variance of x."""
    before, after = pairs.of(anomalies)
    # What may set a pair's correlation apart from the others': its own lag, and gaps before it.
    circumstances, lagged = [pairs.paired * 1.0, pairs.excess, pairs.excess**2], [before]
    for _ in range(_FURTHER_LAGS):
        lagged.append(pairs.of(lagged[-1])[0])
        circumstances.append(pairs.paired * (lagged[-1] == 0) * 1.0)
    plain = np.stack(circumstances, axis=1)
    steady = np.hstack([plain * before[:, None], np.stack(lagged[1:], axis=1)])
    weights = weights * pairs.paired
    errors = residuals(after, steady, weights)
    scores = weights * errors * residuals(before * clock, steady, weights)
    ratios = scores.sum(axis=1) / (np.linalg.norm(scores, axis=1) + 1e-300)

    # log var x = log var e - log(1 - a²). The size of e is judged by |e|, for heavy tails.
    size, square = ((np.abs(errors) ** k).sum(axis=1) / pairs.counts + 1e-300 for k in (1, 2))
    influence = np.abs(errors) / size[:, None] + (after - errors) * errors / square[:, None]
    gaps = np.where(pairs.paired, 0, np.nan)
    influence = residuals(influence, plain, plain[:, 0]) + gaps
    return stdtr(pairs.counts - 1, -ratios), _pvalues_of_a_slope(influence, clock + gaps)


def _pvalues_of_a_slope(values: Floats, clock: Floats) -> Floats:
    """Student's test, on the means of blocks."""
    y, x = block_means(values, _BLOCKS), block_means(clock, _BLOCKS)
    y, x = y - y.mean(axis=1, keepdims=True), x - x.mean(axis=1, keepdims=True)
    along = (x * y).sum(axis=1) / np.linalg.norm(x, axis=1)
    left = ((y**2).sum(axis=1) - along**2).clip(1e-300)
    return np.asarray(stdtr(_BLOCKS - 2, -along / np.sqrt(left / (_BLOCKS - 2))))
