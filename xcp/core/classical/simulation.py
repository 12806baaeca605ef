"""Make the table of `laws`: ``python -m xcp.core.classical.simulation``."""

import numpy as np
from scipy.linalg import toeplitz

from xcp.core.classical.laws import LEVELS, TABLE
from xcp.core.classical.sums import sums_of
from xcp.core.cube.rows import batches
from xcp.core.model.family import correlations
from xcp.core.runtime.arrays import Floats

_OF_NOISES = (10, 14, 20, 30, 45, 64, 90, 128, 180, 256)
_OF_WHITE = (10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 150, 250, 500, 1000, 3000, 10_000, 30_000)
_DRAWS = 100_000


def simulate_noises(length: int, draws: int, seed: int) -> Floats:
    """Return what `laws.of_noises` does."""
    shocks = np.random.default_rng([seed, length]).standard_normal((draws, length))
    factors = (np.linalg.cholesky(toeplitz(row)) for row in correlations(length))
    return np.array([_quantiles(sums_of(shocks @ factor.T).sizes) for factor in factors])


def simulate_white(length: int, draws: int, seed: int) -> Floats:
    """Return what `laws.of_white` does."""
    random, sizes = np.random.default_rng([seed, length]), []
    for batch in batches(draws, length):
        sums = sums_of(random.standard_normal((batch.stop - batch.start, length)))
        sizes.append(sums.sizes / sums.variance[:, None])
    return _quantiles(np.vstack(sizes))


def _quantiles(sizes: Floats) -> Floats:
    return np.asarray(np.quantile(sizes, 1 - LEVELS, axis=0).T, np.float32)


if __name__ == "__main__":
    np.savez_compressed(
        TABLE,
        noises=[simulate_noises(length, _DRAWS, 0) for length in _OF_NOISES],
        noises_lengths=_OF_NOISES,
        white=[simulate_white(length, _DRAWS, 0) for length in _OF_WHITE],
        white_lengths=_OF_WHITE,
    )
