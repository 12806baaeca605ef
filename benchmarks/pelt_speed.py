"""Time PELT against other Python libraries, on the same problems.

pip install ".[bench]"
pip install --no-deps --ignore-requires-python changepoint-cython==0.1.5
python benchmarks/pelt_speed.py
"""

import time

import numpy as np
import pandas as pd
import ruptures
import xarray as xr
from pychangepoints.algo_changepoints import pelt as cython_pelt
from skchange.detectors import PELT
from skchange.interval_scorers import EDFCost

import xcp

MIN_SIZE, QUANTILES = 10, 10


def stepped(length, every):
    rng = np.random.default_rng(1)
    piece = np.arange(length) // every
    return rng.normal(2.0 * (piece % 2), rng.uniform(0.5, 2, piece[-1] + 1)[piece])


def ours(method, **options):
    def run(values, penalty):
        data = xr.DataArray(values, dims="time")
        found = xcp.segment(data, method=method, penalty=penalty, min_size=MIN_SIZE, **options)
        return np.flatnonzero(np.diff(found.segment)) + 1

    return run


def with_skchange(values, penalty):
    detector = PELT(EDFCost(QUANTILES), penalty=penalty, min_segment_length=MIN_SIZE)
    return detector.fit(values[:, None]).predict(values[:, None])


def with_cython(values, penalty):
    scaled = penalty / np.log(len(values))
    return np.sort(cython_pelt(pd.DataFrame(values), scaled, MIN_SIZE, "mll_meanvar")[0])[:-1]


def with_ruptures(values, penalty):
    cost = ruptures.costs.CostNormal(add_small_diag=False)
    return ruptures.Pelt(custom_cost=cost, min_size=MIN_SIZE, jump=1).fit_predict(values, penalty)[
        :-1
    ]


def race(title, values, penalty, runs):
    print(f"{title}, {len(values):,} points")
    results = {}
    for name, run in runs.items():
        run(values[:500], penalty)
        start = time.perf_counter()
        changes = list(run(values, penalty))
        results[name] = time.perf_counter() - start, changes
        seconds, expected = results["xcp"]
        print(
            f"  {name:20} {results[name][0]:8.3f} s {results[name][0] / seconds:8.1f} x  "
            f"{len(changes)} changes, {len(set(changes) & set(expected))} shared with xcp"
        )


def main():
    nonparametric = {"xcp": ours("nonparametric", n_quantiles=QUANTILES), "skchange": with_skchange}
    gaussian = {"xcp": ours("meanvar"), "changepoint-cython": with_cython}
    for title, every in (("a change every 1,000", 1000), ("no change", 10**9)):
        # With no change the others are quadratic, and would take from minutes to days.
        length = 100_000 if every == 1000 else 20_000
        race(f"nonparametric, {title}", stepped(length, every), 100, nonparametric)
        race(f"mean and variance, {title}", stepped(100_000, every), 40, gaussian)
    short = stepped(5000, 1000)
    race(
        "mean and variance, a change every 1,000", short, 40, gaussian | {"ruptures": with_ruptures}
    )


if __name__ == "__main__":
    main()
