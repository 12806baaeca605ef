"""The MODWT of series in lanes, a scale at a time, for the detectors."""

import numpy as np

from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, load, store
from xcp.core.transforms.filters import filters

RUN = 8


class Pyramid:
    """Computes each scale when it is first asked for."""

    def __init__(self, series: Floats, wavelet: str) -> None:
        self._series = series
        # Each scale overwrites the last, which it reads only further on.
        self._smooth = lanes.empty(*series.shape[:2], dtype=np.float64)
        self._filters = filters(wavelet)
        self._details: list[Floats] = []
        self._energies: list[Floats] = []

    def coefficients(self, scale: int) -> Floats:
        """Return (group, time, lane) coefficients, each at the *first* sample that it uses.

        Those that would run past the end are left out.
        """
        while len(self._details) < scale:
            spacing = 1 << len(self._details)
            source = self._smooth if self._details else self._series
            length = self._series.shape[1] - (2 * spacing - 1) * (len(self._filters[0]) - 1)
            detail, energies = lanes.doubles(
                (len(source), length), (len(source), length // RUN + 1)
            )
            _filter(source, *self._filters, spacing, self._smooth, detail, energies)
            self._energies.append(energies)
            self._details.append(detail)
        return self._details[scale - 1]

    def energies(self, scale: int) -> Floats:
        """Return the sums of their squares, in runs of `RUN`."""
        self.coefficients(scale)
        return self._energies[scale - 1]


@kernel
def _filter(
    series: Floats,
    low: Floats,
    high: Floats,
    spacing: int,
    smooth: Floats,
    detail: Floats,
    energies: Floats,
) -> None:
    last = len(low) - 1
    for g in range(len(series)):
        values, smooth_row, detail_row = series[g], smooth[g], detail[g]
        energy = double(0)
        for t in range(len(detail_row)):
            # Differences from one sample, so that a constant gives exactly no detail.
            origin = load(values, t)
            slow = fast = double(0)
            for tap in range(last):
                value = load(values, t + (last - tap) * spacing) - origin
                slow += value * low[tap]
                fast += value * high[tap]
            store(smooth_row, t, origin + slow)
            store(detail_row, t, fast)
            energy = energy + fast * fast if t & (RUN - 1) else fast * fast
            store(energies[g], t // RUN, energy)
