"""The abrupt shifts of a prepared batch: the peaks of their scores, each placed to the sample."""

from bisect import bisect, insort

import numpy as np
from scipy.ndimage import maximum_filter1d

from xcp.core.calibration.corrections import look_up
from xcp.core.calibration.laws import NullLaws
from xcp.core.detectors.abrupt import scores_of
from xcp.core.model.blocks import Samples
from xcp.core.model.fits import Tested
from xcp.core.model.lines import Knots, fill_means
from xcp.core.model.priors import AKAIKE, SHORTEST_LEVEL
from xcp.core.model.shifts import half_gap
from xcp.core.model.single import best_change
from xcp.core.model.terms import BOTH, STEP
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Bools, Floats, Ints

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
        if len(rows := np.flatnonzero((scores >= least).any(axis=1))):
            scores = np.nan_to_num(scores[rows])
            is_peak = (scores == maximum_filter1d(scores, width // stride | 1)) & (scores >= least)
            (series, places), heights = is_peak.nonzero(), scores[is_peak]
            columns = rows[series], -heights, places * stride, look_up(heights, getattr(own, scope))
            for i, depth, time, pvalue in zip(*(each.tolist() for each in columns), strict=True):
                peaks.setdefault(i, []).append((depth, time, width, pvalue))
    if not peaks:
        return {}
    assert channels.shifting is not None
    values = channels.shifting[list(peaks)]
    shifts = [_placed(*each) for each in zip(values, map(sorted, peaks.values()), strict=True)]
    widths = np.array([min(peak[2] for peak in own) for own in peaks.values()])
    kinds = np.where(_slopes_pay(values, shifts, widths), BOTH, STEP).tolist()
    each = zip(peaks, shifts, kinds, strict=True)
    return {i: [shift._replace(kind=kind) for shift in own] for i, own, kind in each}


def _placed(values: Floats, peaks: list[tuple[float, int, int, float]]) -> list[Tested]:
    """Take peaks from the strongest on, unless their windows hold a shift that is already known."""
    times, shifts = [0, len(values)], []
    for _, time, width, pvalue in peaks:
        k = bisect(times, time)
        known = [other for other in times[k - 1 : k + 1] if 0 < other < len(values)]
        if any(abs(time - other) < width for other in known):
            continue
        start = max(times[k - 1], time - _CONTEXT * width)
        stop, room = min(times[k], time + _CONTEXT * width), 2 * half_gap(width) + 1
        present = start + np.isfinite(values[start:stop]).nonzero()[0]
        stretch = Samples(values[present], present, np.ones(len(present)))
        if len(present) > 2 * SHORTEST_LEVEL and (
            change := best_change(stretch, STEP, time - room, time + room)
        ):
            insort(times, change.time)
            shifts.append(Tested(*change[:3], STEP, 0.0, pvalue))
    return sorted(shifts)


def _slopes_pay(series: Floats, shifts: list[list[Tested]], widths: Ints) -> Bools:
    """Return in which series the level slopes between the shifts, as in a sawtooth.

    There is no model of the noise here, so a window counts as one value.
    """
    knots = Knots.of([[shift.knot for shift in own] for own in shifts], [True] * len(series))
    weights, means, squares = np.ones(series.shape), np.empty(series.shape), []
    for own in (knots, knots._replace(bends=knots.jumps)):
        fill_means(series, weights, own, np.arange(len(series)), means)
        squares.append(np.nansum((series - means) ** 2, axis=1) + 1e-300)
    gains = np.isfinite(series).sum(axis=1) / widths * np.log(squares[0] / squares[1])
    return np.asarray(gains > AKAIKE * np.diff(knots.firsts))
