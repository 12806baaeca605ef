"""Turn the changes of the model into tests at every time and width.

The statistic is the root of a gain. A test takes that of a change within its windows, but little
more than would be lost if the change lay outside them. So a significant test has its change inside
its windows, however strong a change there is elsewhere.
"""

import numpy as np

from xcp.core.model.fits import RADII, Changes, Fits
from xcp.core.model.priors import CERTAINTY_CREDIT, CERTAINTY_WEIGHT
from xcp.core.model.terms import BOTH, STEP
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import kernel


def baseline_statistics(kind: int, channels: Channels, width: int, times: range) -> Floats:
    """Return (series, time) statistics for one kind of change."""
    fits = channels.fits
    return _statistics(
        fits, kind, (fits.changes.kind == kind) | (fits.changes.kind == BOTH), width, times
    )


def season_statistics(channels: Channels, width: int, times: range) -> Floats:
    """Return the same for the changes of the cycles, sudden or not."""
    return _statistics(channels.seasons, STEP, channels.seasons.changes.kind >= 0, width, times)


def _statistics(fits: Fits, shape: int, chosen: Bools, width: int, times: range) -> Floats:
    out, length = np.empty((len(fits.sloped), len(times)), np.float32), fits.next_gains.shape[2]
    if length == 0:
        return np.full_like(out, np.nan)
    # Floats that are not negative sort as their bits do, and integers vectorise.
    bits = fits.next_gains.view(np.int32)
    _largest_nearby(bits, shape, times.start, times.step, out.view(np.int32))
    if len(rows := np.flatnonzero(chosen)):
        # Nothing is far from windows that span half of the series.
        _add_changes(fits.changes, rows, width, 4 * width >= length, (times.start, times.step), out)
    return np.sqrt(out, out=out)


@kernel
def _largest_nearby(gains: Ints, kind: int, first: int, shift: int, out: Ints) -> None:
    """Each test stands for the times nearest to it."""
    for i in range(len(out)):
        own, edge = gains[i, kind], first - (shift >> 1)
        for test in range(out.shape[1]):
            largest = np.int32(0)
            for t in range(np.uint64(max(edge, 0)), np.uint64(min(edge + shift, len(own)))):
                largest = max(largest, own[t])
            out[i, test], edge = largest, edge + shift


@kernel
def _add_changes(
    changes: Changes, rows: Ints, width: int, anywhere: bool, grid: tuple[int, int], out: Floats
) -> None:
    (first, shift), n_tests = grid, out.shape[1]
    for row in range(len(rows)):
        k = rows[row]
        own, time = out[changes.series[k]], changes.time[k]
        nearest = min(max((time - first + shift // 2) // shift, 0), n_tests - 1)
        reach = width // shift + 1
        for test in range(max(nearest - reach, 0), min(nearest + reach + 1, n_tests)):
            distance = abs(first + test * shift - time)
            if distance < width:
                radius = 0
                while radius + 1 < len(RADII) and RADII[radius + 1] <= width - distance:
                    radius += 1
                sure = np.inf if anywhere else changes.certainty[k, radius]
                gain = min(changes.gain[k], sure + min(CERTAINTY_WEIGHT * sure, CERTAINTY_CREDIT))
                # It fades from the nearest test outwards, as a comparison of two means would.
                gain *= (1 - abs(test - nearest) * shift / width) ** 2
                own[test] = max(own[test], gain)
