"""Doubt jumps where the noise has heavy tails: in red noise one huge shock looks like a step."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from xcp.core.baseline.blocks import Blocks, Samples
from xcp.core.baseline.regression import BEND, Term
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.order import median

# In standard errors of the kurtosis of normal noise.
_CLEARLY_HEAVY = 2.0
# In blocks. A step could otherwise dodge the charge by standing next to the shock.
_AROUND = 5


def jump_charges(samples: Samples, blocks: Blocks, terms: tuple[Term, ...]) -> Floats | None:
    """Return how much less a jump at each block surprises Student's law than the normal one.

    The tails are judged without the steps that were found. None if no charge is called for.
    """
    steps = np.array([block for block, kind in terms if kind != BEND], np.int64)
    if len(steps) == 0:
        return None
    jumps = _jumps(blocks.values, blocks.scales * np.sqrt(1 + blocks.excess))
    fine = _jumps(samples.values, samples.scales)
    kurtosis = max(_excess_kurtosis(jumps, steps), _excess_kurtosis(fine, blocks.before[steps]))
    if kurtosis <= 0:
        return None
    dof, squares = 4 + 6 / kurtosis, jumps**2 / np.mean(jumps**2)
    charges = squares - (dof + 1) * np.log1p(squares / (dof - 2))
    return np.asarray(maximum_filter1d(charges.clip(0), _AROUND))


def _jumps(values: Floats, scales: Floats) -> Floats:
    jumps, variances = np.zeros(len(values)), scales * scales
    np.subtract(values[1:], values[:-1], out=jumps[1:])
    jumps[1:] = (jumps[1:] - median(jumps[1:].copy())) / np.sqrt(variances[1:] + variances[:-1])
    return jumps


def _excess_kurtosis(jumps: Floats, steps: Ints) -> float:
    """Return it if it is clear, or else 0."""
    squares, count = jumps * jumps, len(jumps) - len(steps)
    largest, squares[steps] = squares.max(), 0
    variance = squares.sum() / count
    if variance <= 1e-18 * largest:
        return 0.0
    excess = float(squares @ squares / count / variance**2 - 3)
    return excess if excess > _CLEARLY_HEAVY * (24 / count) ** 0.5 else 0.0
