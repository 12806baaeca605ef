"""How much farther each window lies from the other's SSA plane than that window itself does.

After Moskvina and Zhigljavsky. A wide window is first averaged down to at most 100 values, which
bounds the cost and turns the test to slower oscillations.
"""

from typing import Any

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.prepare.oscillations import with_oscillations
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel, routine
from xcp.core.runtime.lanes import (
    LANES,
    double,
    larger,
    load,
    log,
    smaller,
    sqrt,
    store,
    where_less,
)

_MOST_VALUES, _RANK = 100, 2
_BISECTIONS, _INVERSE_ITERATIONS = 32, 2
# Of a window's energy. A distance below this is rounding error.
_NO_NOISE = 1e-12


def reduction(width: int) -> tuple[int, int]:
    """Return how many samples are averaged into one value, and how many values that leaves."""
    factor = -(-width // _MOST_VALUES)
    return factor, width // factor


def _statistic(windows: Windows) -> Floats:
    stretches = windows.stretches
    series = stretches.in_lanes(stretches.channels.derived(with_oscillations))
    factor, count = reduction(windows.width)
    values = lanes.empty(len(windows.starts), count + 1, dtype=float)
    planes = lanes.empty(len(windows.starts), _RANK * (count // 2), dtype=float)
    matrix = lanes.empty((count // 2) ** 2, dtype=float)
    out = lanes.empty(len(series), len(windows.times))
    for group, row in zip(series, out, strict=True):
        _reduce(group, windows.starts, factor, values)
        _leading_planes(values, matrix, planes)
        _compare(values, planes, *windows.sides, row)
    return out


@kernel
def _reduce(series: Floats, starts: Ints, factor: int, out: Floats) -> None:
    """Fill each row with a window's block sums about their mean, and then with that mean."""
    count = out.shape[1] - 1
    for w in range(len(starts)):
        row, origin, total = out[w], load(series, starts[w]), double(0)
        for k in range(count):
            block = double(0)
            for t in range(starts[w] + k * factor, starts[w] + (k + 1) * factor):
                block += load(series, t) - origin
            store(row, k, block)
            total += block
        for k in range(count):
            store(row, k, load(row, k) - total / count)
        store(row, count, origin * factor + total / count)


@routine
def _leading_planes(values: Floats, matrix: Floats, planes: Floats) -> None:
    count = values.shape[1] - 1
    lag = count // 2
    n_vectors = count - lag + 1
    work = np.empty((4, lag, LANES))
    for w in range(len(values)):
        x, energy = values[w], double(1e-300)
        for t in range(count):
            energy += load(x, t) * load(x, t)
        # This keeps the trace, and so every eigenvalue, at most 1.
        unit = 1 / (energy * lag)
        for offset in range(lag):
            total = double(0)
            for k in range(n_vectors):
                total += load(x, k) * load(x, k + offset)
            for j in range(lag - offset):
                store(matrix, (j + offset) * lag + j, total * unit)
                total += load(x, n_vectors + j) * load(x, n_vectors + j + offset)
                total -= load(x, j) * load(x, j + offset)
        _tridiagonalise(matrix, lag, work[0], work[1], work[2], work[3])
        for k in range(_RANK):
            _eigenvector(work[0], work[1], k, work[2], planes[w])
        for k in range(_RANK):
            vector = planes[w, k * lag :]
            for step in range(lag - 2, -1, -1):
                overlap = double(0)
                for i in range(step + 1, lag):
                    overlap += load(matrix, step * lag + i) * load(vector, i)
                for i in range(step + 1, lag):
                    store(vector, i, load(vector, i) - overlap * load(matrix, step * lag + i))


@helper
def _tridiagonalise(
    matrix: Floats, size: int, diagonal: Floats, beside: Floats, v: Floats, p: Floats
) -> None:
    """Householder's reduction of the lower triangle. The reflections go into the upper one."""
    for k in range(size):
        store(diagonal, k, load(matrix, k * size + k))
        if k == size - 1:
            break
        norm, head = double(1e-200), load(matrix, (k + 1) * size + k)
        for i in range(k + 1, size):
            norm += load(matrix, i * size + k) * load(matrix, i * size + k)
        length = where_less(head, 0, sqrt(norm), 0 - sqrt(norm))
        store(beside, k, length)
        store(matrix, (k + 1) * size + k, head - length)
        norm = double(0)
        for i in range(k + 1, size):
            norm += load(matrix, i * size + k) * load(matrix, i * size + k)
        factor = sqrt(2 / norm)
        for i in range(k + 1, size):
            store(v, i, factor * load(matrix, i * size + k))
            store(matrix, k * size + i, load(v, i))
        for i in range(k + 1, size):
            own = load(v, i)
            total = own * load(matrix, i * size + i)
            for j in range(k + 1, i):
                entry = load(matrix, i * size + j)
                total += entry * load(v, j)
                store(p, j, load(p, j) + entry * own)
            store(p, i, total)
        overlap = double(0)
        for i in range(k + 1, size):
            overlap += load(p, i) * load(v, i)
        for i in range(k + 1, size):
            own, pushed = load(v, i), load(p, i) - overlap / 2 * load(v, i)
            store(p, i, pushed)
            for j in range(k + 1, i + 1):
                entry = load(matrix, i * size + j) - own * load(p, j) - pushed * load(v, j)
                store(matrix, i * size + j, entry)


@helper
def _eigenvector(diagonal: Floats, beside: Floats, k: int, inverse: Floats, out: Floats) -> None:
    """Find the tridiagonal matrix's vector k from the top, by bisection and inverse iteration."""
    size, vector = len(diagonal), out[k * len(diagonal) :]
    # Bisecting the logarithm finds a small eigenvalue as precisely as a large one.
    low, high = double(1e-16), double(1.001)
    for _ in range(_BISECTIONS):
        shift, above, carried = sqrt(low * high), double(0), double(0)
        for i in range(size):
            pivot = load(diagonal, i) - shift - carried
            pivot = where_less(abs(pivot), 1e-30, 1e-30, pivot)
            above += where_less(0, pivot, double(1), 0)
            store(inverse, i, 1 / pivot)
            if i < size - 1:
                carried = load(beside, i) * load(beside, i) * load(inverse, i)
        low, high = where_less(k + 0.5, above, shift, low), where_less(k + 0.5, above, high, shift)
    for i in range(size):
        store(vector, i, double(1 / (1.0 + (i - k) ** 2)))
    for _ in range(_INVERSE_ITERATIONS):
        for i in range(1, size):
            carried = load(beside, i - 1) * load(inverse, i - 1) * load(vector, i - 1)
            store(vector, i, load(vector, i) - carried)
        carried = double(0)
        for i in range(size - 1, -1, -1):
            store(vector, i, (load(vector, i) - carried) * load(inverse, i))
            carried = load(beside, max(i - 1, 0)) * load(vector, i)
        for earlier in range(0, k * size, size):
            overlap = double(0)
            for i in range(size):
                overlap += load(vector, i) * load(out, earlier + i)
            for i in range(size):
                store(vector, i, load(vector, i) - overlap * load(out, earlier + i))
        norm = double(0)
        for i in range(size):
            norm += load(vector, i) * load(vector, i)
        for i in range(size):
            store(vector, i, load(vector, i) / sqrt(norm))


@helper
def _distance(x: Floats, centre: Floats, plane: Floats) -> Any:
    """Return the squared distance of a window's lagged vectors, about another window's mean."""
    count, lag = len(x) - 1, len(plane) // _RANK
    offset, energy, explained = load(x, count) - load(centre, count), double(0), double(0)
    for t in range(count):
        value = load(x, t) + offset
        energy += min(min(t + 1, count - t), lag) * value * value
    for j in range(count - lag + 1):
        first = second = double(0)
        for i in range(lag):
            value = load(x, j + i) + offset
            first += value * load(plane, i)
            second += value * load(plane, lag + i)
        explained += first * first + second * second
    distance: Floats = where_less(
        _NO_NOISE * energy, energy - explained, energy - explained, np.nan
    )
    return distance


@routine
def _compare(values: Floats, planes: Floats, before: Ints, after: Ints, out: Floats) -> None:
    own = np.empty((len(values), LANES))
    for w in range(len(values)):
        store(own, w, _distance(values[w], values[w], planes[w]))
    for k in range(len(before)):
        left, right = before[k], after[k]
        forward = _distance(values[right], values[left], planes[left]) / load(own, left)
        backward = _distance(values[left], values[right], planes[right]) / load(own, right)
        ratio = smaller(1e38, larger(1, larger(forward, backward)))
        store(out, k, where_less(0, forward + backward, log(ratio), np.nan))


def _surprise(statistic: Floats, width: int) -> Floats:
    # The log-likelihood ratio of two variances. Lagged vectors weigh their samples unevenly.
    log_cosh = np.logaddexp(statistic / 2, -statistic / 2) - np.log(2)
    return np.asarray(0.75 * reduction(width)[1] * log_cosh + 1e-6 * statistic)


DETECTOR = Detector(
    "ssa",
    _statistic,
    _surprise,
    min_width=30,
    in_default_set=False,
    kinds=("mean", "variance", "spectrum"),
)
