"""The regressors of a baseline with given knots, and the blocks that they are fitted to."""

from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import Blocks, Samples, block_size, in_blocks
from xcp.core.model.cycles import Cycles, harmonics_at
from xcp.core.model.joint import cycle_of_spread
from xcp.core.model.priors import NOISE_CHOICES, NoiseChoice
from xcp.core.model.robust import present_in
from xcp.core.model.samples import weighed
from xcp.core.prepare.channels import near_unit_size
from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.runtime.jit import routine
from xcp.core.runtime.loops import filled, mean_of

# White noise needs no blocks to be measured in. These only bound the memory.
_MOST_WHITE_BLOCKS = 50_000
_WHITE = NOISE_CHOICES.index("white")


class Shape(NamedTuple):
    """Each regressor starts at a sample, and either stays at 1 or rises by 1 in a ``span``.

    The constant comes first, then any trend, then each knot's step and bend.
    """

    starts: Ints
    rises: Ints
    span: int


class Background(NamedTuple):
    """The choice of noise, by its place; `Cycles.slow_harmonics`; and `Cycles.n_waves`."""

    noise: int
    period: float
    harmonics: int
    n_waves: int


class Blocked(NamedTuple):
    """Blocks of anomalies about a ``centre``, in some ``unit``, and what the cycles mean for them.

    Cycles with few repeats are ``waves`` among the regressors. The others have only ``spent`` some
    degrees of freedom.
    """

    blocks: Blocks
    centre: float
    unit: float
    waves: Floats
    spent: int


def background_of(cycles: Cycles, noise: NoiseChoice) -> Background:
    """Put those in the form that compiled code reads."""
    return Background(NOISE_CHOICES.index(noise), *cycles.slow_harmonics, cycles.n_waves)


def for_weighing(anomaly: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
    """Return (series, time) anomalies of about unit size, and the cycle in their spread."""
    scaled = near_unit_size(anomaly)
    return scaled, cycle_of_spread(scaled, cycles)


@routine
def samples_of(anomaly: Floats, scaled: Floats, cycle: Floats, noise: int) -> Samples:
    """Weigh values as the search does, but leave them whole, so that their mean is kept."""
    times, values = present_in(anomaly)
    if noise == _WHITE:
        return Samples(values, times, filled(len(times), 1.0), 1.0, values[:0])
    clipped, _ = weighed(scaled, cycle, values[:0], True)
    return Samples(values, times, clipped.scales, 1.0, values[:0])


@routine
def shape_of(times: Ints, jumps: Bools, bends: Bools, sloped: bool, first: int, last: int) -> Shape:
    """Return that of a baseline with some knots, between two samples."""
    starts, rises = np.empty(2 + 2 * len(times), np.int64), np.empty(2 + 2 * len(times), np.int64)
    starts[0], rises[0], starts[1], rises[1], count = first, 0, first, 1, 1 + sloped
    for k in range(len(times)):
        for rise in range(2):
            starts[count], rises[count] = times[k], rise
            count += bends[k] if rise else jumps[k]
    return Shape(starts[:count], rises[:count], last - first + 1)


@routine
def regressors(shape: Shape, times: Floats) -> Floats:
    """Return the (regressor, time) values."""
    out = np.empty((len(shape.starts), len(times)))
    for k in range(len(out)):
        for t in range(len(times)):
            since = times[t] - shape.starts[k]
            out[k, t] = (since / shape.span if shape.rises[k] else 1.0) * (since >= 0)
    return out


@routine
def blocked(samples: Samples, cuts: Ints, background: Background) -> Blocked:
    """Average anomalies into blocks that start anew at each cut."""
    times, span = samples.times, samples.times[-1] - samples.times[0] + 1
    size = (span - 1) // _MOST_WHITE_BLOCKS + 1 if background.noise == _WHITE else block_size(times)
    blocks = in_blocks(samples, size, cuts if size > 1 else cuts[:0])
    values, centre, unit = blocks.values, blocks.values[0], 0.0
    for t in range(len(values)):
        unit = max(unit, abs(values[t] - centre))
    unit = unit if unit else 1.0
    for t in range(len(values)):
        values[t] = (values[t] - centre) / unit
    harmonics = background.harmonics if 4 * background.harmonics <= len(values) else 0
    waves = harmonics_at(blocks.times, background.period, harmonics)
    for k in range(len(waves)):
        mean = mean_of(waves[k])
        for t in range(len(values)):
            waves[k, t] -= mean
    spent = 0 if harmonics else background.n_waves * len(values) // span
    return Blocked(blocks, centre, unit, waves, spent)
