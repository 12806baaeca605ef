"""The rolling indicators, each in the window that ends at its time."""

import numpy as np

from xcp.core.classical.slopes import Slopes
from xcp.core.runtime.arrays import Floats
from xcp.core.stability.pairs import Pairs

INDICATORS = ("autocorrelation", "variance", "restoring_rate")
FEWEST_IN_WINDOW = 10
_ROUNDING = 1e-9


def rolling_indicators(anomalies: Floats, times: Floats, spans: Floats, pairs: Pairs) -> Floats:
    """Return (series, indicator, time). A window's first and last times lie a span apart."""
    present = np.isfinite(anomalies)
    earliest = times - spans[:, None] * (1 + _ROUNDING)
    starts = np.searchsorted(times, earliest)

    def sums(terms: Floats, skipped: int = 0) -> Floats:
        totals = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 1)))
        return np.asarray(totals[:, 1:-1] - np.take_along_axis(totals, starts + skipped, axis=1))

    values, (before, after) = np.nan_to_num(anomalies), pairs.of(anomalies)
    # A pair whose later value opens the window lies partly outside it.
    count, x, y = (sums(terms, 1) for terms in (pairs.paired * 1.0, before, after))
    with np.errstate(divide="ignore", invalid="ignore"):
        xx, yy = sums(before**2, 1) - x * x / count, sums(after**2, 1) - y * y / count
        xy, held = sums(before * after, 1) - x * y / count, sums(present * 1.0)
        variance = (sums(values**2) - sums(values) ** 2 / held) / (held - 1)
        # The slope of the change on the state, as in Boers (2021). It is negative while stable.
        found = np.stack([xy / np.sqrt(xx * yy), variance, (xy / xx - 1) / pairs.lags[:, None]], 1)
    first = times[present.argmax(axis=1), None]
    is_whole = times - spans[:, None] * (1 - _ROUNDING) >= first
    shown = present & is_whole & (count >= FEWEST_IN_WINDOW - 1)
    return np.where(shown[:, None] & np.isfinite(found), found, np.nan)


def kendalls_tau(values: Floats, times: Floats) -> float:
    """Return tau-b of one series against its times."""
    if (present := np.isfinite(values)).sum() < 2:
        return np.nan
    slopes = Slopes(values[present], times[present])
    untied = slopes.count - slopes.level
    return float((untied - 2 * slopes.falling) / (slopes.count * max(untied, 1)) ** 0.5)
