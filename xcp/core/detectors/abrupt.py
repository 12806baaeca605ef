"""A shift of level that is larger than the series usually makes at that width."""

import numpy as np

from xcp.core.detectors.contract import Detector
from xcp.core.detectors.tails import normal_surprise
from xcp.core.model.shifts import WIDTHS_NEEDED, Scores, running_sums, shift_scores
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats


def scores_of(channels: Channels, width: int) -> Scores:
    """Return those of a batch at one width. Its cells and its rows both read them."""
    sums, known = channels.derived(_sums)
    if width not in known:
        assert channels.origin is not None
        known[width] = shift_scores(sums, width, channels.origin[1])
    return known[width]


def _sums(channels: Channels) -> tuple[Floats, dict[int, Scores]]:
    assert channels.shifting is not None
    return running_sums(channels.shifting), {}


def _statistics(channels: Channels, width: int, times: range) -> Floats:
    """Each test stands for the times nearest to it."""
    scores, stride = scores_of(channels, width)
    edges = np.arange(times.start, times.stop + times.step, times.step) - times.step // 2
    firsts = (-(-edges // stride)).clip(0, scores.shape[1] - 1)
    return np.ascontiguousarray(np.fmax.reduceat(scores, firsts, axis=1)[:, : len(times)])


DETECTOR = Detector(
    "abrupt",
    None,
    normal_surprise,
    min_width=10,
    kinds=("mean",),
    to_the_ends=_statistics,
    widths_needed=WIDTHS_NEEDED,
)
