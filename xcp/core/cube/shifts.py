"""The abrupt shifts of a prepared batch: the peaks of their scores, each placed to the sample."""

from bisect import bisect, insort

import numpy as np
from scipy.ndimage import maximum_filter1d

from xcp.core.calibration.corrections import look_up
from xcp.core.calibration.laws import NullLaws
from xcp.core.detectors.abrupt import scores_of
from xcp.core.model.blocks import Samples, between
from xcp.core.model.fits import Tested
from xcp.core.model.lines import Knot, fit_lines, segment_sums
from xcp.core.model.priors import AKAIKE, SHORTEST_LEVEL
from xcp.core.model.shifts import half_gap
from xcp.core.model.single import best_change
from xcp.core.model.terms import BOTH, STEP
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats

# A peak is kept up to this p-value in the whole cube. Any weaker one is placed only if asked for.
_WORTH_PLACING = 0.2
# In widths on each side: the stretch in which a shift is placed.
_CONTEXT = 3


def find_shifts(channels: Channels, laws: NullLaws, scope: str) -> dict[int, list[Tested]]:
    """Return the shifts of the series that have any, given the laws of the rows of `abrupt`."""
    peaks: dict[int, list[tuple[float, int, int, float]]] = {}
    for (_, width), own in laws.items():
        scores, stride = scores_of(channels, width)
        least = own.series.knots[(own.series.log_p <= np.log(_WORTH_PLACING)).argmax()]
        for i in np.flatnonzero((scores >= least).any(axis=1)).tolist():
            row = np.nan_to_num(scores[i])
            is_peak = row == maximum_filter1d(row, width // stride | 1)
            places = np.flatnonzero(is_peak & (row >= least))
            pvalues = look_up(row[places], getattr(own, scope))
            each = zip(row[places].tolist(), places.tolist(), pvalues.tolist(), strict=True)
            peaks.setdefault(i, []).extend((-z, k * stride, width, p) for z, k, p in each)
    assert channels.shifting is not None
    return {i: _placed(channels.shifting[i], sorted(own)) for i, own in peaks.items()}


def _placed(values: Floats, peaks: list[tuple[float, int, int, float]]) -> list[Tested]:
    """Take peaks from the strongest on, unless their windows hold a shift that is already known."""
    present = np.flatnonzero(np.isfinite(values))
    samples = Samples(values[present], present, np.ones(len(present)))
    times, shifts = [0, len(values)], []
    for _, time, width, pvalue in peaks:
        k = bisect(times, time)
        known = [other for other in times[k - 1 : k + 1] if 0 < other < len(values)]
        if any(abs(time - other) < width for other in known):
            continue
        start = max(times[k - 1], time - _CONTEXT * width)
        stretch = between(samples, start, min(times[k], time + _CONTEXT * width))
        room = 2 * half_gap(width) + 1
        if len(stretch.times) > 2 * SHORTEST_LEVEL and (
            change := best_change(stretch, STEP, time - room, time + room)
        ):
            insort(times, change.time)
            shifts.append(Tested(*change[:3], STEP, 0.0, pvalue))
    kind = BOTH if _slopes_pay(values, times[1:-1], min(peak[2] for peak in peaks)) else STEP
    return [shift._replace(kind=kind) for shift in sorted(shifts)]


def _slopes_pay(values: Floats, times: list[int], width: int) -> bool:
    """Return whether the level slopes between its shifts, as in a sawtooth.

    There is no model of the noise here, so a window counts as one value.
    """
    sums, squares = segment_sums(values, np.ones(len(values)), np.array(times, np.int64)), []
    for bends in (False, True):
        lines = fit_lines([Knot(time, True, bends) for time in times], True, sums)
        squares.append(np.nansum((values - lines.over(len(values))) ** 2) + 1e-300)
    gain = np.isfinite(values).sum() / width * np.log(squares[0] / squares[1])
    return bool(gain > AKAIKE * len(times))
