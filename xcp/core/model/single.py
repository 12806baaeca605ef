"""One change that is known to exist, placed or named without a search."""

import math

import numpy as np

from xcp.core.model.blocks import Samples
from xcp.core.model.filters import NO_MEMO
from xcp.core.model.fits import FIELDS, GAIN, Change
from xcp.core.model.location import costs_of_one, fill_change, profile_of
from xcp.core.model.samples import even_blocks, sharp_cuts
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import routine
from xcp.core.runtime.loops import count_below, with_item
from xcp.core.runtime.order import extremes


def best_change(samples: Samples, kind: int, first: int, last: int) -> Change | None:
    """Place one change that lies between two times; None if there is no room."""
    row = np.empty(FIELDS)
    has_room = fill_best_change(samples, kind, int(first), int(last), NO_MEMO, row)
    return Change.in_row(row) if has_room else None


@routine
def fill_best_change(
    samples: Samples, kind: int, first: int, last: int, memo: Floats, out: Floats
) -> bool:
    """Fill in its row, and return whether there is room."""
    blocks = even_blocks(samples, sharp_cuts(samples))
    low = count_below(blocks.starts, first - blocks.size + 1)
    own, added = costs_of_one(blocks, low, count_below(blocks.starts, last + blocks.size), memo)
    least = extremes(added[kind])[0]
    if least < math.inf:
        fill_change(profile_of(samples, blocks, added, kind, memo), kind, -1, out)
        out[GAIN] = own - least
    return least < math.inf


def kinds_at(samples: Samples, time: int) -> Floats:
    """Return what each kind of change gains at a known time."""
    blocks = even_blocks(samples, with_item(sharp_cuts(samples), time))
    block = int(blocks.starts.searchsorted(time))
    own, added = costs_of_one(blocks, block, block + 1, NO_MEMO)
    return np.asarray(own - added[:, block])
