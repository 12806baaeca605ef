"""Which station a break belongs to."""

import numpy as np

from xcp.core.model.priors import PAIR_PENALTY
from xcp.core.model.robust import without_outliers
from xcp.core.network.partition import (
    EARLIEST,
    FIELDS,
    GAIN,
    LATEST,
    STATION,
    STEP,
    TIME,
    breaks_in,
)
from xcp.core.network.scatter import robust_mean_square, yearly_variance
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.space.linking import pairs_of_rows

_OUTLIER = 3.0


def near(period: int) -> int:
    """Return by how many steps two dates of one break may differ, beyond their intervals."""
    return max(period, 2)


def _tamed(differences: Floats, weights: Floats) -> Floats:
    """Clip values to three SDs about their running median, which leaves steps as they are."""
    out = np.zeros(differences.shape)
    for row, values, own in zip(out, differences, weights, strict=True):
        if len(present := np.flatnonzero(own)):
            row[present] = without_outliers(values[present], _OUTLIER / np.sqrt(own[present]))
    return out


def voted(station: int, anomalies: Floats, neighbours: Ints, allowed: Bools, period: int) -> Floats:
    """Return the breaks that a station has against most of its neighbours, taken one by one.

    A mean of uncorrected neighbours drifts if their breaks have one sign, and the stations would
    then be corrected towards that drift. A pair has only its own breaks (Menne and Williams 2009).
    """
    differences = anomalies[station] - anomalies[neighbours[neighbours >= 0]]
    present, changes = np.isfinite(differences), np.diff(differences)
    weights = 2 * present / robust_mean_square(changes, np.isfinite(changes))
    differences = _tamed(differences, weights)
    weights /= yearly_variance(differences, weights, period)[0].clip(1)[:, None]
    # Later rounds date them to the step.
    tried = present & allowed & (np.arange(len(allowed)) % max(period // 6, 1) == 0)
    penalties = np.where(tried, PAIR_PENALTY, np.inf)
    found = breaks_in(differences, weights, penalties, np.zeros(len(weights)), period)
    same = _overlap(found[:, None], found, period) & (np.outer(found[:, STEP], found[:, STEP]) > 0)
    votes = (same @ (found[:, [STATION]] == np.arange(len(weights)))).sum(axis=1)
    is_open, kept = 2 * votes > present[:, found[:, TIME].astype(int)].sum(axis=0), {}
    for k in np.argsort(-found[:, GAIN], kind="stable"):
        if is_open[k]:
            is_open &= ~same[k]
            kept[found[k, TIME]] = [station, *found[k, 1:]]
    return np.reshape([kept[time] for time in sorted(kept)], (-1, FIELDS))


def without_echoes(found: Floats, known: Floats, ties: Ints, period: int) -> Floats:
    """Drop each new break that mirrors a neighbour's stronger one, until that is corrected."""
    own, earlier = (each[:, STATION] * 2**32 + each[:, TIME] for each in (found, known))
    is_new = earlier.searchsorted(own - near(period)) == earlier.searchsorted(
        own + near(period) + 1
    )
    new = found[is_new]
    first, second = pairs_of_rows(new[:, STATION].astype(int), ties)
    mirrors = _overlap(new[first], new[second], period) & (new[first, STEP] * new[second, STEP] < 0)
    echoes = first[mirrors & (new[first, GAIN] < new[second, GAIN])]
    return np.delete(found, np.flatnonzero(is_new)[echoes], axis=0)


def _overlap(first: Floats, second: Floats, period: int) -> Bools:
    late = np.maximum(first[..., EARLIEST], second[..., EARLIEST])
    return np.asarray(late <= np.minimum(first[..., LATEST], second[..., LATEST]) + near(period))
