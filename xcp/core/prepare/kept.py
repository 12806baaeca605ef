"""Keep what a scan found in its changed series, so that their table need not search again.

A cube has no room for that. It is looked up by the values themselves, so it is never stale, and it
lasts only while some list holds it.
"""

import hashlib
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from xcp.core.model.fit import Fit
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats

_NO_GAINS = np.zeros(0, np.float32)


@dataclass(frozen=True)
class Kept:
    """The baseline of one series. The gains of one more change are there only if it has several."""

    fit: Fit


_KEPT: WeakValueDictionary[tuple[bytes, tuple[float, ...], int], Kept] = WeakValueDictionary()


def keep(series: Floats, channels: Channels, periods: tuple[float, ...], seed: int) -> list[Kept]:
    """Return the fits of those of a batch whose baseline changes."""
    kept = []
    for values, fit in zip(series, channels.fits, strict=True):
        if fit and fit.changes:
            own = Kept(fit if len(fit.changes) > 1 else fit._replace(spare=_NO_GAINS))
            kept.append(_KEPT.setdefault((_digest(values), periods, seed), own))
    return kept


def recall(values: Floats, periods: tuple[float, ...], seed: int) -> Kept | None:
    """Return the fit of a series, if it is still there."""
    return _KEPT.get((_digest(values), periods, seed)) if _KEPT else None


def _digest(values: Floats) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values, float).data).digest()
