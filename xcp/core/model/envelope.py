"""How the size of differences between means varies smoothly, with time and with the seasons.

Memory may grow, fade or follow the seasons. Single values hardly show that, but means do.
"""

import numpy as np

from xcp.core.runtime.arrays import Floats

_HARMONICS = 2
# Differences are clipped at so many SDs, so that a true shift does not excuse itself.
_CLIP = 2.5
_REFITS, _RIDGE = 3, 1e-3


def waves_beyond(times: Floats, periods: tuple[float, ...], span: float) -> list[Floats]:
    """Return the first harmonics of each cycle, but not those that a mean over a span removes."""
    lengths = [period / k for period in periods for k in range(1, _HARMONICS + 1)]
    angles = (2 * np.pi * times / length for length in lengths if length > span)
    return [wave(angle) for angle in angles for wave in (np.cos, np.sin)]


def log_sd_coefficients(sizes: Floats, basis: Floats) -> Floats:
    """Regress the log SD of (series, 1, place) absolute differences on a (term, place) basis.

    The sizes are in robust SDs, or NaN. The first term is a constant. This is Fisher's scoring for
    a regression with a logarithmic link.
    """
    weighted = basis * (known := sizes >= 0)
    count = np.maximum(known.sum(axis=2, keepdims=True, dtype=basis.dtype), 1)
    ridge = _RIDGE * count * np.eye(len(basis), dtype=basis.dtype)
    solver = np.linalg.inv(weighted @ basis.T + ridge) @ weighted
    found = np.zeros((len(sizes), 1, len(basis)), basis.dtype)
    for _ in range(_REFITS):
        clipped = np.fmin(sizes * np.exp(-found @ basis), _CLIP) * known
        mean = clipped.sum(axis=2, keepdims=True) / count
        found += (clipped / (mean + 1e-30) - 1) @ solver.mT
    return found
