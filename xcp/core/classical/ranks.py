"""Ranks, their normal scores, and means of those in blocks."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from xcp.core.model.blocks import MOST_BLOCKS
from xcp.core.prepare.scores import ranking
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel, routine


def ranks_of(series: Floats) -> Floats:
    """Return ranks from 1 on. Tied values share their mean rank, and gaps stay."""
    out = np.empty(series.shape)
    _mean_ranks(series, ranking(series), out)
    return out


def scores_of(ranks: Floats) -> Floats:
    """Return the normal quantiles of ranks."""
    return np.asarray(ndtri(ranks / (np.isfinite(ranks).sum(axis=1, keepdims=True) + 1)))


def by_length(counts: Ints, blocks: int) -> Iterator[tuple[Ints, int]]:
    """Yield the series of one length, and that length: so many ``blocks`` for the long ones."""
    lengths = np.where(counts > MOST_BLOCKS, blocks, counts)
    for length in np.unique(lengths):
        yield np.flatnonzero(lengths == length), int(length)


def block_means(series: Floats, length: int) -> Floats:
    """Close the gaps, and average the values into so many blocks."""
    out = np.empty((len(series), length))
    _average(series, out)
    return out


@kernel
def _mean_ranks(series: Floats, order: Ints, out: Floats) -> None:
    for i in range(len(series)):
        values, places, first = series[i], order[i], 0
        while first < len(values):
            value, stop = values[places[first]], first + 1
            while stop < len(values) and values[places[stop]] == value:
                stop += 1
            for k in range(first, stop):
                out[i, places[k]] = value if np.isnan(value) else (first + stop + 1) / 2
            first = stop


@routine
def _average(series: Floats, out: Floats) -> None:
    sums, length = np.zeros(series.shape[1] + 1), out.shape[1]
    for i in range(len(series)):
        count, total = 0, 0.0
        for value in series[i]:
            if not np.isnan(value):
                count, total = count + 1, total + value
                sums[count] = total
        for block in range(length):
            start, stop = block * count // length, (block + 1) * count // length
            out[i, block] = (sums[stop] - sums[start]) / (stop - start)
