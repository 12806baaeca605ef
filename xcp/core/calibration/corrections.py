"""From statistics to p-values, corrected for the number of tests."""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np

from xcp.core.calibration.laws import Law, RowLaws
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

Correction: TypeAlias = Literal["series", "width", "holm", "fdr", "none"]
CORRECTIONS = get_args(Correction)

_SMALLEST_FLOAT32 = 1.2e-38


def pvalues(statistic: Floats, laws: RowLaws, correction: Correction) -> Floats:
    """Return the p-values of one row's (series, test) statistics."""
    if correction == "series":
        return look_up(statistic, laws.series)
    if correction == "width":
        return look_up(statistic, laws.width)
    single = look_up(statistic, laws.test)
    if correction == "holm":
        return holm(single)
    return benjamini_hochberg(single) if correction == "fdr" else single


def scope_of(correction: Correction) -> str:
    """Name the law of `RowLaws` to use. Corrections by rank only add to that of a single test."""
    return correction if correction in ("series", "width") else "test"


def for_fewer_tests(pvalue: Floats, statistic: Floats, laws: RowLaws, shares: Floats) -> Floats:
    """Correct (series, test) p-values of the whole cube for only a share of its tests."""
    rows = np.flatnonzero(shares < 1)
    clear = np.log1p(-np.minimum(pvalue[rows].astype(float), 1 - 1e-16))
    fewer = -np.expm1(shares[rows, None] * clear)
    pvalue[rows] = np.maximum(fewer, look_up(statistic[rows], laws.width))
    return pvalue


def holm(p: Floats) -> Floats:
    """Adjust p-values along the last axis by Holm's step-down rule. NaN is not a test."""
    order, ordered, rank, count = _ranked(p)
    return _restore(np.maximum.accumulate(ordered * (count - rank + 1), axis=-1), order, p)


def benjamini_hochberg(p: Floats) -> Floats:
    """Adjust p-values along the last axis for the false discovery rate. NaN is not a test."""
    order, ordered, rank, count = _ranked(p)
    adjusted = np.fmin.accumulate((ordered * count / rank)[..., ::-1], axis=-1)[..., ::-1]
    return _restore(adjusted, order, p)


def _ranked(p: Floats) -> tuple[Ints, Floats, Floats, Ints]:
    order = np.argsort(p, axis=-1)
    count = np.isfinite(p).sum(axis=-1, keepdims=True)
    return order, np.take_along_axis(p, order, -1), np.arange(1.0, p.shape[-1] + 1), count


def _restore(adjusted: Floats, order: Ints, like: Floats) -> Floats:
    out = np.empty_like(like)
    np.put_along_axis(out, order, np.minimum(adjusted, 1), -1)
    return out


def look_up(statistic: Floats, law: Law) -> Floats:
    """Return the p-values that a law gives."""
    out = np.empty(statistic.shape, np.float32)
    _interpolate(statistic.ravel(), law.knots, law.log_p, out.ravel())
    return out


@kernel
def _interpolate(values: Floats, knots: Floats, log_p: Floats, out: Floats) -> None:
    # Under a correction most values lie where p is 1, and need no search.
    first = 0
    while first < len(knots) - 2 and log_p[first + 1] > -1e-8:
        first += 1
    for i in range(len(values)):
        value = values[i]
        if math.isnan(value):
            out[i] = np.nan
        elif value <= knots[first]:
            out[i] = 1
        else:
            low, span = first, len(knots) - 1 - first
            while span > 1:
                half = span // 2
                low += half * (knots[low + half] < value)
                span -= half
            share = min((value - knots[low]) / (knots[low + 1] - knots[low]), 1.0)
            log = log_p[low] + share * (log_p[low + 1] - log_p[low])
            out[i] = max(math.exp(log), _SMALLEST_FLOAT32)
