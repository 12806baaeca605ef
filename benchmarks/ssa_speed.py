"""Time the SSA score against full eigendecompositions and changepoynt, and the `ssa` detector.

pip install ".[bench]"
OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/ssa_speed.py
"""

from functools import partial

import numpy as np
import processes
from changepoynt.algorithms.sst import SST
from timing import best_times

import xcp
from xcp.synthetic import piecewise

LENGTH, LAG, RANK = 10_000, 50, 2
OPTIONS = {"lag": LAG, "rank": RANK, "test": "separate"}


def main():
    noise = piecewise([LENGTH], seed=2026).data
    cases = {
        "white noise": noise,
        "AR(1) 0.9": piecewise([LENGTH], ar=[[0.9]], seed=2027).data,
        "sine": noise + 1.5 * np.sin(0.2 * noise.time),
        "switching sine": noise + 1.5 * np.sin((0.2 + 0.1 * (noise.time // 500 % 2)) * noise.time),
    }
    for name, data in cases.items():
        fast, exact = (xcp.ssa_score(data, exact=mode, **OPTIONS).score for mode in (False, True))
        error = 100 * abs(fast / exact - 1)
        print(f"{name:16} error: 99% within {error.quantile(0.99):.3f}%, worst {error.max():.2f}%")

    runs = {
        "xcp": lambda: xcp.ssa_score(data, **OPTIONS),
        "xcp, exact": lambda: xcp.ssa_score(data, exact=True, **OPTIONS),
    }
    for method, hankel in (("ika", False), ("ika", True), ("rsvd", False), ("rsvd", True)):
        peer = SST(LAG, rank=RANK, method=method, use_fast_hankel=hankel)
        runs[f"changepoynt {method}{', fast Hankel' * hankel}"] = partial(
            peer.transform, data.values
        )
    seconds = best_times(runs, rounds=3)
    for name, time in seconds.items():
        print(f"{name:32} {time:7.3f} s {time / seconds['xcp']:6.1f} x")

    if processes.DATA.is_dir():
        grid = xcp.open_data(processes.DATA / "gridded/kaplan_ssta_tropac_1856_2014.nc").load()
        scans = {name: partial(xcp.scan, grid, detectors=name) for name in (None, "all")}
        default, everything = best_times(scans, rounds=3).values()
        print(f"Kaplan grid: default {default:.2f} s, all detectors {everything / default:.1f} x")


if __name__ == "__main__":
    main()
