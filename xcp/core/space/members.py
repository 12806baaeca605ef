"""What each series brings to the neighbourhoods that it lies in.

One that covers only some years has the mean of those years. In a changing climate its anomalies are
then offset from its neighbours', and their mean would jump when it comes or goes. The offsets are
fitted first for a steady trend, and then in rounds for whatever slow signal the neighbours share.
"""

from typing import Any

import numpy as np

from xcp.core.model.cycles import cycles_of
from xcp.core.model.joint import FEWEST_VALUES
from xcp.core.model.robust import without_spikes
from xcp.core.pooling.average import STRETCHES, by_stretch, climates_of
from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.space.discs import Discs
from xcp.core.space.evening import semivariances

# Of a series: its number of values; its semivariances at lags 1 and 2; its mean time from the
# middle, and the sums for a slope about that; and by stretch, its values' number and their sum.
COUNT, LAG_1, LAG_2, _TIME, _SQUARES, _PRODUCTS, _COUNTS = range(7)
_SUMS, DESCRIBED = _COUNTS + STRETCHES, _COUNTS + 2 * STRETCHES
# Offsets that overlaps settle well are found by then. The others stay near those of the trend,
# where more rounds would let the errors of a relay of short records add up to a false swing.
_ROUNDS = 6


def float_of(values: Any) -> type[np.floating[Any]]:
    """Return the type of anomalies. Those of single precision take half as long to rearrange."""
    return np.float32 if values.dtype == np.float32 else np.float64


def centred(series: Floats, periods: tuple[float, ...]) -> Floats:
    """Return (series, layer, time): each less its mean; and then its cycles, if there are any."""
    out = np.full((len(series), 1 + bool(periods), series.shape[1]), np.nan, float_of(series))
    rows = np.isfinite(series).any(axis=1)
    if rows.any():
        values = np.where(np.isfinite(series[rows]), series[rows], np.nan).astype(float)
        climates = climates_of(without_spikes(values), cycles_of(series.shape[1], periods))
        means = climates.mean(axis=1, keepdims=True)
        out[rows] = np.stack([values - means, climates - means][: out.shape[1]], axis=1)
    return out


def anomalies_in(layers: Floats) -> Floats:
    """Return what `centred` leaves beside the cycles."""
    return np.asarray(layers[:, 0] - layers[:, 1:].sum(axis=1), float)


def describe(layers: Floats) -> Floats:
    """Return (series, DESCRIBED) for what `centred` gave."""
    anomalies = without_spikes(anomalies_in(layers))
    present, times = np.isfinite(anomalies), np.linspace(-1, 1, anomalies.shape[1])
    counts, values = present.sum(axis=1), np.nan_to_num(anomalies)
    middles = (present * times).sum(axis=1) / counts.clip(1)
    spans = (times - middles[:, None]) * present
    of_slope = middles, (spans**2).sum(axis=1), (spans * values).sum(axis=1)
    by_lag = semivariances(anomalies, 1), semivariances(anomalies, 2)
    return np.column_stack([counts, *by_lag, *of_slope, by_stretch(present), by_stretch(values)])


def are_members(described: Floats, length: int) -> Bools:
    """Return which series have enough values to know their own mean."""
    return described[:, COUNT] >= min(FEWEST_VALUES, length)


def offsets(described: Floats, weights: Floats, discs: Discs) -> Floats:
    """Return what to take from each member's anomalies, so that they agree with its neighbours'."""
    counts, sums = described[:, _COUNTS:_SUMS], described[:, _SUMS:]
    squares, products = discs.sums(weights[:, None] * described[:, [_SQUARES, _PRODUCTS]]).T
    found = -described[:, _TIME] * products / squares.clip(1e-300)
    total = discs.sums(weights[:, None] * counts).clip(1e-300)
    for _ in range(_ROUNDS):
        shared = discs.sums(weights[:, None] * (sums - counts * found[:, None])) / total
        found = (sums - counts * shared).sum(axis=1) / described[:, COUNT]
    return np.asarray(found)
