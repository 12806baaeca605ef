"""The values that the search is given: without outliers, weighted by their spread, in blocks."""

import math

import numpy as np

from xcp.core.model.blocks import MOST_BLOCKS, Blocks, Samples, block_size, in_blocks
from xcp.core.model.envelope import log_sd_coefficients, waves_beyond
from xcp.core.model.priors import SHORTEST_LEVEL
from xcp.core.model.robust import SD_PER_MEDIAN, present_in, sharp_steps, without_outliers
from xcp.core.model.spread import lasting_spread
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, routine
from xcp.core.runtime.loops import copy_of, dot, fill, filled
from xcp.core.runtime.order import extremes, median

# In SDs of the noise.
_OUTLIER = 3.0
# Of the usual SD. A stretch without noise would otherwise count as infinitely precise.
_QUIETEST = 0.1
_NO_NOISE = 1e-9
# Neighbouring blocks differ by these shares of what blocks a long lag apart do.
_LONG_LAG, _RED_TO_WHITE = 12, (0.55, 0.8)
# Fewer blocks than this would alias a wave in the size of their means.
_BLOCKS_PER_WAVE = 8.0
# The noise that is added where there is none. It repeats, with its sign changed.
_FILLER = np.random.default_rng(0).standard_normal(4096)


def robust_samples(values: Floats, cycle_of_spread: Floats) -> Samples:
    """Return the samples that `weighed` gives by default."""
    return weighed(values, cycle_of_spread, np.zeros(0), True)[0]


@routine
def weighed(
    series: Floats, cycle_of_spread: Floats, periods: Floats, trust_quiet: bool
) -> tuple[Samples, Floats]:
    """Return the values present, without outliers, and the lasting part of their ``scales``."""
    (times, values), quietest = present_in(series), _QUIETEST if trust_quiet else 1.0
    count = len(times)
    cycle, limits = np.empty(count), np.empty(count)
    for k in range(count):
        cycle[k] = cycle_of_spread[times[k]]
    spread, (least, largest) = _guarded_spread(values, cycle), extremes(values)
    if extremes(spread)[1] <= _NO_NOISE * (largest - least):
        fill(spread, 1.0)
        values = without_outliers(values, filled(count, 0.0))
        return Samples(values, times, spread, 1.0, periods), spread
    # Whether the means of a quiet stretch are precise is for the blocks to show.
    floor = median(copy_of(spread)) if count > MOST_BLOCKS and _varies(spread) else 0.0
    for k in range(count):
        spread[k] = max(spread[k], floor)
        limits[k] = _OUTLIER * spread[k] * cycle[k]
    values = without_outliers(values, limits)
    _raise_to_floor(values, spread, cycle, quietest)
    lasting = Samples(values, times, spread, 1.0, periods)
    share = _share_for_level(lasting) if _varies(cycle) else 1.0
    for k in range(count if share < 1 else 0):
        cycle[k] = math.exp(share * math.log(cycle[k]))
    for k in range(count):
        cycle[k] *= spread[k]
    # A season at a bound would pass for one without memory.
    return Samples(values, times, cycle, quietest, periods if trust_quiet else periods[:0]), spread


@routine
def _guarded_spread(values: Floats, scales: Floats) -> Floats:
    """Let noisy stretches reach a little further. Their edges would otherwise pass for steps."""
    spread = lasting_spread(values, scales)
    out = copy_of(spread)
    for edge in range(1, len(spread)):
        if spread[edge] != spread[edge - 1]:
            for t in range(max(edge - SHORTEST_LEVEL, 0), min(edge + SHORTEST_LEVEL, len(out))):
                out[t] = max(out[t], max(spread[edge - 1], spread[edge]))
    return out


@helper
def _varies(values: Floats) -> bool:
    least, largest = extremes(values)
    return least < largest


@routine
def _share_for_level(samples: Samples) -> float:
    """Return how far a cycle in the size of differences holds for the values themselves.

    In red noise it does not. Dividing by it would turn each slow swing into a seasonal ripple,
    which a bend could then explain away.
    """
    means = in_blocks(samples, block_size(samples.times), samples.times[:0]).values
    lag = min(_LONG_LAG, len(means) // 4)
    if lag < 2:
        return 1.0
    near, far = _mean_distance(means, 1), _mean_distance(means, lag)
    red, white = _RED_TO_WHITE
    return min(max((near / (far + 1e-300) - red) / (white - red), 0.0), 1.0)


@helper
def _mean_distance(values: Floats, lag: int) -> float:
    total, later = 0.0, values[lag:]
    for t in range(len(later)):
        total += abs(later[t] - values[t])
    return total / len(later)


@helper
def _raise_to_floor(values: Floats, spread: Floats, scales: Floats, quietest: float) -> None:
    """Add noise to values where there is next to none, and make their spread relative, in place."""
    least, largest = extremes(spread)
    floor = quietest * math.sqrt(dot(spread, spread) / len(spread)) if least < largest else 0.0
    for t in range(len(values)):
        if spread[t] < floor:
            repeat, place = divmod(t, len(_FILLER))
            missing = math.sqrt(floor * floor - spread[t] * spread[t]) * scales[t]
            values[t] += missing * _FILLER[place] * (1 - 2 * (repeat & 1))
        spread[t] = max(spread[t], floor) / largest if least < largest else 1.0


@routine
def sharp_cuts(samples: Samples) -> Ints:
    """Return the times of plain steps, at which a block should start."""
    times, size = samples.times, block_size(samples.times)
    if size == 1:
        return times[:0]
    cuts = sharp_steps(samples.values, samples.scales, min(max(2 * size, 16), len(times) // 16))
    for k in range(len(cuts)):
        cuts[k] = times[cuts[k]]
    return cuts


@routine
def even_blocks(samples: Samples, cuts: Ints) -> Blocks:
    """Average samples. The variance of means changes with memory too, so it is measured anew."""
    blocks = in_blocks(samples, block_size(samples.times), cuts)
    if blocks.size > 1:
        values, scales, sds = blocks.values, blocks.scales, blocks.sds
        basis = waves_beyond(blocks.times, samples.periods, _BLOCKS_PER_WAVE * blocks.size, 1)
        if len(basis) > 1:
            _multiply(_cycle_of_means(values, sds, basis), scales, sds)
        spread = _guarded_spread(values, sds)
        _raise_to_floor(values, spread, sds, samples.quietest)
        _multiply(spread, scales, sds)
    return blocks


@helper
def _multiply(factors: Floats, scales: Floats, sds: Floats) -> None:
    for t in range(len(factors)):
        scales[t], sds[t] = scales[t] * factors[t], sds[t] * factors[t]


@routine
def _cycle_of_means(values: Floats, sds: Floats, basis: Floats) -> Floats:
    """Return the factor by which a season's means vary more than its values suggest."""
    count, out = len(values) - 1, np.empty(len(values))
    sizes, midway = np.empty(count), np.empty((len(basis), count))
    for t in range(count):
        sizes[t] = abs(values[t + 1] - values[t]) / math.sqrt(sds[t + 1] ** 2 + sds[t] ** 2)
        for k in range(len(basis)):
            midway[k, t] = (basis[k, t] + basis[k, t + 1]) / 2
    unit = SD_PER_MEDIAN * median(copy_of(sizes)) + 1e-300
    for t in range(count):
        sizes[t] /= unit
    found = log_sd_coefficients(sizes, midway)
    for t in range(len(out)):
        log_sd = 0.0
        for k in range(1, len(basis)):
            log_sd += found[k] * basis[k, t]
        out[t] = math.exp(max(log_sd, 0.0))
    return out
