"""The kinds of change that a baseline is made of."""

from typing import TypeAlias

from xcp.core.runtime.arrays import Ints
from xcp.core.runtime.jit import helper

# BOTH is a step and a bend at one time.
STEP, BEND, BOTH = range(3)
# A hypothesis: its terms, in ascending order.
Terms: TypeAlias = Ints


@helper
def term_of(block: int, kind: int) -> int:
    """Return the *term* for a kind of change at the start of a block. Terms sort by time."""
    return 4 * block + kind


@helper
def parts_of(term: int) -> tuple[int, int]:
    """Return a term's block and kind."""
    return term >> 2, term & 3
