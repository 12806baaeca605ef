"""Time a scan against batched NumPy and against its FFTs alone.

python benchmarks/scan_speed.py
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from timing import best_times

import xcp

N_SERIES, LENGTH, BATCH = 2000, 2000, 16
PAPER = {"detectors": ["mean_ratio", "distribution"], "prepare": None}


def window_transforms(values, widths):
    """Yield float64 FFTs of every window, in batches that suit the processor's cache."""
    for start in range(0, len(values), BATCH):
        for width in widths:
            windows = sliding_window_view(values[start : start + BATCH], width, axis=1)
            yield width, scipy.fft.rfft(windows[:, :: width // 5])


def ffts_alone(values, widths):
    for _ in window_transforms(values, widths):
        pass


def batched_numpy(values, widths):
    """The same statistics, with the same sharing of periodograms and comparisons."""
    results = []
    for width, transform in window_transforms(values, widths):
        power = (transform.real**2 + transform.imag**2)[..., 1:]
        count = power.shape[-1] // 3
        bands = power[..., : 3 * count].reshape(*power.shape[:2], count, 3).sum(axis=-1)
        n_low, n_high = width // 4, width // 2 - width // 4
        compared = []
        for lag in (5, 6):
            ratio = bands[:, lag:] / bands[:, :-lag]
            mean_ratio = np.maximum(ratio.mean(axis=-1), (1 / ratio).mean(axis=-1))
            is_low = np.argsort(power[:, lag:] / power[:, :-lag], axis=-1) < n_low
            gap = np.cumsum(np.where(is_low, 1 / n_low, -1 / n_high), axis=-1)
            compared.append(np.stack([mean_ratio, np.abs(gap).max(axis=-1)]))
        own, gapped = compared
        results.append(np.minimum(own[..., 1:-1], np.minimum(gapped[..., :-1], gapped[..., 1:])))
    return results


def main():
    data = xcp.synthetic.piecewise([LENGTH], n_series=N_SERIES, seed=1).data
    cube = xcp.scan(data[:BATCH], **PAPER)
    widths = cube.width.values.tolist()
    ours = cube.statistic[:, 0].dropna("time").transpose("detector", "series", "time")
    np.testing.assert_allclose(ours, batched_numpy(data.values[:BATCH], widths)[0], rtol=1e-4)

    lazy = data.chunk(series=250)
    runs = {
        "float64 FFTs alone": lambda: ffts_alone(data.values, widths),
        "batched NumPy": lambda: batched_numpy(data.values, widths),
        "scan, two detectors, prepare=None": lambda: xcp.scan(data, **PAPER),
        "the same, one Dask thread": lambda: xcp.scan(lazy, **PAPER).compute(num_workers=1),
        "the same, two Dask threads": lambda: xcp.scan(lazy, **PAPER).compute(num_workers=2),
        "scan, all defaults": lambda: xcp.scan(data),
    }
    seconds = best_times(runs)
    fft, numpy, scan, one, two, _ = seconds.values()
    print(f"{N_SERIES} series of {LENGTH} steps, widths {widths}")
    for name, time in seconds.items():
        print(f"{name:36} {1000 * time / N_SERIES:6.2f} ms a series {time / fft:6.2f} x FFTs")
    print(f"scan is {numpy / scan:.1f} times faster than batched NumPy")
    print(f"two threads are {one / two:.2f} times faster than one")


if __name__ == "__main__":
    main()
