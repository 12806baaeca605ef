"""Everything that needs the order of the values: ties, normal scores, entropy."""

import math

import numpy as np

from xcp.core.model.straight import means_and_sds
from xcp.core.prepare.normal import normal_quantiles
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

# In units of the central range: wide enough to survive rounding, and to keep squares finite.
_NARROWEST_TIE, _FARTHEST_VALUE = 1e-9, 1e100
# In distances from the median to the mean.
_BLUR = 1.25


def ranking(series: Floats) -> Ints:
    """Return the indices that sort each series, gaps last."""
    # NumPy's vectorised sort steps aside when it meets a NaN.
    return np.argsort(np.fmin(series, np.inf))


def standardise(series: Floats, uniform: Floats) -> tuple[Floats, Floats]:
    """Centre on the median, divide by a central range, and spread tied values out at random.

    Ties must go first: a trend taken from tied values would rank them by time.
    Also returns the share of each series that was tied.
    """
    ordered, counts = np.sort(np.fmin(series, np.inf)), np.isfinite(series).sum(axis=1)
    ranks = np.column_stack(
        [counts // 2, counts // 20, counts - 1 - counts // 20, 0 * counts, counts - 1]
    )
    centre, low, high, least, largest = np.take_along_axis(ordered, ranks, axis=1).T[..., None]
    scale = np.where(high > low, high - low, largest - least)
    with np.errstate(over="ignore"):
        out, ordered = (series - centre) / scale, (ordered - centre) / scale
    for values in (out, ordered):
        values.clip(-_FARTHEST_VALUE, _FARTHEST_VALUE, out=values)
    # Gaps are tied with each other, and do not count.
    ties = np.count_nonzero(ordered[:, 1:] == ordered[:, :-1], axis=1)
    rows, tied = np.flatnonzero(ties >= np.maximum(series.shape[1] - counts, 1)), np.zeros(len(out))
    if len(rows):
        _spread_ties(rows, ranking(series[rows]), ordered, counts, uniform, out, tied)
    return out, tied


@kernel
def _spread_ties(
    rows: Ints,
    order: Ints,
    sorted_: Floats,
    counts: Ints,
    uniform: Floats,
    out: Floats,
    tied: Floats,
) -> None:
    for row in range(len(rows)):
        i = rows[row]
        count, ordered = counts[i], sorted_[i]
        first = n_tied = 0
        while first < count:
            stop = first + 1
            while stop < count and ordered[stop] == ordered[first]:
                stop += 1
            if stop - first > 1:
                below = ordered[first] - ordered[first - 1] if first > 0 else np.inf
                above = ordered[stop] - ordered[first] if stop < count else np.inf
                room = max(min(below, above), _NARROWEST_TIE)
                n_tied += stop - first
                for k in range(first, stop):
                    out[i, order[row, k]] += room * (uniform[i, order[row, k]] - 0.5)
            first = stop
        tied[i] = n_tied / count


def blur(errors: Floats, uniform: Floats) -> None:
    """Add noise, in place, to (series, time) errors about their medians, as far as they are skewed.

    Skewed shocks pile up against an edge, where ranks would magnify the least error of the fit.
    """
    skew = np.abs(means_and_sds(errors)[0])[:, None]
    errors += _BLUR * skew * normal_quantiles(uniform)


def normal_scores(series: Floats, uniform: Floats, groups: Ints | None = None) -> Floats:
    """Replace values by normal quantiles of their ranks within groups. Gaps stay NaN.

    Each rank takes a random place in its slice of probability, so even a small group is normal.
    """
    return normal_quantiles(rank_shares(series, uniform, groups))


def rank_shares(series: Floats, uniform: Floats, groups: Ints | None = None) -> Floats:
    """Return those places, between 0 and 1."""
    groups = np.zeros(series.shape[1], np.int32) if groups is None else groups.astype(np.int32)
    shares, counts = np.empty(series.shape), np.zeros((len(series), int(groups.max()) + 1))
    _rank_shares(series, ranking(series), groups, uniform, counts, shares)
    return shares


@kernel
def _rank_shares(
    series: Floats, order: Ints, groups: Ints, uniform: Floats, counts: Floats, out: Floats
) -> None:
    for i in range(len(series)):
        values, places, seen, shares = series[i], order[i], counts[i], out[i]
        for k in range(len(places)):
            at = np.uint64(places[k])
            shares[at] = seen[np.uint32(groups[at])]
            seen[np.uint32(groups[at])] += not math.isnan(values[at])
        for t in range(len(values)):
            shares[t] = (shares[t] + uniform[i, t]) / seen[np.uint32(groups[t])] + 0 * values[t]


def entropy(series: Floats) -> Floats:
    """Estimate each series' differential entropy from a histogram with equal counts."""
    out = np.empty(len(series))
    _entropy(np.sort(series), np.isfinite(series).sum(axis=1), out)
    return out


@kernel
def _entropy(ordered: Floats, counts: Ints, out: Floats) -> None:
    for i in range(len(ordered)):
        last = counts[i] - 1
        total = 0.0
        low = 0
        while low < last:
            # Bins narrow towards the tails, where the density changes fastest.
            size = int(min(2 * np.sqrt(last), 4 + 0.7 * min(low, (last - low) / 2)))
            high = low + size if low + size + 2 < last else last
            spacing = (ordered[i, high] - ordered[i, low]) / (high - low)
            total += (high - low) * np.log(spacing * last + 1e-300)
            low = high
        out[i] = total / last
