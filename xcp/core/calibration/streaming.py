"""Holm's and Benjamini and Hochberg's rules for a row that is never held whole.

Ranks come from a histogram of the row's p-values. The result is never below the exact one, and
at most the width of a bin, 1.1%, above it.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints

BINS = 8192
_TOPS = np.exp(np.linspace(-88, 0, BINS))


def _bins(p: Floats) -> Ints:
    return np.minimum(_TOPS.searchsorted(p), BINS - 1)


def histogram(p: Floats) -> Ints:
    """Count (series, test) p-values by bin. NaN is not a test."""
    return np.array([np.bincount(_bins(row[np.isfinite(row)]), minlength=BINS) for row in p])


def adjust(p: Floats, counts: Floats, rule: str) -> Floats:
    """Adjust some of a row's (series, test) p-values, given the (series, bin) counts of all."""
    up_to = counts.cumsum(axis=1)
    total = up_to[:, -1:]
    if rule == "holm":
        table = (total - up_to + counts) * _TOPS * (counts > 0)
        table = np.maximum(np.maximum.accumulate(table, axis=1), _TOPS)
    else:
        table = total * _TOPS / np.maximum(up_to, 1)
        table = np.minimum.accumulate(table[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.minimum(np.take_along_axis(table, _bins(p), 1), 1) + 0 * p, np.float32)
