"""A bend in the trend: the gain in the baseline, or the t of a hinge in values as given."""

from functools import lru_cache, partial

import numpy as np

from xcp.core.detectors.contract import Detector, Windows
from xcp.core.detectors.of_baseline import baseline_statistics
from xcp.core.detectors.tails import student_surprise
from xcp.core.model.terms import BEND
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import double, load, sqrt, store, where_less

# Of the windows' sum of squares. A residual below this is rounding error.
_NO_NOISE = 1e-13


def _statistic(windows: Windows) -> Floats:
    series = windows.stretches.in_lanes(windows.stretches.channels.level)
    out = lanes.empty(len(series), len(windows.times))
    first, shift = windows.times.start - windows.width, windows.times.step
    _t_statistics(series, first, shift, *_line_and_hinge(windows.width), out)
    return out


@lru_cache(maxsize=16)
def _line_and_hinge(width: int) -> tuple[Floats, Floats]:
    """Return both over two windows, orthonormal and of mean zero."""
    time = np.arange(-width, width) / width
    basis = np.linalg.qr(np.column_stack([np.ones(2 * width), time, time.clip(0)]))[0]
    return basis[:, 1].copy(), basis[:, 2].copy()


@kernel
def _t_statistics(
    series: Floats, first: int, shift: int, line: Floats, hinge: Floats, out: Floats
) -> None:
    count = len(line)
    for g in range(len(series)):
        for k in range(out.shape[1]):
            values = series[g, first + k * shift :]
            origin = load(values, 0)
            total = squares = slope = bend = double(0)
            for t in range(count):
                deviation = load(values, t) - origin
                total += deviation
                squares += deviation * deviation
                slope += deviation * line[t]
                bend += deviation * hinge[t]
            residual = squares - total * total / count - slope * slope - bend * bend
            ratio = abs(bend) / sqrt(residual / (count - 3.0))
            store(out[g], k, where_less(_NO_NOISE * squares, residual, ratio, np.nan))


DETECTOR = Detector(
    "slope",
    _statistic,
    student_surprise,
    min_width=5,
    kinds=("slope",),
    to_the_ends=partial(baseline_statistics, BEND),
)
