"""Take a smooth mean out of red noise whose size may change."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import uniform_filter1d

from xcp.core.model import priors
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.stability.pairs import Pairs

_RIDGE = 1e-12
# The local size of errors is a mean over this share of the record, taken twice.
_SMOOTHED = 0.2
# No error is expected to be smaller than this share of the mean one.
_LEAST_SIZE = 0.3


def residuals(values: Floats, design: Floats, weights: Floats) -> Floats:
    """Return what weighted least squares on (series, term, time) leaves of (series, time)."""
    weighted = design * weights[:, None]
    coefficients = np.linalg.solve(_products(weighted, design), weighted @ values[..., None])
    return np.asarray(values - (coefficients.transpose(0, 2, 1) @ design)[:, 0])


def _products(first: Floats, second: Floats) -> Floats:
    """A term may be all 0, as the excess of the lag is at even times."""
    products = first @ second.transpose(0, 2, 1)
    ridge = _RIDGE * products.max(axis=(1, 2), keepdims=True) + 1e-300
    return np.asarray(products + ridge * np.eye(first.shape[1]))


def about_a_curve(values: Floats, clock: Floats, pairs: Pairs) -> tuple[Floats, Floats]:
    """Return what a polynomial leaves of standardised values, and the weight of each time.

    ``clock`` runs from -1 to 1. A weight is one over the local variance of the forcing.
    """
    present = np.isfinite(values)
    degrees = np.arange(priors.CURVE_DEGREES[1] + 1)
    curves = np.ascontiguousarray(legvander(clock, degrees[-1]).transpose(0, 2, 1))
    curves *= (degrees <= _best_degrees(values, curves, pairs)[:, None])[..., None]
    left = residuals(np.nan_to_num(values), curves, present * 1.0)
    before, after = pairs.of(left)
    errors = residuals(after, np.stack([before, before * clock], axis=1), pairs.paired * 1.0)
    weights = _local_sizes(np.abs(errors), pairs, clock) ** -2
    # Unweighted, the curve's error in a noisy stretch would pass for memory in a quiet one.
    return np.where(present, residuals(left, curves, present * weights), np.nan), weights


def _best_degrees(values: Floats, curves: Floats, pairs: Pairs) -> Ints:
    """Choose by the likelihood of AR(1) noise about each polynomial."""
    before, after = pairs.of(values)
    terms = np.hstack([before[:, None], curves * pairs.paired[:, None], after[:, None]])
    # The last row of Cholesky's factor has what each term adds to those before it.
    gains = np.linalg.cholesky(_products(terms, terms))[:, -1] ** 2
    least = priors.CURVE_DEGREES[0]
    left = np.cumsum(gains[:, ::-1], axis=1)[:, ::-1][:, 2 + least :]
    costs = pairs.counts[:, None] * np.log(left) + priors.CURVE_PENALTY * np.arange(left.shape[1])
    return np.asarray(least + costs.argmin(axis=1))


def _local_sizes(errors: Floats, pairs: Pairs, clock: Floats) -> Floats:
    sizes = np.empty(errors.shape)
    # By each series' own length, so that gaps before and after it change nothing.
    widths = (_SMOOTHED * (np.abs(clock) < 1).sum(axis=1)).astype(int) | 1
    for width in np.unique(widths):
        rows = widths == width
        sums = np.pad([errors[rows], pairs.paired[rows]], ((0, 0), (0, 0), (width, width)))
        for _ in range(2):
            sums = uniform_filter1d(sums, width, mode="constant")
        sizes[rows] = (sums[0] / (sums[1] + 1e-9))[:, width:-width]
    usual = errors.sum(axis=1) / pairs.counts + 1e-300
    return np.asarray(np.maximum(sizes / usual[:, None], _LEAST_SIZE))
