"""The generalised extreme value law, with location 0 and scale 1: Coles (2001), chapter 3.

A positive shape is a heavy upper tail, and a negative one a bounded tail.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats

# The formulas divide by the shape. At this one they give Gumbel's law to five digits.
_NEARLY_GUMBEL = 1e-5


def nonzero(shape: Floats) -> Floats:
    """Return shapes that can be divided by."""
    return np.where(np.abs(shape) < _NEARLY_GUMBEL, _NEARLY_GUMBEL, shape)


def as_gumbel(values: Floats, shape: Floats) -> Floats:
    """Return the same quantiles of Gumbel's law. Beyond a bound they are infinite."""
    shape = nonzero(shape)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(np.maximum(shape * values, -1)) / shape)


def exceedance(values: Floats, shape: Floats) -> Floats:
    """Return the chance of a larger value: Coles' equation 3.2."""
    with np.errstate(over="ignore"):
        return np.asarray(-np.expm1(-np.exp(-as_gumbel(values, shape))))


def return_level(period: float, shape: Floats) -> Floats:
    """Return the value that is exceeded once in so many on average: Coles' equation 3.4."""
    shape = nonzero(shape)
    return np.asarray(np.expm1(-shape * np.log(-np.log1p(-1 / period))) / shape)
