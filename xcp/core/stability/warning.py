"""The indicators of a batch of series, the tests of their rise, and the check for a step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xcp.core.classical.sampling import Sampling
from xcp.core.cube.rows import batches
from xcp.core.model import priors
from xcp.core.model.robust import without_spikes
from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.stability.anomalies import about_a_curve, residuals
from xcp.core.stability.indicators import INDICATORS, kendalls_tau, rolling_indicators
from xcp.core.stability.pairs import pairs_of
from xcp.core.stability.rises import pvalues_of_rises
from xcp.core.stability.transitions import gains_of_transitions

COLUMNS = ("tau", "pvalue", "lag", "holds_step", "n_values", "reason")
_FEWEST_PAIRS = 30
REASONS = (
    "",
    f"fewer than {_FEWEST_PAIRS} pairs of successive values",
    "over half of the values are the same",
    "a smooth curve or cycle without noise",
)
_FEW, _TIED, _SMOOTH = range(1, len(REASONS))
# Anomalies this small beside the values are rounding error.
_ROUNDING = 1e-6
# So many arrays of a series' length are held at once.
_WORKSPACE = 16


class Window(NamedTuple):
    """The window holds this ``share`` of each series' own span, or else has a ``span`` in time."""

    share: float
    span: float


def early_warnings(series: Floats, sampling: Sampling, window: Window) -> Floats:
    """Return (series, indicator, `COLUMNS` and then the indicator at each time)."""
    count, length = series.shape
    out = np.full((count, len(INDICATORS), len(COLUMNS) + length), np.nan)
    for batch in batches(count, _WORKSPACE * length):
        own, finite = out[batch], np.where(np.isfinite(series[batch]), series[batch], np.nan)
        rows, values, counts = sampling.testable(without_spikes(finite))
        # The last reason stands for any series that is left untested from here on.
        reasons = np.select([counts <= _FEWEST_PAIRS, _mostly_tied(finite)], [_FEW, _TIED], _SMOOTH)
        kept = reasons[rows] == _SMOOTH
        rows, values = rows[kept], values[kept]
        if len(rows):
            enough = pairs_of(values, sampling.times).counts >= _FEWEST_PAIRS
            reasons[rows[~enough]] = _FEW
            rows, values = rows[enough], values[enough]
        if len(rows):
            own[rows] = _analyse(values, sampling.times, window)
        own[..., COLUMNS.index("n_values")] = counts[:, None]
        untested = np.isnan(own[..., COLUMNS.index("pvalue")])
        own[..., COLUMNS.index("reason")] = reasons[:, None] * untested
    return out


def early_warnings_by_age(series: Floats, sampling: Sampling, window: Window) -> Floats:
    """Do the same for series whose last value is the oldest."""
    forwards = replace(sampling, times=sampling.times[-1] - sampling.times[::-1])
    out = early_warnings(series[:, ::-1], forwards, window)
    out[..., len(COLUMNS) :] = out[..., len(COLUMNS) :][..., ::-1].copy()
    return out


def _mostly_tied(series: Floats) -> Bools:
    """Beside a curve, a run of one value would look like perfect memory."""
    ordered, counts = np.sort(series), np.isfinite(series).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, counts // 2, axis=1)
    return np.asarray(2 * (ordered == middle).sum(axis=1) > counts[:, 0])


def _analyse(values: Floats, times: Floats, window: Window) -> Floats:
    present, pairs = np.isfinite(values), pairs_of(values, times)
    first, last = times[present.argmax(axis=1)], times[::-1][present[:, ::-1].argmax(axis=1)]
    clock = (2 * (times - first[:, None]) / (last - first)[:, None] - 1).clip(-1, 1)
    values = values - np.nanmean(values, axis=1, keepdims=True)
    sizes = np.nanstd(values, axis=1, keepdims=True)
    anomalies, weights = about_a_curve(values / sizes, clock, pairs)
    of_memory, of_variance = pvalues_of_rises(anomalies, weights, clock, pairs)
    spans = window.span + window.share * (last - first)
    indicators = rolling_indicators(anomalies * sizes, times, spans, pairs)

    out = np.full((*indicators.shape[:2], len(COLUMNS)), np.nan)
    out[..., 0] = [[kendalls_tau(one, times) for one in own] for own in indicators]
    out[..., 1] = np.column_stack([of_memory, of_variance, of_memory])
    out[..., 2] = pairs.lags[:, None]
    out[..., 3] = _holds_a_step(values / sizes, clock)[:, None]
    has_noise = np.nanstd(anomalies, axis=1) > _ROUNDING
    return np.where(has_noise[:, None, None], np.concatenate([out, indicators], axis=2), np.nan)


def _holds_a_step(values: Floats, clock: Floats) -> Bools:
    present = np.isfinite(values)
    # Gaps are closed, which would make a step of a trend.
    left = residuals(np.nan_to_num(values), np.stack([present, clock], axis=1), present * 1.0)
    gains = gains_of_transitions(np.where(present, left, np.nan), present.sum(axis=1))
    return gains > priors.WARNED_STEP_PENALTY
