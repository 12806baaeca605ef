"""The p-value of one block against another."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaincc, kolmogorov

from xcp.core.calibration.corrections import look_up
from xcp.core.calibration.laws import Law, counted_law, single_test_law
from xcp.core.cube.rows import batches, run_detectors
from xcp.core.detectors import scalogram, spectral_cusum, symmetric_ratio
from xcp.core.detectors.contract import Detector, Stretches, Windows
from xcp.core.monitoring.pairs import prepared_pairs
from xcp.core.prepare.channels import Channels, near_unit_size
from xcp.core.runtime.arrays import Floats, Ints

TESTS = ("symmetric_ratio", "spectral_cusum", "scalogram")
_SAMPLE_BUDGET, _FEWEST_RUNS = 10_000_000, 5000


@dataclass(frozen=True)
class Comparison:
    """A test between blocks of one size. ``band`` and ``normalize`` are the symmetric ratio's."""

    block: int
    test: str
    published: bool
    band: symmetric_ratio.Band
    normalize: bool

    @property
    def detector(self) -> Detector:
        """The cube's detector that computes the statistic."""
        if self.test == "symmetric_ratio":
            return symmetric_ratio.with_options(self.band, self.normalize)
        if self.test == "scalogram":
            return scalogram.PUBLISHED if self.published else scalogram.DETECTOR
        return spectral_cusum.DETECTOR

    def pvalues(self, blocks: Floats, series: Ints, before: Ints, after: Ints) -> Floats:
        """Compare the given pairs of (series, block, sample) rows."""
        statistic = self.statistics(blocks, series, before, after)
        if not self.published:
            return look_up(statistic, _null_law(self))
        if self.test == "symmetric_ratio":
            terms = len(symmetric_ratio.ordinates(self.band, self.block))
            return np.asarray(gammaincc(terms, statistic))
        if self.test == "scalogram":
            return np.exp(-statistic)
        return np.minimum(2 * kolmogorov(spectral_cusum.standardised(statistic, self.block)), 1)

    def statistics(self, blocks: Floats, series: Ints, before: Ints, after: Ints) -> Floats:
        """Return the statistic of each pair."""
        out, detector = np.empty(len(series), np.float32), self.detector
        for batch in batches(len(series), 4 * self.block):
            pairs = self._pairs(blocks, series[batch], before[batch], after[batch])
            stretches = Stretches.whole(Channels(pairs, pairs))
            windows = Windows(stretches, self.block, range(self.block, self.block + 1), False)
            out[batch] = run_detectors([detector], windows)[0][:, 0]
        return out

    def changed_scales(
        self, blocks: Floats, series: Ints, before: Ints, after: Ints
    ) -> tuple[Ints, Floats]:
        """Return the octave whose power changed most surely, and its power after over before.

        Octave j holds the periods from 2**j up to 2**(j + 1) samples.
        """
        pairs = self._pairs(blocks, series, before, after).reshape(len(series), 2, self.block)
        power = np.abs(np.fft.rfft(pairs)[..., 1:]) ** 2 + 1e-300
        used = np.array(symmetric_ratio.ordinates(self.band, self.block))
        octaves = np.log2(self.block / (used + 1)).astype(int)
        scales, counts = np.unique(octaves, return_counts=True)
        sums = np.stack([power[..., used[octaves == j]].sum(axis=2) for j in scales], axis=2)
        ratio = sums[:, 1] / sums[:, 0]
        best = (counts * np.log(ratio + 2 + 1 / ratio) - counts * np.log(4)).argmax(axis=1)
        return scales[best], ratio[np.arange(len(best)), best]

    def _pairs(self, blocks: Floats, series: Ints, before: Ints, after: Ints) -> Floats:
        if self.published:
            return near_unit_size(np.hstack([blocks[series, before], blocks[series, after]]))
        return prepared_pairs(blocks, series, before, after)


@lru_cache(maxsize=16)
def _null_law(comparison: Comparison) -> Law:
    """Simulate the statistic, clip and filter included. It takes a fraction of a second."""
    runs = max(_SAMPLE_BUDGET // comparison.block // 2, _FEWEST_RUNS)
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0x786370,)))
    drawn = []
    for batch in batches(runs, comparison.block):
        rows = np.arange(batch.stop - batch.start)
        noise = rng.standard_normal((len(rows), 2, comparison.block))
        drawn.append(comparison.statistics(noise, rows, 0 * rows, 0 * rows + 1))
    return single_test_law(
        counted_law(np.concatenate(drawn)), comparison.detector, comparison.block
    )
