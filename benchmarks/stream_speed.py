"""Time `monitor` against its block FFTs, and `stationarity` against a wavelet transform.

python benchmarks/stream_speed.py
"""

from functools import partial

import pywt
import scipy.fft
from timing import best_times

import xcp


def main():
    data = xcp.synthetic.piecewise([1024], n_series=10_000, seed=1).data
    tests = ("symmetric_ratio", "spectral_cusum", "scalogram")
    for runs in (
        {
            "block FFTs": lambda: scipy.fft.rfft(data.values.reshape(-1, 16, 64)),
            **{f"monitor, {test}": partial(xcp.monitor, data, test=test) for test in tests},
        },
        {
            "pywt.wavedec": lambda: pywt.wavedec(data.values, "db2", level=3),
            "stationarity": lambda: xcp.stationarity(data),
        },
    ):
        seconds = best_times(runs, rounds=6)
        baseline = next(iter(seconds.values()))
        for name, time in seconds.items():
            print(f"{name:28} {1000 * time:6.0f} ms {time / baseline:5.2f} x")


if __name__ == "__main__":
    main()
