"""Which samples a batch has, and how tests use the values that are there.

A short gap among plenty of values stays filled with noise. Any other gap is closed up: prepared
noise is white, so its values may be pushed together, and the law of a complete series still holds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from xcp.core.runtime.arrays import Bools, Floats, Ints

# The share of values around a gap that may stay filled.
_PLENTY = 0.75
_NEAR = 50


def running_count(marked: Bools) -> Ints:
    """Return how many samples are marked before each time, and then in all."""
    return np.asarray(np.cumulative_sum(marked, axis=1, include_initial=True, dtype=np.int32))


@dataclass(frozen=True)
class Presence:
    """The gaps of a batch.

    Attributes
    ----------
    present, kept
        (series, time): the samples with a value; and those with a value or a filling.
    present_before, kept_before
        Their `running_count`.
    closed
        The series that have a gap to close.
    anchor
        The sample that stays in its place as gaps are closed.
    """

    present: Bools
    kept: Bools
    present_before: Ints
    kept_before: Ints
    closed: Ints
    anchor: int

    @classmethod
    def of(
        cls, series: Floats, narrowest: int, anchor: int, closes: bool = True
    ) -> "Presence | None":
        """Return None if no series has both values and gaps. Unless it ``closes``, all is kept."""
        present = np.isfinite(series)
        if (present.all(axis=1) | ~present.any(axis=1)).all():
            return None
        near = min(narrowest, _NEAR)
        run = near // 4 | 1
        in_long_gap = maximum_filter1d(minimum_filter1d(~present, run + 2), run + 2)
        plenty = uniform_filter1d(present.astype(np.float32), 2 * near + 1) >= _PLENTY
        kept = present | (plenty & ~in_long_gap) | (not closes)
        closed = np.flatnonzero(~kept.all(axis=1) & kept.any(axis=1))
        return cls(present, kept, running_count(present), running_count(kept), closed, anchor)

    def places(self, times: Ints) -> Ints:
        """Return the (closed series, time) samples to which times move."""
        before, rows = self.kept_before, self.closed[:, None]
        moved = before[rows, times.clip(0, before.shape[1] - 1)] - before[rows, self.anchor]
        return np.asarray(self.anchor + moved)

    def close_up(self, channel: Floats) -> Floats:
        """Push the kept values together. NaN follows them."""
        if len(self.closed) == 0:
            return channel
        out, firsts = channel.copy(), self.places(np.zeros(1, int))[:, 0]
        for row, first in zip(self.closed, firsts, strict=True):
            values = channel[row, self.kept[row]]
            out[row] = np.nan
            out[row, first : first + len(values)] = values
        return out

    def in_windows(self, times: range, width: int) -> tuple[Ints, Ints, Ints, Ints]:
        """Return the (series, test) counts of values before and after, and the windows' sizes."""
        at, before = np.arange(times.start, times.stop, times.step), self.present_before
        first, stop = np.maximum(at - width, 0), np.minimum(at + width, before.shape[1] - 1)
        return (
            before[:, at] - before[:, first],
            before[:, stop] - before[:, at],
            at - first,
            stop - at,
        )
