"""Run a design's detectors on a batch of series."""

from collections.abc import Callable, Iterator

import numpy as np

from xcp.core.cube.design import Design
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.detectors.contract import Detector, Stretches, Windows
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.allocator import return_freed_memory
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.lanes import LANES

# Small enough to stay in cache, large enough to hide Python's overhead.
_BATCH_SAMPLES = 2**17
_LONGEST_UNCUT = _BATCH_SAMPLES // LANES
# Longer series that fill the lanes share their wavelets between widths, which outweighs the cache.
_LONGEST_IN_LANES, _ENOUGH_LANES = 50_000, 10
# A stretch repeats about seven of its neighbours' windows, so it should not have much fewer.
_FEWEST_TESTS, _TESTS_PER_STRETCH = 4, 80


def batches(n_series: int, length: int) -> Iterator[slice]:
    """Cut many series into cache-sized batches."""
    size = max(_BATCH_SAMPLES // length, LANES if length <= _LONGEST_IN_LANES else 1)
    size -= size % LANES if size > LANES else 0
    for start in range(0, n_series, size):
        yield slice(start, min(start + size, n_series))


def row_statistics(
    channels: Channels, design: Design, times_of: Callable[[str, int], range] | None = None
) -> Iterator[tuple[str, int, Floats]]:
    """Yield each row's detector, width and (series, test) statistics, by default of all tests."""
    whole, times_of = Stretches.whole(channels), times_of or design.times
    uncut = whole.length <= _LONGEST_UNCUT or len(whole.rows) >= _ENOUGH_LANES
    run = run_detectors if uncut else _run_in_stretches
    for width in design.widths:
        if design.length > LONGEST_WHOLE:
            return_freed_memory()
        in_lanes = []
        for name in design.detectors:
            if not design.count_tests(name, width):
                continue
            detector = design.detector(name)
            if detector.to_the_ends and (design.to_the_ends or detector.statistic is None):
                yield name, width, detector.to_the_ends(channels, width, times_of(name, width))
            else:
                in_lanes.append(detector)
        if in_lanes:
            windows = Windows(whole, width, times_of(in_lanes[0].name, width), design.neighbours)
            for detector, row in zip(in_lanes, run(in_lanes, windows), strict=True):
                yield detector.name, width, row


def run_detectors(detectors: list[Detector], windows: Windows) -> list[Floats]:
    """Return each detector's (stretch, test) statistics on whole windows."""
    count, n_tests = len(windows.stretches.rows), len(windows.times)
    in_lanes = (detector.statistic(windows) for detector in detectors if detector.statistic)
    return [row.transpose(0, 2, 1).copy().reshape(-1, n_tests)[:count] for row in in_lanes]


def _run_in_stretches(detectors: list[Detector], whole: Windows) -> Floats:
    """Fill the lanes with stretches of a few long series. Tests are local, so nothing changes."""
    channels, times, width = whole.stretches.channels, whole.times, whole.width
    n_series, origin = len(channels.noise), times.start - width
    times = range(width, times.stop - origin, times.step)
    to_fill_lanes = -(-len(times) * n_series // LANES)
    # A spare test at each end supplies the neighbours of a stretch's own tests.
    size = min(int(np.clip(to_fill_lanes, _FEWEST_TESTS, _TESTS_PER_STRETCH)) + 2, len(times))
    firsts = np.unique(np.minimum(np.arange(0, len(times), max(size - 2, 1)), len(times) - size))
    rows, firsts = np.repeat(np.arange(n_series), len(firsts)), np.tile(firsts, n_series)
    length = times[size - 1] + width
    out = np.empty((len(detectors), n_series, len(times)), np.float32)
    group = LANES * max(1, _LONGEST_UNCUT // length)
    for start in range(0, len(rows), group):
        row, first = rows[start : start + group], firsts[start : start + group]
        stretches = Stretches(channels, row, origin + first * times.step, length)
        found = np.array(
            run_detectors(detectors, Windows(stretches, width, times[:size], whole.neighbours))
        )
        out[:, row[:, None], first[:, None] + np.arange(1, size - 1)] = found[..., 1:-1]
        at_start, at_end = first == 0, first == len(times) - size
        out[:, row[at_start], 0] = found[:, at_start, 0]
        out[:, row[at_end], -1] = found[:, at_end, -1]
    return out
