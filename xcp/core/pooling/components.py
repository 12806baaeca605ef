"""Reduce any number of series to a few that are independent, in one pass and little memory.

Prepared series are white, and so is any mixture of them. Random mixtures add up over chunks in any
order, and hold the leading principal components.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc, ndtri

from xcp.core.cube.rows import batches
from xcp.core.model.search import Rules
from xcp.core.prepare.draws import Draws, Stream
from xcp.core.prepare.pipeline import prepare
from xcp.core.prepare.presence import Presence
from xcp.core.runtime.arrays import Floats

MIXTURES, MOST_COMPONENTS = 96, 32
# After the mixtures: how many series count at each time, and how many of them are in a long gap.
SUMS = MIXTURES + 2
LONGEST_POOLED = 250_000
# What is left beyond this share of the variance is mostly what preparing each series has added.
_EXPLAINED = 0.95
# If more than this share of the series is absent, the others' components would vary differently.
_MOST_ABSENT = 0.02
_NEAR, _SLOW = 50, 25
# A slight drift taken from some series and not from their neighbours would be a component itself.
_ALIKE = Rules(least_drift=0.25)


def mix(series: Floats, periods: tuple[float, ...], seed: int) -> Floats:
    """Return (SUMS, time) sums over series. Those that cannot be tested are left out."""
    out = np.zeros((SUMS, series.shape[1]))
    for batch in batches(*series.shape):
        values = np.ascontiguousarray(series[batch], np.float64)
        level = prepare(values, periods, seed, _ALIKE).channels.level
        tested = np.isfinite(level).all(axis=1)
        weights = ndtri(Draws(values[tested], seed).uniform(Stream.MIXTURES, MIXTURES))
        out[:MIXTURES] += weights.T @ level[tested]
        out[-2] += tested.sum()
        if presence := Presence.of(values[tested], _NEAR, 0):
            out[-1] += (~presence.kept).sum(axis=0)
    return out


def components(sums: Floats) -> Floats:
    """Turn (set, SUMS, time) into (set, 1 + MOST_COMPONENTS, time), NaN where there are fewer.

    The first is no component, but the normal score of their joint size. A small change of variance
    that they share is a step in it.
    """
    out = np.full((len(sums), 1 + MOST_COMPONENTS, sums.shape[2]), np.nan)
    for found, own in zip(out, sums, strict=True):
        times = np.flatnonzero((own[-2] > 0) & (own[-1] <= _MOST_ABSENT * own[-2]))
        if len(times) < 2:
            continue
        mixtures = own[:MIXTURES, times] - own[:MIXTURES, times].mean(axis=1, keepdims=True)
        variances, directions = (part[..., ::-1] for part in np.linalg.eigh(mixtures @ mixtures.T))
        needed = np.cumsum(variances).searchsorted(_EXPLAINED * variances.sum()) + 1
        count = max(1, min(needed, MOST_COMPONENTS, len(times) // 10))
        leading = directions[:, :count].T @ mixtures / np.sqrt(variances[:count, None] / len(times))
        # A direction's sign is arbitrary, and would decide the random numbers of the preparation.
        leading *= np.sign((leading**3).sum(axis=1, keepdims=True))
        found[1 : 1 + count, times] = leading
        if count > 1:
            # Without its slow part, or a step would pass for a change of size.
            fast = leading - uniform_filter1d(leading, _SLOW)
            shares = chdtrc(count, (fast**2).sum(axis=0))
            found[0, times] = -ndtri(shares.clip(1e-300, 1 - 1e-16))
    return out
