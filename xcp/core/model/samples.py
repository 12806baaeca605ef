"""The values that the search is given: without outliers, weighted by their spread, in blocks."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from xcp.core.model import robust
from xcp.core.model.blocks import MOST_BLOCKS, Blocks, Samples, block_size, in_blocks
from xcp.core.model.envelope import log_sd_coefficients, waves_beyond
from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.core.model.spread import lasting_spread
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.order import extremes

# In SDs of the noise.
_OUTLIER = 3.0
# Of the usual SD. A stretch without noise would otherwise count as infinitely precise.
_QUIETEST = 0.1
_NO_NOISE = 1e-9
# Neighbouring blocks differ by these shares of what blocks a long lag apart do.
_LONG_LAG, _RED_TO_WHITE = 12, (0.55, 0.8)


def robust_samples(values: Floats, cycle_of_spread: Floats, trust_quiet: bool = True) -> Samples:
    """Return the values present, without outliers."""
    times, values, cycle = _present(values, cycle_of_spread)
    quietest = _QUIETEST if trust_quiet else 1.0
    return _robust(times, values, cycle, *_guarded_spread(values, cycle), quietest)[0]


def lasting_scales(values: Floats, cycle_of_spread: Floats, trust_quiet: bool) -> Floats:
    """Return the lasting part of their ``scales``."""
    times, values, cycle = _present(values, cycle_of_spread)
    spread, steady = _guarded_spread(values, cycle)
    quietest = _QUIETEST if trust_quiet else 1.0
    return (
        np.ones(len(spread))
        if steady
        else _robust(times, values, cycle, spread, steady, quietest)[1]
    )


def _present(values: Floats, cycle: Floats) -> tuple[Ints, Floats, Floats]:
    times = np.isfinite(values).nonzero()[0]
    if len(times) < len(values):
        values, cycle = values[times], cycle[times]
    return times, values, cycle


def _robust(
    times: Ints, values: Floats, cycle: Floats, spread: Floats, steady: bool, quietest: float
) -> tuple[Samples, Floats]:
    least, largest = extremes(values)
    loudest = spread.max()
    if loudest <= _NO_NOISE * (largest - least):
        even = np.ones(len(times))
        return Samples(robust.without_outliers(values, 0 * even), times, even), even
    if not steady and len(times) > MOST_BLOCKS:
        # Whether the means of a quiet stretch are precise is for the blocks to show.
        spread = np.maximum(spread, np.median(spread))
    values = robust.without_outliers(values, _OUTLIER * (loudest if steady else spread) * cycle)
    values, spread = (
        (values, spread / loudest) if steady else _with_floor(values, spread, cycle, quietest)
    )
    if _varies(cycle) and (share := _share_for_level(Samples(values, times, spread))) < 1:
        cycle = cycle**share
    return Samples(values, times, spread * cycle, quietest), spread


def _guarded_spread(values: Floats, scales: Floats) -> tuple[Floats, bool]:
    """Let noisy stretches reach a little further. Their edges would otherwise pass for steps.

    Also return whether the spread is steady.
    """
    spread = lasting_spread(values, scales)
    if _varies(spread):
        spread = maximum_filter1d(spread, 2 * SHORTEST_LEVEL + 1)
        return spread, not _varies(spread)
    return spread, True


def _varies(values: Floats) -> bool:
    least, largest = extremes(values)
    return least < largest


def _share_for_level(samples: Samples) -> float:
    """Return how far a cycle in the size of differences holds for the values themselves.

    In red noise it does not. Dividing by it would turn each slow swing into a seasonal ripple,
    which a bend could then explain away.
    """
    means = in_blocks(samples, block_size(samples)).values
    lag = min(_LONG_LAG, len(means) // 4)
    if lag < 2:
        return 1.0
    near, far = _mean_distance(means, 1), _mean_distance(means, lag)
    red, white = _RED_TO_WHITE
    return float(min(max((near / (far + 1e-300) - red) / (white - red), 0), 1))


@kernel
def _mean_distance(values: Floats, lag: int) -> float:
    total, later = 0.0, values[lag:]
    for t in range(len(later)):
        total += abs(later[t] - values[t])
    return total / len(later)


def _with_floor(
    values: Floats, spread: Floats, scales: Floats, quietest: float
) -> tuple[Floats, Floats]:
    """Add noise where there is next to none. Return the values, and their relative spread."""
    floor = quietest * math.sqrt(spread @ spread / len(spread))
    if spread.min() < floor:
        missing = np.sqrt(np.maximum(floor**2 - spread**2, 0)) * scales
        values = values + missing * np.random.default_rng(0).standard_normal(len(values))
    return values, np.maximum(spread, floor) / spread.max()


def sharp_cuts(samples: Samples) -> Ints:
    """Return the times of plain steps, at which a block should start."""
    size = block_size(samples)
    if size == 1:
        return np.zeros(0, np.int64)
    longest = min(max(2 * size, 16), len(samples.times) // 16)
    return samples.times[robust.sharp_steps(samples.values, samples.scales, longest)]


def even_blocks(samples: Samples, cuts: Ints) -> Blocks:
    """Average samples. The variance of means changes with memory too, so it is measured anew."""
    blocks = in_blocks(samples, block_size(samples), cuts)
    if blocks.size == 1:
        return blocks
    if waves := waves_beyond(blocks.times, samples.periods, 2 * blocks.size):
        cycle = _cycle_of_means(blocks, np.array([np.ones(len(blocks.times)), *waves]))
        blocks = blocks._replace(scales=blocks.scales * cycle, sds=blocks.sds * cycle)
    spread, steady = _guarded_spread(blocks.values, blocks.sds)
    if steady:
        return blocks
    values, spread = _with_floor(blocks.values, spread, blocks.sds, samples.quietest)
    return blocks._replace(values=values, scales=blocks.scales * spread, sds=blocks.sds * spread)


def _cycle_of_means(blocks: Blocks, basis: Floats) -> Floats:
    """Return the factor by which a season's means vary more than its values suggest."""
    sizes = np.abs(np.diff(blocks.values)) / np.hypot(blocks.sds[1:], blocks.sds[:-1])
    sizes /= robust.SD_PER_MEDIAN * np.median(sizes) + 1e-300
    found = log_sd_coefficients(sizes[None, None], (basis[:, 1:] + basis[:, :-1]) / 2)
    return np.asarray(np.exp(np.maximum(found[0, 0, 1:] @ basis[1:], 0)))
