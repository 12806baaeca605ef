"""Approximate tail probabilities that never underflow, for the detectors' ``surprise``."""

import numpy as np
from scipy.special import log_ndtr

from xcp.core.runtime.arrays import Floats


def gamma_surprise(value: Floats, shape: float) -> Floats:
    """Return about -log P(Gamma(shape) > value), from the signed root of the likelihood ratio."""
    excess = np.maximum(value / shape, 1e-12) - 1
    root = np.sign(excess) * np.sqrt(2 * shape * np.maximum(excess - np.log1p(excess), 0))
    return np.asarray(1e-9 * np.log1p(value) - log_ndtr(-root))


def student_surprise(statistic: Floats, width: int) -> Floats:
    """Return about -log P(|t| > statistic) for a t statistic of two windows."""
    # The log-likelihood ratio, and the factor 1 / t of a normal tail.
    ratio = (width - 1.5) * np.log1p(statistic**2 / (2 * width - 2))
    return np.asarray(ratio + np.log1p(np.minimum(statistic, np.sqrt(width))))


def normal_surprise(statistic: Floats, width: int) -> Floats:
    """Return about -log P(|Z| > statistic), at any width."""
    return statistic**2 / 2
