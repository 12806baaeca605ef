"""The Kalman filters of a family of noise models, for the gaps of some blocks."""

import numpy as np

from xcp.core.model.blocks import MOST_BLOCKS, Blocks
from xcp.core.model.family import FAMILIES
from xcp.core.model.filtering import (
    COMPONENTS,
    DISTANCE,
    EXCESS,
    FILTER_ROWS,
    INVERSE_SCALE,
    KNOT,
    TIME,
    fill_gains,
    filter_size,
)
from xcp.core.model.priors import NOISE_CHOICES
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.lanes import LANES, load, store

# Compiled code names a choice of noise by its place in `NOISE_CHOICES`. These hold their groups.
_FAMILIES = [FAMILIES[choice] for choice in NOISE_CHOICES]
_SHARES, _RATES, _PENALTIES = (np.concatenate([own[k] for own in _FAMILIES]) for k in range(3))
FIRST_GROUPS = np.cumsum([0, *(len(own.penalties) for own in _FAMILIES)])
ANY_NOISE = NOISE_CHOICES.index("any")

NO_MEMO = np.zeros(0)
# Numbers for each block: the filters, and the two rows that tell of gaps.
_PER_BLOCK = FIRST_GROUPS[1] * (FILTER_ROWS + COMPONENTS) * LANES + 2


def new_memos(count: int, blocks: int = 2 * MOST_BLOCKS) -> Floats:
    """Return memos, each with room for the last filters that `filters_of` made for so many blocks.

    A memo begins with the choice of noise, the count of blocks, and their gaps.
    """
    memos = np.empty((count, _PER_BLOCK * (blocks + 1) // LANES * LANES))
    memos[:, 0] = -1
    return memos


@routine
def geometry_of(blocks: Blocks, spare: int) -> Floats:
    """Return the rows that `filtering` reads of some blocks, and so many more."""
    rows = np.empty((KNOT + 1 + spare, len(blocks.values)))
    for t in range(rows.shape[1]):
        rows[DISTANCE, t], rows[EXCESS, t] = blocks.distances[t], blocks.excess[t]
        rows[INVERSE_SCALE, t] = 1 / blocks.scales[t]
        rows[TIME, t], rows[KNOT, t] = blocks.times[t], blocks.starts[t]
    return rows


@routine
def filters_of(geometry: Floats, noise: int, memo: Floats) -> tuple[Floats, Floats]:
    """Return the filters, and what each model adds to the deviance whatever the series.

    Most series of a grid share their gaps, and so their filters. Those that are kept in a ``memo``
    last until it is used again.
    """
    first, rows = FIRST_GROUPS[noise], filter_size(geometry.shape[1])
    groups = FIRST_GROUPS[noise + 1] - first
    size = groups * (rows + 1) * LANES
    is_kept = 2 + 2 * geometry.shape[1] + size <= len(memo)
    both = memo[len(memo) - size :] if is_kept else np.empty(size)
    penalties = both[: groups * LANES]
    filters = both[groups * LANES :].reshape((groups, rows, LANES))
    if not (is_kept and _is_as_before(geometry, noise, memo)):
        for g in range(groups):
            own = penalties[g * LANES :]
            store(own, 0, load(_PENALTIES, first + g))
            fill_gains(_SHARES[first + g], _RATES[first + g], geometry, filters[g], own)
    return filters, penalties


@helper
def _is_as_before(geometry: Floats, noise: int, memo: Floats) -> bool:
    """Compare with a memo's header, and renew that."""
    count = geometry.shape[1]
    is_same = memo[0] == noise and memo[1] == count
    memo[0], memo[1] = noise, count
    for row in range(2):
        for t in range(count):
            is_same &= memo[2 + row * count + t] == geometry[row, t]
            memo[2 + row * count + t] = geometry[row, t]
    return bool(is_same)
