"""The CUSUM path of block vectors, and its Cramér-von Mises statistic."""

import numpy as np

from xcp.core.cube.rows import batches
from xcp.core.model.joint import without_cycles
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import routine
from xcp.core.stationarity.blocks import Scales
from xcp.core.stationarity.law import survival


def fewest_blocks(n_scales: int) -> int:
    """Return how many blocks a covariance between so many scales needs."""
    return 2 * n_scales + 4


def newey_west_bandwidth(centred: Floats) -> float:
    """Return Newey and West's (1994) Bartlett bandwidth for (column, time) values."""
    total, count = centred.sum(axis=0), centred.shape[1]
    lags = np.arange(1, int(4 * (count / 100) ** (2 / 9)) + 1)
    covariances = np.array([total[lag:] @ total[:-lag] for lag in lags])
    ratio = 2 * lags @ covariances / (total @ total + 2 * covariances.sum())
    return float(1.1447 * (ratio**2 * count) ** (1 / 3))


def bartlett_covariance(centred: Floats, lags: int) -> Floats:
    """Return the long-run covariance of (column, time) values."""
    total = centred @ centred.T
    for lag in range(1, min(lags + 1, centred.shape[1])):
        product = centred[:, lag:] @ centred[:, :-lag].T
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return np.asarray(total / centred.shape[1])


def paths(vectors: Floats, published: bool) -> Floats:
    """Return T after each block of (series, scale, block) vectors; NaN at blocks with a gap."""
    out = np.full((len(vectors), vectors.shape[2]), np.nan)
    fewest = fewest_blocks(vectors.shape[1])
    if not published:
        _paths(np.ascontiguousarray(vectors), fewest, out)
        return out
    for values, path in zip(vectors, out, strict=True):
        whole = np.isfinite(values).all(axis=0)
        if whole.sum() >= fewest and np.ptp(values[:, whole]) > 0:
            centred = values[:, whole] - values[:, whole].mean(axis=1, keepdims=True)
            covariance = bartlett_covariance(centred, int(newey_west_bandwidth(centred)))
            size = np.sqrt(np.diag(covariance))[:, None] + 1e-150
            bridge = centred.cumsum(axis=1) / size
            inverse = np.linalg.pinv(covariance / size / size.T, hermitian=True)
            path[whole] = (bridge * (inverse @ bridge)).sum(axis=0) / whole.sum()
    return out


@routine
def _paths(vectors: Floats, fewest: int, out: Floats) -> None:
    """Make the scales orthonormal; T is then the sum of their squared partial sums."""
    _, n_scales, n_blocks = vectors.shape
    basis, kept = np.empty((n_scales, n_blocks)), np.empty(n_blocks, np.uint64)
    for i in range(len(vectors)):
        count = 0
        for block in range(n_blocks):
            total = 0.0
            for j in range(n_scales):
                total += vectors[i, j, block]
            kept[count] = block
            count += not np.isnan(total)
        if count < fewest:
            continue
        for k in range(count):
            out[i, kept[k]] = 0
        for j in range(n_scales):
            mean = norm = running = 0.0
            for k in range(count):
                basis[j, k] = vectors[i, j, kept[k]]
                mean += basis[j, k]
            mean /= count
            for k in range(count):
                basis[j, k] -= mean
            for earlier in range(j):
                overlap = 0.0
                for k in range(count):
                    overlap += basis[j, k] * basis[earlier, k]
                for k in range(count):
                    basis[j, k] -= overlap * basis[earlier, k]
            for k in range(count):
                norm += basis[j, k] ** 2
            factor = 1 / np.sqrt(norm) if norm > 1e-18 * count * mean**2 else 0.0
            for k in range(count):
                basis[j, k] *= factor
                running += basis[j, k]
                out[i, kept[k]] += running**2


def cramer_von_mises(path: Floats) -> Floats:
    """Return the mean of each path, or NaN if it has no values."""
    present = np.isfinite(path)
    count = present.sum(axis=-1)
    return np.asarray(path.sum(axis=-1, where=present) / np.where(count, count, np.nan))


def stationarity_of(
    series: Floats, scales: Scales, periods: tuple[float, ...], with_path: bool
) -> Floats:
    """Return (series, [statistic, p-value, and perhaps T at each sample])."""
    length = series.shape[1]
    out = np.empty((len(series), 2 + with_path * length))
    split = np.round((np.arange(length) - scales.time_of(np.array(0))) / 2**scales.coarsest)
    inside = (split >= 1) & (split <= scales.n_blocks(length))
    for batch in batches(*series.shape):
        path = paths(scales.vectors(without_cycles(series[batch], periods)), scales.published)
        out[batch, 0] = cramer_von_mises(path)
        if with_path:
            out[batch, 2:] = np.where(inside, path[:, (split - 1).astype(int) * inside], np.nan)
    out[:, 1] = survival(out[:, 0], scales.count)
    return out
