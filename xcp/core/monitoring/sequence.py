"""The sequential procedure: each block against those since the last alarm, nearest first."""

from dataclasses import dataclass

import numpy as np

from xcp.core.monitoring.comparison import Comparison
from xcp.core.monitoring.pairs import usable_blocks
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

_MIN_VALID = 0.75


@dataclass(frozen=True)
class Watch:
    """A comparison, its level, and how many earlier blocks it is made against."""

    comparison: Comparison
    alpha: float
    history: int

    @property
    def min_valid(self) -> float:
        """The share of a block that must be present."""
        return 1 if self.comparison.published else _MIN_VALID


@dataclass(frozen=True)
class Verdicts:
    """For each (series, block): its p-value, and the earlier block that it differs from most.

    ``remembered`` is (series, history): the blocks that later ones will meet, oldest first,
    or -1.
    """

    pvalue: Floats
    against: Ints
    remembered: Ints


def judge(blocks: Floats, watch: Watch, n_known: int = 0) -> Verdicts:
    """Test (series, block, sample) values. The first ``n_known`` blocks are only compared with."""
    usable = usable_blocks(blocks, watch.min_valid)
    index = np.where(usable, np.arange(usable.shape[1]), -1)
    previous = np.full(usable.shape, -1)
    previous[:, 1:] = np.maximum.accumulate(index, axis=1)[:, :-1]

    depth = max(1, min(watch.history, usable.shape[1] - 1))
    by_lag = np.full((depth, *usable.shape), np.nan, np.float32)
    series, after = np.nonzero(usable[:, n_known:])
    before = after = after + n_known
    for pvalues in by_lag:
        before = previous[series, before]
        series, before, after = series[before >= 0], before[before >= 0], after[before >= 0]
        pvalues[series, after] = watch.comparison.pvalues(blocks, series, before, after)

    pvalue, against = np.full(usable.shape, np.nan, np.float32), np.full(usable.shape, -1)
    remembered = np.full((len(blocks), watch.history), -1)
    _sequence(by_lag, index, np.float32(watch.alpha), pvalue, against, remembered)
    return Verdicts(pvalue, against, remembered)


@kernel
def _sequence(
    by_lag: Floats, index: Ints, alpha: np.float32, pvalue: Floats, against: Ints, kept: Ints
) -> None:
    history = kept.shape[1]
    for i in range(index.shape[0]):
        count = 0
        for k in range(index.shape[1]):
            if index[i, k] < 0:
                continue
            least = np.inf
            for lag in range(count):
                share = 0.5 ** (lag + 1) / (1 - 0.5**count)
                if by_lag[lag, i, k] / share < least:
                    least, against[i, k] = by_lag[lag, i, k] / share, kept[i, history - 1 - lag]
            if least < np.inf:
                pvalue[i, k] = min(least, 1.0)
            count = 1 if pvalue[i, k] <= alpha else min(count + 1, history)
            for slot in range(history - 1):
                kept[i, slot] = kept[i, slot + 1] if slot >= history - count else -1
            kept[i, history - 1] = k


def pvalues_by_block(series: Floats, watch: Watch) -> Floats:
    """Return the p-value of each whole block of stored (series, time) values."""
    block = watch.comparison.block
    count = series.shape[1] // block
    blocks = np.ascontiguousarray(series[:, : count * block], np.float64)
    return judge(blocks.reshape(len(series), count, block), watch).pvalue
