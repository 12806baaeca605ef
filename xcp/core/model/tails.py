"""Doubt jumps where the noise has heavy tails: in red noise one huge shock looks like a step."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from xcp.core.model.blocks import Blocks, Samples
from xcp.core.model.robust import fill_differences
from xcp.core.model.terms import BEND, Term
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.order import extremes, median

# In standard errors of the kurtosis of normal noise.
_CLEARLY_HEAVY = 2.0
# In blocks. A step could otherwise dodge the charge by standing next to the shock.
_AROUND = 5


def jump_charges(samples: Samples, blocks: Blocks, terms: tuple[Term, ...]) -> Floats | None:
    """Return how much less a jump at each block surprises Student's law than the normal one.

    The tails are judged without the steps that were found. None if no charge is called for.
    """
    if all(kind == BEND for _, kind in terms):
        return None
    steps = np.array([block for block, kind in terms if kind != BEND], np.int64)
    jumps, fine = np.empty(len(blocks.values)), np.empty(len(samples.values))
    kurtosis = max(
        _excess_kurtosis(blocks.values, blocks.sds, steps, jumps),
        _excess_kurtosis(samples.values, samples.scales, blocks.before[steps], fine),
    )
    if kurtosis <= 0:
        return None
    dof, squares = 4 + 6 / kurtosis, jumps**2 / np.mean(jumps**2)
    charges = squares - (dof + 1) * np.log1p(squares / (dof - 2))
    return np.asarray(maximum_filter1d(charges.clip(0), _AROUND))


@kernel
def _excess_kurtosis(values: Floats, scales: Floats, steps: Ints, jumps: Floats) -> float:
    """Fill in the standardised jumps. Return their kurtosis, but for steps, if it is clear."""
    fill_differences(values, jumps)
    later, jumps[0] = jumps[1:], 0.0
    usual = median(later)
    for t in range(len(later)):
        variance = scales[t + 1] * scales[t + 1] + scales[t] * scales[t]
        later[t] = (values[t + 1] - values[t] - usual) / math.sqrt(variance)
    squares = fourths = 0.0
    start, count, (least, largest) = 0, len(jumps) - len(steps), extremes(jumps)
    for k in range(len(steps) + 1):
        stop = steps[k] if k < len(steps) else len(jumps)
        for t in range(np.uint64(start), np.uint64(stop)):
            square = jumps[t] * jumps[t]
            squares, fourths = squares + square, fourths + square * square
        start = stop + 1
    if squares / count <= 1e-18 * max(least * least, largest * largest):
        return 0.0
    excess = fourths * count / (squares * squares) - 3
    return excess if excess > _CLEARLY_HEAVY * math.sqrt(24 / count) else 0.0
