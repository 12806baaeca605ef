"""The distances of Moskvina and Zhigljavsky along pieces of series, and their running means."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xcp.core.cube.pieces import Piece
from xcp.core.runtime.arrays import Floats
from xcp.core.transforms.ssa import Setting, exact_distances
from xcp.core.transforms.subspace import RUN, block_size, tracked_distances

# Of the test vectors' energy. A distance below this is rounding error.
_NO_NOISE = 1e-13


def distances(series: Floats, piece: Piece, setting: Setting, exact: bool, ranks: Floats) -> Floats:
    """Return D / tr B at each time, which is the first sample after the training window.

    The piece starts at a multiple of `RUN`, so the runs are the same however a series is cut.
    """
    count, window, span = piece.stop - piece.start, setting.window, setting.span
    values = np.full((len(series), -(-count // RUN) * RUN + span - 1), np.nan)
    offset = piece.low - (piece.start - window)
    values[:, offset : offset + series.shape[1]] = series[:, : values.shape[1] - offset]
    missing = ~np.isfinite(values)
    runs = sliding_window_view(np.where(missing, np.nan, values), RUN + span - 1, axis=1)[:, ::RUN]
    gaps = np.isnan(runs)
    level = np.nansum(runs, axis=2, keepdims=True) / np.maximum((~gaps).sum(2, keepdims=True), 1)
    runs = np.where(gaps, level, runs) - level * setting.center

    out = np.empty((*runs.shape[:2], RUN))
    for rank in np.unique(ranks).astype(int):
        chosen = runs[ranks == rank].reshape(-1, runs.shape[2])
        if exact or block_size(rank) >= setting.lag:
            windows = sliding_window_view(chosen, span, axis=1)
            found = np.array([exact_distances(run, setting, rank) for run in windows])
        else:
            found = tracked_distances(chosen, setting, rank)
        out[ranks == rank] = found.reshape(-1, *out.shape[1:])
    used = slice(setting.first, setting.last + setting.lag - 1)
    energy = sliding_window_view(runs**2, span, axis=2)[..., used].sum(axis=3)
    out[out <= _NO_NOISE * setting.lag * energy] = 0
    out = out.reshape(len(series), -1)[:, :count] / setting.traces()[0]
    touched = sliding_window_view(missing, span, axis=1)[:, :count]
    out[touched[..., :window].any(axis=2) | touched[..., used].any(axis=2)] = np.nan
    return np.asarray(out)


def recent_means(series: Floats, piece: Piece, window: int) -> Floats:
    """Return the mean of the distances from 3m/2 steps back to just over m/2 steps back."""
    missing_before = 3 * window // 2 - (piece.start - piece.low)
    padded = np.pad(series, ((0, 0), (missing_before, 0)), constant_values=np.nan)
    total, count = (
        sliding_window_view(part, window, axis=1)[:, : piece.stop - piece.start].sum(axis=2)
        for part in (np.nan_to_num(padded), np.isfinite(padded))
    )
    return np.asarray(total / np.where(count, count, np.nan))
