"""Time `segment` and `crops` on ever longer series, and print what ten times the points cost.

python benchmarks/segment_speed.py [--searches default penalty] [--methods mean] [--longest 100000]
"""

import argparse
import time
from itertools import pairwise

import numpy as np
import xarray as xr

import xcp

EXACT = ("nple", "nonparametric", "mlvar", "mean", "meanvar")
METHODS = (*EXACT, "css", "wavelet_icss", "slope")
OF_LEVEL, OF_BOTH = ("mean", "slope"), ("meanvar", "nonparametric")
# The length of a segment, from that of the series.
CHANGES = {"none": lambda n: n, "one": lambda n: n // 2, "many": lambda n: 1000}
# High enough that noise alone gives no change.
PENALTIES = dict.fromkeys(METHODS, 60.0) | {"nonparametric": 100.0, "css": 2.0, "slope": 30.0}
SEARCHES = {
    "default": METHODS,
    "penalty": (*EXACT, "css", "slope"),
    "n_changes": (*EXACT, "css", "slope"),
    "elbow": EXACT,
    "crops": EXACT,
}
MOST_REPEATS = 5


def series(method, length, every):
    """Return noise whose level, spread or both are raised in every other segment."""
    rng = np.random.default_rng(1)
    noise, piece = rng.normal(size=length), np.arange(length) // every
    raised = piece % 2 * np.random.default_rng(2).uniform(1, 3, piece[-1] + 1)[piece]
    level = raised * (method in OF_LEVEL + OF_BOTH)
    return xr.DataArray(level + noise * (1 + raised * (method not in OF_LEVEL)), dims="time")


def count_changes(data, method, search):
    penalty = PENALTIES[method]
    if search == "crops":
        return xcp.crops(data, (penalty, 1.5 * penalty), method=method).n_changes.max()
    options = {"penalty": penalty if search == "penalty" else "elbow"}
    options = {"default": {}, "n_changes": {"n_changes": 3}}.get(search, options)
    return int(xcp.segment(data, method=method, **options).n_changes)


def best_time(data, method, search, patience):
    """Return the least processor time of a few runs, and how many changes were found."""
    times = []
    while not times or (len(times) < MOST_REPEATS and sum(times) < patience):
        start = time.process_time()
        count = count_changes(data, method, search)
        times.append(time.process_time() - start)
    return min(times), count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", nargs="+", choices=SEARCHES, default=list(SEARCHES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--changes", nargs="+", choices=CHANGES, default=list(CHANGES))
    parser.add_argument("--longest", type=int, default=10**6)
    parser.add_argument("--patience", type=float, default=1.0, help="seconds to repeat a run for")
    given = parser.parse_args()
    lengths = [n for n in (10**3, 10**4, 10**5, 10**6) if n <= given.longest]
    print(f"Seconds at {lengths} points; the ratios between them; changes found in the longest")
    for search in given.searches:
        for method in (method for method in given.methods if method in SEARCHES[search]):
            count_changes(series(method, 5000, 1000), method, search)
            for name in given.changes:
                every = CHANGES[name]
                runs = [
                    best_time(series(method, n, every(n)), method, search, given.patience)
                    for n in lengths
                ]
                seconds = [run[0] for run in runs]
                print(
                    f"{search:10}{method:14}{name:5}",
                    *(f"{one:7.3f}" for one in seconds),
                    " |",
                    *(f"{long / short:5.1f}" for short, long in pairwise(seconds)),
                    f" | {runs[-1][1]}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
