"""Approximate tail probabilities that never underflow, for the detectors' ``surprise``."""

import numpy as np
from scipy.special import log_ndtr

from xcp.core.runtime.arrays import Floats


def gamma_surprise(value: Floats, shape: float) -> Floats:
    """Return about -log P(Gamma(shape) > value), from the signed root of the likelihood ratio."""
    excess = np.maximum(value / shape, 1e-12) - 1
    root = np.sign(excess) * np.sqrt(2 * shape * np.maximum(excess - np.log1p(excess), 0))
    return np.asarray(1e-9 * np.log1p(value) - log_ndtr(-root))
