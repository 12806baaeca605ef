"""The SSA distance without a full eigendecomposition at each step.

The lag covariance gains one row a step, and block iteration follows its leading subspace. Each
lane follows one run of steps from an exact start.
"""

import numpy as np

from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.lanes import LANES, double, larger, load, sqrt, store, where_less
from xcp.core.transforms.ssa import Setting, lag_products

RUN = 256
# Spare vectors catch an eigenvalue before it overtakes one of the leading ones.
_SPARE = 6
_ITERATIONS, _SWEEPS = 2, 2


def block_size(rank: int) -> int:
    """Return how many vectors are followed. They are multiplied four at a time."""
    return -(-(rank + max(_SPARE, 2 * rank)) // 4) * 4 if rank else 0


def tracked_distances(runs: Floats, setting: Setting, rank: int) -> Floats:
    """Return (run, RUN) distances of gapless (run, RUN + span - 1) values."""
    lag, size, out = setting.lag, block_size(rank), np.empty((len(runs), RUN))
    values, found = lanes.empty(runs.shape[1], dtype=float), lanes.empty(RUN, dtype=float)
    products = lanes.empty(lag * lag + RUN * (lag + 1), dtype=float)
    basis, image = (lanes.empty(size * lag, dtype=float) for _ in range(2))
    jitter = np.random.default_rng(0).standard_normal(size * lag)
    for start in range(0, len(runs), LANES):
        group = np.resize(runs[start : start + LANES], (LANES, runs.shape[1]))
        count = min(LANES, len(runs) - start)
        values[:] = group.T
        if rank:
            leading = np.linalg.eigh(lag_products(group[:count], setting)[0])[1][
                ..., : -size - 1 : -1
            ]
            basis[:] = np.resize(leading.mT, (LANES, size * lag)).T
        limits = lag, setting.n_training, setting.first, setting.last
        _track(values, *limits, setting.center, rank, products, basis, image, jitter, found)
        out[start : start + count] = found.T[:count]
    return out


@routine
def _track(
    x: Floats,
    lag: int,
    n_training: int,
    first: int,
    last: int,
    center: bool,
    rank: int,
    products: Floats,
    basis: Floats,
    image: Floats,
    jitter: Floats,
    out: Floats,
) -> None:
    size = len(basis) // lag
    means = np.zeros((len(out) + lag, LANES))
    for t in range(len(means) - 1 if center else 0):
        total = double(0)
        for k in range(n_training):
            total += load(x, t + k)
        store(means, t, total / n_training)
    small, turn = np.empty((size * size, LANES)), np.empty((size * size, LANES))
    for n in range(len(out)):
        # Entry (i, j) of one step is entry (i + 1, j + 1) of the last, so the matrix slides
        # along its buffer. Nothing is subtracted, and an outlier leaves no rounding behind.
        matrix = products[n * (lag + 1) :]
        for i in range(lag - 1 if n else 0, lag if rank else 0):
            for j in range(i + 1):
                total = double(0)
                for k in range(n_training):
                    total += load(x, n + i + k) * load(x, n + j + k)
                total -= n_training * load(means, n + i) * load(means, n + j)
                store(matrix, i * lag + j, total)
                store(matrix, j * lag + i, total)
        if n and rank:
            for _ in range(_ITERATIONS):
                _multiply(matrix, basis, jitter, lag, image)
                _orthonormalise(image, lag, basis)
            _multiply(matrix, basis, jitter, lag, image)
            _rotate_to_eigenvectors(basis, image, lag, small, turn)

        distance = double(0)
        for j in range(n + first, n + last):
            for i in range(lag):
                value = load(x, j + i) - load(means, n + i)
                distance += value * value
            for k in range(rank):
                along = double(0)
                for i in range(lag):
                    along += (load(x, j + i) - load(means, n + i)) * load(basis, k * lag + i)
                distance -= along * along
        store(out, n, larger(0, distance))


@helper
def _multiply(matrix: Floats, basis: Floats, jitter: Floats, lag: int, out: Floats) -> None:
    """Slight jitter keeps the vectors apart, and all directions alive, in a singular matrix."""
    shift = double(1e-140)
    for i in range(lag):
        shift += 1e-13 * abs(load(matrix, i * lag + i))
    for at in range(0, len(basis), 4 * lag):
        for i in range(lag):
            a, b = shift * jitter[at + i], shift * jitter[at + lag + i]
            c, d = shift * jitter[at + 2 * lag + i], shift * jitter[at + 3 * lag + i]
            for j in range(lag):
                entry = load(matrix, i * lag + j)
                a += entry * load(basis, at + j)
                b += entry * load(basis, at + lag + j)
                c += entry * load(basis, at + 2 * lag + j)
                d += entry * load(basis, at + 3 * lag + j)
            store(out, at + i, a)
            store(out, at + lag + i, b)
            store(out, at + 2 * lag + i, c)
            store(out, at + 3 * lag + i, d)


@helper
def _orthonormalise(vectors: Floats, lag: int, out: Floats) -> None:
    for at in range(0, len(vectors), lag):
        for earlier in range(0, at, lag):
            overlap = double(0)
            for i in range(lag):
                overlap += load(vectors, at + i) * load(out, earlier + i)
            for i in range(lag):
                store(vectors, at + i, load(vectors, at + i) - overlap * load(out, earlier + i))
        norm = double(1e-305)
        for i in range(lag):
            norm += load(vectors, at + i) * load(vectors, at + i)
        factor = 1 / sqrt(norm)
        for i in range(lag):
            store(out, at + i, factor * load(vectors, at + i))


@helper
def _rotate_to_eigenvectors(
    basis: Floats, image: Floats, lag: int, small: Floats, turn: Floats
) -> None:
    """The Rayleigh-Ritz step, by Jacobi rotations that put the larger eigenvalue first."""
    size = len(basis) // lag
    for j in range(size):
        for k in range(j + 1):
            total = double(0)
            for i in range(lag):
                total += load(basis, j * lag + i) * load(image, k * lag + i)
            for at in (j * size + k, k * size + j):
                store(small, at, total)
                store(turn, at, double(1.0 if j == k else 0.0))
    for _ in range(_SWEEPS):
        for j in range(size - 1):
            for k in range(j + 1, size):
                half = (load(small, j * size + j) - load(small, k * size + k)) / 2
                cross = load(small, j * size + k)
                major = abs(half) + sqrt(half * half + cross * cross) + 1e-150
                factor = 1 / sqrt(major * major + cross * cross)
                cos = factor * where_less(half, 0, cross, major)
                sin = factor * where_less(half, 0, major, cross)
                for i in range(size):
                    a, b = load(small, j * size + i), load(small, k * size + i)
                    store(small, j * size + i, cos * a + sin * b)
                    store(small, k * size + i, cos * b - sin * a)
                    a, b = load(turn, j * size + i), load(turn, k * size + i)
                    store(turn, j * size + i, cos * a + sin * b)
                    store(turn, k * size + i, cos * b - sin * a)
                for i in range(size):
                    a, b = load(small, i * size + j), load(small, i * size + k)
                    store(small, i * size + j, cos * a + sin * b)
                    store(small, i * size + k, cos * b - sin * a)
    for j in range(size):
        for i in range(lag):
            total = double(0)
            for k in range(size):
                total += load(turn, j * size + k) * load(basis, k * lag + i)
            store(image, j * lag + i, total)
    for i in range(len(basis)):
        store(basis, i, load(image, i))
