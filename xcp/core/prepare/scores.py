"""Everything that needs the order of the values: ties, normal scores, entropy."""

import numpy as np
from scipy.special import ndtri

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

# In units of the central range: wide enough to survive rounding, and to keep squares finite.
_NARROWEST_TIE, _FARTHEST_VALUE = 1e-9, 1e100


def ranking(series: Floats) -> Ints:
    """Return the indices that sort each series, gaps last."""
    # NumPy's vectorised sort steps aside when it meets a NaN.
    return np.argsort(np.fmin(series, np.inf))


def standardise(series: Floats, uniform: Floats) -> tuple[Floats, Floats]:
    """Centre on the median, divide by a central range, and spread tied values out at random.

    Ties must go first: a trend taken from tied values would rank them by time.
    Also returns the share of each series that was tied.
    """
    out, tied = np.full_like(series, np.nan), np.empty(len(series))
    _standardise(series, ranking(series), np.isfinite(series).sum(axis=1), uniform, out, tied)
    return out, tied


@kernel
def _standardise(
    series: Floats, order: Ints, counts: Ints, uniform: Floats, out: Floats, tied: Floats
) -> None:
    ordered = np.empty(series.shape[1])
    for i in range(len(series)):
        count, values = counts[i], series[i]
        centre = values[order[i, count // 2]]
        scale = values[order[i, count - 1 - count // 20]] - values[order[i, count // 20]]
        if scale == 0:
            scale = values[order[i, count - 1]] - values[order[i, 0]]
        for k in range(count):
            value = (values[order[i, k]] - centre) / scale
            ordered[k] = min(max(value, -_FARTHEST_VALUE), _FARTHEST_VALUE)
        first = n_tied = 0
        while first < count:
            stop = first + 1
            while stop < count and ordered[stop] == ordered[first]:
                stop += 1
            room = 0.0
            if stop - first > 1:
                below = ordered[first] - ordered[first - 1] if first > 0 else np.inf
                above = ordered[stop] - ordered[first] if stop < count else np.inf
                room = max(min(below, above), _NARROWEST_TIE)
                n_tied += stop - first
            for k in range(first, stop):
                t = order[i, k]
                out[i, t] = ordered[k] + room * (uniform[i, t] - 0.5)
            first = stop
        tied[i] = n_tied / count


def blur(errors: Floats, uniform: Floats) -> Floats:
    """Add noise about as large as the error of a fitted trend.

    Where values pile up against a bound, ranks would turn even that small error into a ramp.
    """
    ordered, count = np.sort(errors), np.isfinite(errors).sum(axis=1, keepdims=True)
    quartiles = np.take_along_axis(ordered, count * [1, 3] // 4, axis=1)
    return np.asarray(
        errors + np.diff(quartiles) * np.minimum(4 / np.sqrt(count), 0.15) * ndtri(uniform)
    )


def normal_scores(series: Floats, uniform: Floats, groups: Ints | None = None) -> Floats:
    """Replace values by normal quantiles of their ranks within groups. Gaps stay NaN.

    Each rank takes a random place in its slice of probability, so even a small group is normal.
    """
    labels = np.zeros(series.shape, np.int32)
    if groups is not None:
        labels[:] = groups
    shares = np.empty_like(series)
    _rank_shares(series, ranking(series), labels, int(labels.max(initial=0)) + 1, uniform, shares)
    return ndtri(shares, out=shares)


@kernel
def _rank_shares(
    series: Floats, order: Ints, groups: Ints, n_groups: int, uniform: Floats, out: Floats
) -> None:
    for i in range(len(series)):
        counts = np.zeros(n_groups)
        for t in order[i]:
            if np.isnan(series[i, t]):
                out[i, t] = np.nan
            else:
                out[i, t] = counts[groups[i, t]] + uniform[i, t]
                counts[groups[i, t]] += 1
        for t in range(series.shape[1]):
            out[i, t] /= counts[groups[i, t]]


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
