"""The MODWT of series in lanes, a scale at a time, for the detectors."""

import numpy as np

from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, load, store
from xcp.core.transforms.filters import filters

RUN = 8


class Pyramid:
    """Computes each scale when it is asked for. Unless it ``keeps`` them, they must ascend."""

    def __init__(self, series: Floats, wavelet: str, keeps: bool) -> None:
        self._series, self._filters, self._keeps = series, filters(wavelet), keeps
        # Each scale overwrites the last, which it reads only further on.
        self._smooth = lanes.empty(*series.shape[:2], dtype=np.float64)
        self._scales: dict[int, tuple[Floats, Floats]] = {}
        self._reached = 0

    def __getitem__(self, scale: int) -> tuple[Floats, Floats]:
        """Return (group, time, lane) coefficients, and the sums of their squares in runs of `RUN`.

        Each is at the *first* sample that it uses. Those that would run past the end are left out.
        """
        while self._reached < scale:
            if not self._keeps:
                self._scales.clear()
            source, spacing = self._smooth if self._reached else self._series, 1 << self._reached
            length = source.shape[1] - (2 * spacing - 1) * (len(self._filters[0]) - 1)
            detail, sums = lanes.doubles((len(source), length), (len(source), length // RUN + 1))
            _filter(source, *self._filters, spacing, self._smooth, detail, sums)
            self._reached += 1
            self._scales[self._reached] = detail, sums
        return self._scales[scale]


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
