"""Make a mean equally noisy throughout, although it is of few series at one time and many later.

Noise is added where the mean is quiet. To scale it instead would scale its changes too.
"""

import numpy as np
from scipy.special import ndtri

from xcp.core.prepare.draws import Draws, Stream
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel

# All times are made as noisy as this quantile of them. Those still much noisier become gaps.
_CEILING, _TOLERATED = 0.9, 1.5
_MOST_MEMORY, _FIT_ROUNDS = 0.95, 3
# A squared difference of so many times that quantile, 5.2 SDs, is a step or a bad value.
_OUTLYING = 10


def semivariances(series: Floats, lag: int) -> Floats:
    """Return half the mean squared difference of each series at a lag; 0 if it has none."""
    squares = _half_squares(series, lag)
    return np.asarray(np.nansum(squares, axis=1) / np.isfinite(squares).sum(axis=1).clip(1))


def _half_squares(series: Floats, lag: int) -> Floats:
    squares = (series[:, lag:] - series[:, :-lag]) ** 2 / 2
    usual = _high_quantile(squares) if squares.size else 0
    return np.where((squares <= _OUTLYING * usual) | (usual == 0), squares, np.nan)


def evening_noise(anomalies: Floats, sparseness: Floats, of_members: Floats) -> Floats:
    """Return the noise to add to some means, which is NaN at the times to leave out.

    ``sparseness`` is the variance that a mean would have if the members present were independent.
    ``of_members`` are their mean semivariances, at lags 1 and 2.
    """
    # Values first and gaps last, so that each value has a neighbour.
    order = np.argsort(np.isnan(anomalies), axis=1, kind="stable")
    values = np.take_along_axis(anomalies, order, 1)
    expected = _semivariance_given(np.take_along_axis(sparseness, order, 1), values)
    ceiling = _high_quantile(expected)
    sizes = np.where(expected > _TOLERATED * ceiling, np.nan, np.sqrt((ceiling - expected).clip(0)))
    np.put_along_axis(sizes, order, sizes.copy(), 1)

    # The noise has the memory of what the members do not share.
    near, far = (of_members[:, lag - 1] - semivariances(anomalies, lag) for lag in (1, 2))
    memory = (far / np.where(near > 0, near, np.inf) - 1).clip(0, _MOST_MEMORY)
    noise = ndtri(Draws(anomalies, 0).uniform(Stream.EVENING))
    _redden(noise, memory)
    return np.asarray(sizes * noise)


def _high_quantile(series: Floats) -> Floats:
    ranks = np.ceil(_CEILING * (np.isfinite(series).sum(axis=1, keepdims=True) - 1)).astype(int)
    return np.take_along_axis(np.sort(series, axis=1), ranks, 1)


@kernel
def _redden(noise: Floats, memory: Floats) -> None:
    """Turn white noise into stationary AR(1) with a semivariance of 1 at lag 1."""
    for i in range(len(noise)):
        noise[i, 0] /= (1 - memory[i]) ** 0.5
        for t in range(1, noise.shape[1]):
            noise[i, t] = memory[i] * noise[i, t - 1] + (1 + memory[i]) ** 0.5 * noise[i, t]


def _semivariance_given(sparseness: Floats, values: Floats) -> Floats:
    """Regress squared differences on the sparseness, weighted as suits a variance."""
    squares = _half_squares(values, 1)
    present = np.isfinite(squares)
    sparseness = sparseness / np.nanmax(sparseness, axis=1, keepdims=True)
    between, squares = map(np.nan_to_num, ((sparseness[:, 1:] + sparseness[:, :-1]) / 2, squares))
    # A slight change of members cannot explain a large one of variance.
    most = np.nanmin(sparseness, axis=1, keepdims=True).clip(1e-6) ** -2
    weights = present.astype(float)
    for _ in range(_FIT_ROUNDS):
        weights /= weights.sum(axis=1, keepdims=True)
        centre, mean = ((weights * each).sum(axis=1, keepdims=True) for each in (between, squares))
        spans = between - centre
        products, spread = ((weights * spans * each).sum(axis=1) for each in (squares, spans))
        slope = products[:, None] / (mean * spread[:, None] + 1e-300)
        relative = (1 + slope * (sparseness - centre)).clip(1 / most.clip(max=10), most)
        weights = np.where(present, relative[:, 1:] + relative[:, :-1], np.inf) ** -2
    return np.asarray(mean * relative)
