"""Cut a long time axis into pieces that can be worked on apart."""

from typing import NamedTuple

from xcp.core.cube.geometry import shift_of

# Preparing a series takes some 300 bytes a sample.
LONGEST_WHOLE = 2_000_000
# For methods that need a few copies of a series and no more.
LONGEST_LIGHT = 20_000_000
# Most steps divide it, which keeps the cube's chunks regular.
PIECE = 840_000
WIDEST_IN_PIECES = 300_000
# Beyond a piece: the test nearest to its last cell, and that test's neighbour.
HALO_SHIFTS = 2


class Piece(NamedTuple):
    """Results are wanted from ``start`` to ``stop``, and need the samples ``low`` to ``high``."""

    start: int
    stop: int
    low: int
    high: int


def cut(length: int, size: int, before: int, after: int) -> list[Piece]:
    """Return pieces of one size, the last perhaps shorter, with halos where there is room."""
    return [
        Piece(
            start,
            min(start + size, length),
            max(start - before, 0),
            min(start + size + after, length),
        )
        for start in range(0, length, size)
    ]


def pieces_of(length: int, widest: int) -> list[Piece]:
    """Return the parts of a series that a scan prepares apart: one, unless it is long.

    A test's windows always come from one preparation, so a joint cannot pass for a change.
    """
    if length <= LONGEST_WHOLE:
        return [Piece(0, length, 0, length)]
    halo = widest + HALO_SHIFTS * shift_of(widest)
    # Those at the ends reach further in, so that all have as much to learn the noise from.
    span = min(PIECE + 2 * halo, length)
    return [
        piece._replace(low=min(piece.low, length - span), high=max(piece.high, span))
        for piece in cut(length, PIECE, halo, halo)
    ]
