"""Cut a long time axis into pieces that can be worked on apart."""

from typing import NamedTuple

# Preparing a series takes some 300 bytes a sample.
LONGEST_WHOLE = 2_000_000
# For methods that need a few copies of a series and no more.
LONGEST_LIGHT = 20_000_000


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
