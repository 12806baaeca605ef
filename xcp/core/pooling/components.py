"""Reduce any number of series to a few that are independent, in one pass and little memory.

Prepared series are white, and so is any mixture of them. Random mixtures add up over chunks in any
order, and hold the leading principal components.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.special import chdtrc, ndtri

from xcp.core.cube.records import signature
from xcp.core.cube.rows import batches
from xcp.core.model.priors import Rules
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.pipeline import prepare
from xcp.core.runtime.arrays import Bools, Floats

MIXTURES, MOST_COMPONENTS = 96, 32
# After the mixtures: how many series count, how many are in a long gap, and how many are present;
# the sums of the present ones' prepared values, and of their sizes; and the set's `signature`.
_MEMBERS, _IN_LONG_GAP, _PRESENT, _LEVELS, _SIZES, _SIGNATURE, SUMS = range(MIXTURES, MIXTURES + 7)
# What a set is reduced to: its signature; the normal score of its size, in which a shared change of
# variance is a step; that size with a sign, as white noise; the series' mean; and the components.
SIGNATURE, SIZE, SIGNED_SIZE, MEAN, FIRST = range(5)
ROWS = FIRST + MOST_COMPONENTS
LONGEST_POOLED = 250_000
# What is left beyond this share of the variance is mostly what preparing each series has added.
_EXPLAINED = 0.95
# Each series is centred on its own years, so where more than this share of them come or go, an
# earlier change would show again.
_MOST_ABSENT = 0.02
_LONG_GAP, _SLOW = 15, 25
# The range of a Brownian bridge exceeds this with a chance of 5% (Kuiper's law).
_STEADY_RANGE = 1.75
# A slight drift taken from some series and not from their neighbours would be a component itself.
_ALIKE = Rules(least_drift=0.25)


def mix(series: Floats, periods: tuple[float, ...], seed: int) -> Floats:
    """Return (SUMS, time) sums over series. Those that cannot be tested are left out."""
    out = np.zeros((SUMS, series.shape[1]))
    for batch in batches(*series.shape):
        values = np.ascontiguousarray(series[batch], np.float64)
        out[_SIGNATURE] += signature(values)
        level = prepare(values, periods, seed, _ALIKE).channels.level
        tested = np.isfinite(level).all(axis=1)
        values, level = values[tested], level[tested]
        present = np.isfinite(values)
        weights = ndtri(Draws(values, seed).uniform(Stream.MIXTURES, MIXTURES))
        out[:MIXTURES] += weights.T @ level
        out[_MEMBERS] += len(values)
        out[_PRESENT] += present.sum(axis=0)
        out[_LEVELS] += level.sum(axis=0, where=present)
        out[_SIZES] += np.abs(_fast(level)).sum(axis=0, where=present)
        in_long_gap = maximum_filter1d(minimum_filter1d(~present, _LONG_GAP), _LONG_GAP)
        out[_IN_LONG_GAP] += in_long_gap.sum(axis=0)
    return out


def components(sums: Floats) -> Floats:
    """Turn (set, SUMS, time) into (set, ROWS, time). Rows that a set does not have are NaN.

    The size is that of the components. But gaps are filled with noise that no other series shares,
    so the components truly change in size where gaps thin out or thicken. The size is then that of
    the values that are present, and only then is there a signed one, to be tested in their place.
    """
    out = np.full((len(sums), ROWS, sums.shape[2]), np.nan)
    out[:, SIGNATURE] = sums[:, _SIGNATURE]
    for found, own in zip(out, sums, strict=True):
        few_absent = own[_IN_LONG_GAP] <= _MOST_ABSENT * own[_MEMBERS]
        times = np.flatnonzero(few_absent & (own[_PRESENT] > 0))
        if len(times) < 2:
            continue
        own = own[:, times]
        leading = _principal(own[:MIXTURES])
        found[FIRST : FIRST + len(leading), times] = leading
        if len(leading) == 1:
            continue
        found[MEAN, times] = own[_LEVELS] / own[_PRESENT]
        if drifts(own[_PRESENT]):
            shares = (np.argsort(np.argsort(own[_SIZES] / own[_PRESENT])) + 0.5) / len(times)
            found[SIZE, times] = ndtri(shares)
            found[SIGNED_SIZE, times] = np.copysign(ndtri(shares / 2), _fast(leading)[0])
            found[FIRST : FIRST + len(leading), times] /= _sd_given(own[_PRESENT], leading)
        else:
            shares = chdtrc(len(leading), (_fast(leading) ** 2).sum(axis=0))
            found[SIZE, times] = -ndtri(shares.clip(1e-300, 1 - 1e-16))
    return out


def components_in(reduced: Floats) -> Floats:
    """Return the components among one set's rows."""
    return np.asarray(reduced[FIRST:][np.isfinite(reduced[FIRST:]).any(axis=1)])


def has_drifting_gaps(reduced: Floats) -> bool:
    """Return whether one set's gaps thin out or thicken."""
    return bool(np.isfinite(reduced[SIGNED_SIZE]).any())


def _principal(mixtures: Floats) -> Floats:
    """Return the leading principal components, with a variance of 1."""
    mixtures, length = mixtures - mixtures.mean(axis=1, keepdims=True), mixtures.shape[1]
    variances, directions = (part[..., ::-1] for part in np.linalg.eigh(mixtures @ mixtures.T))
    needed = np.cumsum(variances).searchsorted(_EXPLAINED * variances.sum()) + 1
    count = max(1, min(needed, MOST_COMPONENTS, length // 10))
    leading = directions[:, :count].T @ mixtures / np.sqrt(variances[:count, None] / length)
    # A direction's sign is arbitrary, and would decide the random numbers of the preparation.
    return np.asarray(leading * np.sign((leading**3).sum(axis=1, keepdims=True)))


def _fast(series: Floats) -> Floats:
    """Take out the slow part, or a step would pass for a change of size."""
    return np.asarray(series - uniform_filter1d(series, _SLOW))


def _sd_given(present: Floats, leading: Floats) -> Floats:
    """Return each component's SD at each time, with a log that is linear in the number present."""
    present = (present - present.mean()) / present.std()
    sizes = np.abs(_fast(leading))
    slopes = sizes @ present / sizes.sum(axis=1)
    return np.asarray(np.exp(np.outer(slopes, present)))


def drifts(coverage: Floats) -> Bools:
    """Return whether a measure of coverage changes along the last axis, by a CUSUM test."""
    present = np.isfinite(coverage)
    # From one of its own values, so that a constant leaves exact zeros.
    spans = np.nan_to_num(coverage - np.fmax.reduce(coverage, axis=-1, keepdims=True))
    spans -= present * spans.sum(-1, keepdims=True) / present.sum(-1, keepdims=True).clip(1)
    return np.asarray(
        np.ptp(spans.cumsum(-1), axis=-1) ** 2 > _STEADY_RANGE**2 * (spans**2).sum(-1)
    )
