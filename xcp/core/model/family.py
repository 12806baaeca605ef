"""The noise models that compete with changes to explain a series.

Each is a sum of up to four independent AR(1) processes, which one Kalman filter serves.
"""

from itertools import cycle, product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import betainc

from xcp.core.model.filtering import COMPONENTS, NARROW_GROUPS
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.lanes import LANES

_RATE_EDGES = np.array([0, 0.45, 0.85, 0.975, 1])

# Shares of the variance, by lag-one correlation.
Parts: TypeAlias = dict[float, float]


class Family(NamedTuple):
    """(group, component, lane) shares of the variance and lag-one correlations; and charges.

    ``places`` say where each model is among the lanes of all groups.
    """

    shares: Floats
    rates: Floats
    charges: Floats
    places: Ints


def family_of(models: list[tuple[Parts, float]]) -> Family:
    """Lay out models, each given as its parts and a charge, a model in each lane.

    Those of few parts come first, since a group of them is quicker to filter.
    """
    groups = -(-len(models) // LANES)
    shares, rates = np.zeros((2, groups, COMPONENTS, LANES))
    charges = np.empty((groups, LANES))
    order = sorted(range(len(models)), key=lambda k: len(models[k][0]))
    for k, model in zip(range(charges.size), cycle(order)):
        (group, lane), (parts, charge) = divmod(k, LANES), models[model]
        rates[group, : len(parts), lane] = list(parts)
        shares[group, : len(parts), lane], charges[group, lane] = list(parts.values()), charge
    assert not shares[:NARROW_GROUPS, COMPONENTS // 2 :].any()
    return Family(shares, rates, charges, np.argsort(order))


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
_WANDERING = (
    *product((0.0, 0.3, 0.6), (0.85, 0.95), (0.2, 0.5)),
    (0.0, 0.99, 0.2),
    (0.3, 0.99, 0.7),
)
_SWINGS = (((0.96, 0.92), 0.6), ((0.96, 0.92), 0.85), ((0.93, 0.8), 0.7))
_FILTERED = ((0.55, 0.25), (0.75, 0.25), (0.7, 0.6), (0.9, 0.6), (0.999, 0.6))

# Kinds, each with its models' parts and charges. The charges are in deviance.
_BY_KIND: list[tuple[str, list[tuple[Parts, float]]]] = [
    ("white", [({0.0: 1.0}, 0.0)]),
    ("weak", [({rate: 1.0}, 2.0) for rate in _WEAK]),
    ("red", [({rate: 1.0}, 2.0) for rate in _RED]),
    # Without these, a fifth of all random walks would have a change.
    ("root", [({rate: 1.0}, 0.0) for rate in (0.98, 0.999)]),
    ("long", [(long_memory(order), 2.0) for order in (0.1, 0.2, 0.3, 0.4, 0.45)]),
    ("mixed", [(mixed(fast, {slow: 1.0}, share), 5.0) for fast, slow, share in _WANDERING]),
    # Unforced climates swing smoothly over a century or two, which would pass for a row of bends.
    (
        "mixed",
        [
            (mixed(fast, smooth(*roots), share), 5.0)
            for fast, (roots, share) in product((0.25, 0.5), _SWINGS)
        ],
    ),
    # Means of red noise are smoother than any AR(1).
    ("red", [(smooth(slow, 0.25), 3.0) for slow in (0.88, 0.96)]),
    ("root", [(smooth(0.999, 0.25), -1.5)]),
    # So are filtered records. The charge keeps these from standing in for an oscillation.
    ("filtered", [(smooth(*roots), 14.0) for roots in _FILTERED]),
]
_MODELS = [model for _, models in _BY_KIND for model in models]
NOISES, KINDS = family_of(_MODELS), [kind for kind, models in _BY_KIND for _ in models]


def correlations(length: int) -> Floats:
    """Return (model, lag) autocorrelations."""
    lags = np.arange(length)
    return np.array([sum(s * rate**lags for rate, s in parts.items()) for parts, _ in _MODELS])
