"""The noise models that compete with changes to explain a series.

Each is a sum of up to four independent AR(1) processes, which one Kalman filter serves.
"""

from collections.abc import Mapping
from itertools import compress, cycle, product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import betainc

from xcp.core.model.filtering import COMPONENTS, NARROW_GROUPS
from xcp.core.model.priors import NOISE_PENALTIES, NoiseChoice
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.lanes import LANES

_RATE_EDGES = np.array([0, 0.45, 0.85, 0.975, 1])

# Shares of the variance, by lag-one correlation.
Parts: TypeAlias = dict[float, float]


class Family(NamedTuple):
    """(group, component, lane) shares of the variance and lag-one correlations; and penalties.

    ``places`` say where each model is among the lanes of all groups.
    """

    shares: Floats
    rates: Floats
    penalties: Floats
    places: Ints


def family_of(models: list[tuple[Parts, float]]) -> Family:
    """Lay out models, each given as its parts and a penalty, a model in each lane.

    Those of few parts come first, since a group of them is quicker to filter.
    """
    groups = -(-len(models) // LANES)
    shares, rates = np.zeros((2, groups, COMPONENTS, LANES))
    penalties = np.empty((groups, LANES))
    order = sorted(range(len(models)), key=lambda k: len(models[k][0]))
    for k, model in zip(range(penalties.size), cycle(order)):
        (group, lane), (parts, penalty) = divmod(k, LANES), models[model]
        rates[group, : len(parts), lane] = list(parts)
        shares[group, : len(parts), lane], penalties[group, lane] = list(parts.values()), penalty
    assert not shares[:NARROW_GROUPS, COMPONENTS // 2 :].any()
    return Family(shares, rates, penalties, np.argsort(order))


def long_memory(order: float) -> Parts:
    """Approximate ARFIMA(0, d, 0), whose correlation at lag k is moment k of Beta(d, 1 - 2d)."""
    shares = np.diff(betainc(order, 1 - 2 * order, _RATE_EDGES))
    moments = np.diff(betainc(order + 1, 1 - 2 * order, _RATE_EDGES)) * order / (1 - order)
    return dict(zip(moments / shares, shares, strict=True))


def smooth(slow: float, fast: float) -> Parts:
    """Return the AR(2) with these roots. One share is negative, which the filter does not mind."""
    weights = slow * (1 - fast**2), -fast * (1 - slow**2)
    return {slow: weights[0] / sum(weights), fast: weights[1] / sum(weights)}


def mixed(fast: float, slow: Parts, share: float) -> Parts:
    """Return an AR(1) plus slower noise that has some share of the variance."""
    return {fast: 1 - share} | {rate: share * part for rate, part in slow.items()}


_WEAK, _RED = (-0.5, -0.2, 0.15, 0.3, 0.45, 0.6), (0.7, 0.8, 0.88, 0.94)
_ORDERS = (0.1, 0.2, 0.3, 0.4, 0.45)
_WANDERING = (
    *product((0.0, 0.3, 0.6), (0.85, 0.95), (0.2, 0.5)),
    (0.0, 0.99, 0.2),
    (0.3, 0.99, 0.7),
)
_SWINGS = (((0.96, 0.92), 0.6), ((0.96, 0.92), 0.85), ((0.93, 0.8), 0.7))
_FILTERED = ((0.55, 0.25), (0.75, 0.25), (0.7, 0.6), (0.9, 0.6), (0.999, 0.6))

_BY_KIND: dict[str, list[Parts]] = {
    "white": [{0.0: 1.0}],
    "weak": [{rate: 1.0} for rate in _WEAK],
    "red": [{rate: 1.0} for rate in _RED],
    "root": [{rate: 1.0} for rate in (0.98, 0.999)],
    "long": [long_memory(order) for order in _ORDERS],
    # Unforced climates swing smoothly over a century or two, which would pass for a row of bends.
    "mixed": [mixed(fast, {slow: 1.0}, share) for fast, slow, share in _WANDERING]
    + [
        mixed(fast, smooth(*roots), share) for fast, (roots, share) in product((0.25, 0.5), _SWINGS)
    ],
    "smooth red": [smooth(slow, 0.25) for slow in (0.88, 0.96)],
    "smooth root": [smooth(0.999, 0.25)],
    "filtered": [smooth(*roots) for roots in _FILTERED],
}
_MODELS = [(parts, NOISE_PENALTIES[kind]) for kind, own in _BY_KIND.items() for parts in own]
NOISES = family_of(_MODELS)
KINDS = [kind.removeprefix("smooth ") for kind, own in _BY_KIND.items() for _ in own]
# Which models each choice allows. White noise comes first.
ALLOWED: dict[NoiseChoice, Bools] = {
    "any": np.ones(len(_MODELS), bool),
    "ar1": np.array([len(parts) == 1 for parts, _ in _MODELS]),
    "white": np.arange(len(_MODELS)) == 0,
}
FAMILIES = {choice: family_of(list(compress(_MODELS, own))) for choice, own in ALLOWED.items()}


def by_model(of_kinds: Mapping[str, float]) -> Floats:
    """Return the value of each model's kind, or 0."""
    return np.array([of_kinds.get(kind, 0.0) for kind in KINDS])


def in_words(parts: Parts) -> str:
    """Name a model for its users."""
    kind = next(kind for kind, own in _BY_KIND.items() if parts in own)
    (fast, share), lag_one = next(iter(parts.items())), sum(r * s for r, s in parts.items())
    if kind == "long":
        return f"long memory with d = {_ORDERS[_BY_KIND[kind].index(parts)]}"
    if kind == "mixed":
        return f"slow swings with {1 - share:.0%} of the variance, plus {_ar1_in_words(fast)}"
    if kind.endswith("root"):
        return "nearly a random walk"
    if len(parts) > 1:
        return f"smooth noise with a lag-one correlation of {lag_one:.2g}"
    return _ar1_in_words(lag_one)


def _ar1_in_words(rate: float) -> str:
    return f"AR(1) {rate:g}" if rate else "white noise"


def correlations(length: int) -> Floats:
    """Return (model, lag) autocorrelations."""
    lags = np.arange(length)
    return np.array([sum(s * rate**lags for rate, s in parts.items()) for parts, _ in _MODELS])
