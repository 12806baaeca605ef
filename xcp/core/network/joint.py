"""Fit levels to all stations at once, beside a regional signal that is free at each time and place.

The loss is the sum of w_ij a_it a_jt (y_it - y_jt)² over neighbours and times. Among stations that
are all neighbours, that is the analysis of variance of Caussinus and Mestre (2004).
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import LinearOperator, cg

from xcp.core.network.neighbours import Neighbours
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel


def ties_of(neighbours: Neighbours) -> sparse.csr_array:
    """Return the symmetric weights w. A station without neighbours is nobody's neighbour."""
    index, count = neighbours.chosen, len(neighbours.chosen)
    stations, places = np.nonzero((index >= 0) & (index[index, 0] >= 0))
    pairs = stations, index[stations, places]
    own = sparse.csr_array((neighbours.weights[stations, places], pairs), (count, count))
    return sparse.csr_array((own + own.T) / 2)


class Comparison:
    """The stations' differences from their neighbours, given which values are present.

    Attributes
    ----------
    precision
        (station, time): the weight of each difference, which is 0 in a gap.
    """

    def __init__(self, ties: sparse.csr_array, present: Bools, spread: Floats) -> None:
        # Where neighbours are absent the others count for more, as in that analysis.
        own = (ties.sum(axis=1) / np.diff(ties.indptr).clip(1))[:, None] + 1e-300
        share = (ties @ present.astype(float) + own) / (ties.sum(axis=1)[:, None] + own)
        self.ties, self._factors = ties, present / (np.sqrt(share) * spread)
        self._total = ties @ self._factors
        self.precision: Floats = self._factors * self._total

    def reference(self, values: Floats) -> Floats:
        """Return the neighbours' mean, or NaN where they have none."""
        sums = self.ties @ (self._factors * np.nan_to_num(values))
        return np.asarray(sums / np.where(self._total > 0, self._total, np.nan))

    def differences(self, values: Floats) -> Floats:
        """Return each value less its reference, or 0 where either is absent."""
        return np.where(self.precision > 0, values - self.reference(values), 0)

    def normal_matrix(self, labels: Ints, order: Ints | slice = slice(None)) -> sparse.csr_array:
        """Return that of a level for each label. In the ``order`` of times, labels come in runs."""
        upper, size = sparse.triu(self.ties, format="coo"), int(labels.max()) + 1
        labels, factors = (np.ascontiguousarray(each[:, order]) for each in (labels, self._factors))
        runs = 1 + np.count_nonzero(np.diff(labels), axis=1)
        pairs = np.zeros((2, runs[upper.row].sum() + runs[upper.col].sum()), np.int64)
        sums, stations = np.zeros(pairs.shape[1]), np.array(upper.coords, np.int64)
        _sum_overlaps(stations, upper.data, labels, factors, pairs, sums)
        shared = sparse.csr_array((sums, tuple(pairs)), (size, size))
        shared = sparse.csr_array(shared + shared.T)
        return sparse.csr_array(sparse.diags_array(shared.sum(axis=1)) - shared)

    def pooled(self, sums: Floats | Ints, counts: Floats | Ints, prior: float = 0) -> Floats:
        """Return the ratio of two totals over each station and its neighbours."""
        links = (self.ties > 0).astype(float)
        return np.asarray((links @ sums + sums + prior) / (links @ counts + counts + 1e-100))

    def sums(self, labels: Ints, differences: Floats) -> Floats:
        """Return the weighted sum of some differences, for each label."""
        return np.bincount(labels.ravel(), (self.precision * differences).ravel()).astype(float)


@kernel
def _sum_overlaps(
    stations: Ints, ties: Floats, labels: Ints, factors: Floats, pairs: Ints, out: Floats
) -> None:
    """Fill in each pair of labels that two neighbours have at one time, and its weight."""
    count = -1
    for k in range(len(ties)):
        i, j, first, second = stations[0, k], stations[1, k], -1, -1
        for t in range(labels.shape[1]):
            if labels[i, t] != first or labels[j, t] != second:
                first, second, count = labels[i, t], labels[j, t], count + 1
                pairs[0, count], pairs[1, count] = first, second
            out[count] += ties[k] * factors[i, t] * factors[j, t]


def solved(matrix: sparse.csr_array, sums: Floats) -> Floats:
    """Return the levels. A slight ridge settles what all stations share, which no data can."""
    scales = np.sqrt(matrix.diagonal())
    scales = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
    scaled = sparse.csr_array(
        matrix * scales[:, None] * scales + 1e-9 * sparse.eye_array(len(sums))
    )
    # A station's segments are in a row, so the three middle diagonals hold what ties them together.
    bands = np.stack([np.append(0, scaled.diagonal(1)), np.full(len(sums), 1 + 1e-6)])
    factor = cholesky_banded(bands, check_finite=False), False
    solve = partial(cho_solve_banded, factor, check_finite=False)
    near = LinearOperator(scaled.shape, solve, dtype=float)
    return np.asarray(scales * cg(scaled, scales * sums, rtol=1e-6, M=near)[0])
