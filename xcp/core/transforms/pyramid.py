"""The MODWT of series in lanes, a scale at a time, for the detectors."""

import numpy as np

from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, load, store
from xcp.core.transforms.filters import filters


class Pyramid:
    """Computes each scale when it is first asked for."""

    def __init__(self, series: Floats, wavelet: str) -> None:
        self._smooth = series
        self._filters = filters(wavelet)
        self._details: list[Floats] = []

    def coefficients(self, scale: int) -> Floats:
        """Return (group, time, lane) coefficients, each at the *first* sample that it uses.

        Those that would run past the end are left out.
        """
        while len(self._details) < scale:
            spacing = 1 << len(self._details)
            length = self._smooth.shape[1] - spacing * (len(self._filters[0]) - 1)
            smooth, detail = lanes.empty(2, len(self._smooth), length, dtype=np.float64)
            _filter(self._smooth, *self._filters, spacing, smooth, detail)
            self._smooth = smooth
            self._details.append(detail)
        return self._details[scale - 1]


@kernel
def _filter(
    series: Floats, low: Floats, high: Floats, spacing: int, smooth: Floats, detail: Floats
) -> None:
    last = len(low) - 1
    for g in range(len(series)):
        values, smooth_row, detail_row = series[g], smooth[g], detail[g]
        for t in range(len(smooth_row)):
            # Differences from one sample, so that a constant gives exactly no detail.
            origin = load(values, t)
            slow = fast = double(0)
            for tap in range(last):
                value = load(values, t + (last - tap) * spacing) - origin
                slow += value * low[tap]
                fast += value * high[tap]
            store(smooth_row, t, origin + slow)
            store(detail_row, t, fast)
