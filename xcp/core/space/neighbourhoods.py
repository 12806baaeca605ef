"""The mean about each place, as if all of its members were always there.

`terms` needs a description of all places, `means` all places at some times, and `finished` all
times at some places.
"""

from typing import NamedTuple

import numpy as np

from xcp.core.cube.rows import batches
from xcp.core.pooling.components import drifts
from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.space import members
from xcp.core.space.discs import Discs
from xcp.core.space.evening import evening_noise
from xcp.core.space.sphere import Points

# Of a place: its weight, which is 0 if it is no member; its offset, and its semivariance; the total
# weight and mean semivariances of its neighbourhood; and whether any member of the set has a gap.
_WEIGHT, _OFFSET, _SIZE, _TOTAL, _LAG_1, _LAG_2, _HAS_GAPS, TERMS = range(8)


class WeightedCells(NamedTuple):
    """Places in degrees, and how much each counts."""

    lon: Floats
    lat: Floats
    weights: Floats


def _discs(places: WeightedCells, own: Bools, radius: float) -> Discs:
    return Discs.of(Points(places.lon[own], places.lat[own]), radius)


def terms(described: Floats, places: WeightedCells, radius: float, length: int) -> Floats:
    """Return (place, TERMS), given what `members.describe` made of each."""
    out = np.zeros((len(described), TERMS))
    own = members.are_members(described, length) & np.isfinite(places.lon)
    described, weights = described[own], places.weights[own]
    out[own, _WEIGHT], out[own, _SIZE] = weights, described[:, members.LAG_1]
    discs, by_lag = _discs(places, own, radius), described[:, [members.LAG_1, members.LAG_2]]
    sums = discs.sums(np.column_stack([weights, weights[:, None] * by_lag]))
    out[own, _TOTAL], out[own, _LAG_1 : _LAG_2 + 1] = sums[:, 0], sums[:, 1:] / sums[:, :1]
    if (described[:, members.COUNT] < length).any():
        out[own, _OFFSET], out[:, _HAS_GAPS] = members.offsets(described, weights, discs), 1
    return out


def means(layers: Floats, terms: Floats, places: WeightedCells, radius: float) -> Floats:
    """Turn (place, layer, time) into (place, [mean, its cycles, sparseness], time)."""
    out, own = (
        np.full((len(layers), 3, layers.shape[2]), np.nan, layers.dtype),
        terms[:, _WEIGHT] > 0,
    )
    if not own.any():
        return out
    discs, layers, terms = _discs(places, own, radius), layers[own], terms[own]
    weights, total = terms[:, _WEIGHT, None], terms[:, _TOTAL, None]
    if not terms[0, _HAS_GAPS]:
        out[own, 0] = discs.sums(weights * layers[:, 0]) / total
        return out
    anomalies = members.anomalies_in(layers) - terms[:, _OFFSET, None]
    present, cycles = np.isfinite(anomalies), layers[:, 1:].sum(axis=1)
    held = discs.sums(weights * present)
    held[held == 0] = np.nan
    # An absent member gets its own cycles and the others' anomaly. In this form, a mean of values
    # that are all at a bound is the same number each time.
    mean = discs.sums(weights * np.where(present, layers[:, 0] - terms[:, _OFFSET, None], cycles))
    shared = discs.sums(weights * np.nan_to_num(anomalies)) / held
    out[own, 0] = mean = (mean + (total - held) * shared) / total
    out[own, 1] = mean - shared
    out[own, 2] = discs.sums(weights**2 * terms[:, _SIZE, None] * present) / held**2
    return out


def finished(means: Floats, terms: Floats) -> Floats:
    """Return (series, time), given the whole of their `means`, and (series, 1, TERMS)."""
    out = means[:, 0].astype(float)
    for batch in batches(*out.shape):
        if len(own := batch.start + np.flatnonzero(drifts(means[batch, 2].astype(float)))):
            of_members = terms[own, 0, _LAG_1 : _LAG_2 + 1]
            out[own] += evening_noise(out[own] - means[own, 1], means[own, 2], of_members)
    return out
