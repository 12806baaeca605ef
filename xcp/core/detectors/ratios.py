"""What the two tests on ratios of single periodogram ordinates have in common."""

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.transforms.periodogram import Periodograms

# With the periodogram's own range, this keeps every ratio within single precision.
_LARGEST_GAIN = 1e18


def principal_count(width: int) -> int:
    """Return the number of Fourier frequencies strictly between 0 and 1/2."""
    return (width - 1) // 2


def gains(spectra: Periodograms, before: Ints, after: Ints, normalize_over: int | None) -> Floats:
    """Return the (group, pair, lane) factors that turn ratios of ``power`` into those wanted.

    They are NaN where a window is unusable. Normalising divides each periodogram by the sum of
    so many of its first ordinates.
    """
    if normalize_over is not None:
        total = spectra.total(normalize_over)
        return (total.take(before, axis=1) / total.take(after, axis=1)).astype(np.float32)
    ratio = spectra.scale.take(after, axis=1) / spectra.scale.take(before, axis=1)
    ratio = np.minimum(np.maximum(ratio, _LARGEST_GAIN**-0.5), _LARGEST_GAIN**0.5)
    return np.asarray(ratio * ratio, np.float32)
