"""A series as a sequence of vectors: the wavelet energy of each block of time, by scale."""

from dataclasses import dataclass

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.transforms.filters import filter_length, filters


@dataclass(frozen=True)
class Scales:
    """The scales that are tested. A block is 2**coarsest samples long."""

    wavelet: str
    finest: int
    coarsest: int
    published: bool

    @property
    def count(self) -> int:
        """The number of scales."""
        return self.coarsest - self.finest + 1

    def n_blocks(self, length: int) -> int:
        """Return the number of blocks that the ends of a series do not touch."""
        return max(0, ((length - filter_length(self.wavelet, self.coarsest)) >> self.coarsest) + 1)

    def time_of(self, split: Ints) -> Ints:
        """Return the first sample after so many blocks, allowing for the filter's delay."""
        block = 1 << self.coarsest
        return np.asarray(split * block + (block - 1) * (len(filters(self.wavelet)[0]) - 2) // 2)

    def vectors(self, series: Floats) -> Floats:
        """Return (series, scale, block) values; NaN where a gap reaches.

        The paper takes sums of squares. Otherwise each scale is whitened at lag one, the scales
        are lined up in time, and square roots tame the tails.
        """
        out = np.empty((len(series), self.count, self.n_blocks(series.shape[1])))
        low, high = (tuple(np.sqrt(2) * taps[::-1]) for taps in filters(self.wavelet))
        _vectors(series, low, high, self.coarsest, self.published, out)
        return out


@routine
def _vectors(
    series: Floats,
    low: tuple[float, ...],
    high: tuple[float, ...],
    coarsest: int,
    published: bool,
    out: Floats,
) -> None:
    # The filters are tuples so that their length is known when this is compiled.
    smooth, detail = np.empty((2, series.shape[1])), np.empty(series.shape[1])
    for i in range(len(series)):
        size, first = 0.0, 0
        while first < series.shape[1] - 1 and not abs(series[i, first]) < np.inf:
            first += 1
        origin = series[i, first]
        for t in range(series.shape[1]):
            deviation = abs(series[i, t] - origin)
            size += deviation if deviation < np.inf else 0.0
        unit = series.shape[1] / size
        for t in range(series.shape[1]):
            value = (series[i, t] - origin) * unit
            smooth[0, t] = value + 0 * value  # Infinity becomes NaN.
        count = series.shape[1]
        for scale in range(1, coarsest + 1):
            count = (count - len(low)) // 2 + 1
            source, target = smooth[1 - scale % 2], smooth[scale % 2]
            for k in range(count):
                slow = fast = 0.0
                for tap in range(len(low)):
                    value = source[np.uint64(2 * k + tap)]
                    slow += low[tap] * value
                    fast += high[tap] * value
                target[k], detail[k] = slow, fast
            row = out.shape[1] - 1 - (coarsest - scale)
            if row >= 0:
                per_block = 1 << (coarsest - scale)
                skip = 0 if published else (per_block - 1) * (len(low) - 2) // 2
                _energies(detail[:count], skip, per_block, published, source, out[i, row])


@helper
def _energies(
    detail: Floats, skip: int, per_block: int, published: bool, squares: Floats, out: Floats
) -> None:
    cross = power = 0.0
    for k in range(len(detail) - 1):
        product = detail[k] * detail[k + 1]
        cross += 0.0 if np.isnan(product) else product
    for k in range(len(detail)):
        power += 0.0 if np.isnan(detail[k]) else detail[k] * detail[k]
    correlation = 0.0 if published else cross / power
    # A polynomial that the wavelet annihilates leaves only rounding error.
    alone = 1 - correlation**2 if power > 1e-22 * len(detail) else np.nan
    squares[0] = detail[0] ** 2 * alone
    for k in range(len(detail) - 1):
        white = (detail[k + 1] - correlation * detail[k]) ** 2 + 0 * alone
        squares[k + 1] = detail[k + 1] ** 2 * alone if np.isnan(white) else white
    for block in range(len(out)):
        out[block] = 0
    for member in range(per_block):
        for block in range(len(out)):
            out[block] += squares[np.uint64(skip + block * per_block + member)]
    if not published:
        for block in range(len(out)):
            out[block] = np.sqrt(out[block])
