"""What a baseline leaves of one series: the noise model that suits it, and its slow variation."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xcp.core.model.blocks import NO_CUTS, Blocks, Samples, block_size, in_blocks
from xcp.core.model.cycles import cycles_of
from xcp.core.model.family import FAMILIES, Parts, in_words
from xcp.core.model.joint import cycle_of_spread
from xcp.core.model.priors import NOISE_CHOICES, NoiseChoice
from xcp.core.model.regression import with_a_line
from xcp.core.model.robust import without_spikes
from xcp.core.model.samples import even_blocks, robust_samples
from xcp.core.runtime.arrays import Floats

# The SD of the smoother, as a share of the record.
_SMOOTHING = 1 / 25


class Leftover(NamedTuple):
    """The model in words, how many values each of its steps averages, and any slow variation."""

    noise: str
    averaged: int
    slow: Floats | None


def leftover_of(residual: Floats, periods: tuple[float, ...], noise: NoiseChoice) -> Leftover:
    """Describe values less their baseline. They still have their cycles."""
    cycles = cycles_of(len(residual), periods)
    anomaly = cycles.remove_mean(without_spikes(residual)[None])
    scaled = anomaly / (np.nanmax(np.abs(anomaly)) + 1e-300)
    samples = robust_samples(scaled[0], cycle_of_spread(scaled, cycles)[0])
    blocks = even_blocks(samples, NO_CUTS)
    parts = _likeliest_model(blocks, noise)
    slow = _smoothed(anomaly[0], samples) if max(parts) > 0 else None
    return Leftover(in_words(parts), blocks.size, slow)


def _likeliest_model(blocks: Blocks, noise: NoiseChoice) -> Parts:
    fixed = np.zeros((0, len(blocks.values)))
    squares, factors = with_a_line(blocks, fixed, NOISE_CHOICES.index(noise)).fit
    group, lane = np.unravel_index((squares * factors).argmin(), squares.shape)
    shares, rates = (each[group, :, lane].tolist() for each in FAMILIES[noise][:2])
    return {rate: share for rate, share in zip(rates, shares, strict=True) if share}


def _smoothed(anomaly: Floats, samples: Samples) -> Floats:
    """Smooth the means of blocks, which bounds the cost."""
    size = block_size(samples.times)
    blocks = in_blocks(samples._replace(values=anomaly[samples.times]), size, NO_CUTS)
    counts, places = np.diff(blocks.before), (blocks.times // size).astype(int)
    sums = np.array([np.bincount(places, own) for own in (blocks.values * counts, counts)])
    total, weight = gaussian_filter1d(sums, _SMOOTHING * sums.shape[1], mode="constant")
    time = np.arange(len(anomaly))
    return np.asarray(np.interp(time, blocks.times, total[places] / weight[places]) + 0 * anomaly)
