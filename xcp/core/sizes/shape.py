"""The regressors of a baseline with given knots, and the blocks that they are fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcp.core.model.blocks import Blocks, Samples, block_size, in_blocks
from xcp.core.model.cycles import Cycles
from xcp.core.model.joint import cycle_of_spread
from xcp.core.model.lines import Knot
from xcp.core.model.priors import NoiseChoice
from xcp.core.model.samples import robust_samples
from xcp.core.prepare.channels import near_unit_size
from xcp.core.runtime.arrays import Floats

# White noise needs no blocks to be measured in. These only bound the memory.
_MOST_WHITE_BLOCKS = 50_000


class Shape(NamedTuple):
    """Each regressor starts at a sample, and either stays at 1 or rises by 1 in a ``span``.

    The constant comes first, then any trend, then each knot's step and bend.
    """

    starts: Floats
    rises: Floats
    span: float

    @classmethod
    def of(cls, knots: Sequence[Knot], sloped: bool, first: int, last: int) -> "Shape":
        """Return that of a baseline between two samples."""
        terms = [(first, False), *[(first, True)] * sloped]
        for time, jumps, bends in knots:
            terms += [(time, False)] * jumps + [(time, True)] * bends
        starts, rises = np.array(terms, float).T
        return cls(starts, rises, last - first + 1)

    def at(self, times: Floats) -> Floats:
        """Return the (regressor, time) values."""
        since = times - self.starts[:, None]
        return np.where(self.rises[:, None], since / self.span, 1) * (since >= 0)

    @property
    def sizes(self) -> Floats:
        """The contrasts that give each regressor's step, or its slope per sample."""
        return np.diag(np.where(self.rises, 1 / self.span, 1))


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


def samples_of(anomaly: Floats, cycles: Cycles, noise: NoiseChoice) -> Samples:
    """Weigh values as the search does, but leave them whole, so that their mean is kept."""
    times = np.flatnonzero(np.isfinite(anomaly))
    if noise == "white":
        return Samples(anomaly[times], times, np.ones(len(times)))
    scaled = near_unit_size(anomaly[None])
    scales = robust_samples(scaled[0], cycle_of_spread(scaled, cycles)[0]).scales
    return Samples(anomaly[times], times, scales)


def blocked(samples: Samples, knots: Sequence[Knot], cycles: Cycles, noise: NoiseChoice) -> Blocked:
    """Average anomalies into blocks that start anew at each knot."""
    span = int(samples.times[-1] - samples.times[0] + 1)
    size = -(-span // _MOST_WHITE_BLOCKS) if noise == "white" else block_size(samples)
    blocks = in_blocks(samples, size, tuple(knot.time for knot in knots) if size > 1 else ())
    centre, count = float(blocks.values[0]), len(blocks.values)
    unit = float(np.abs(blocks.values - centre).max()) or 1.0
    blocks = blocks._replace(values=(blocks.values - centre) / unit)
    if (waves := cycles.slow_waves(blocks.times)) is None or 2 * len(waves) > count:
        return Blocked(blocks, centre, unit, np.zeros((0, count)), cycles.n_waves * count // span)
    return Blocked(blocks, centre, unit, waves - waves.mean(axis=1, keepdims=True), 0)
