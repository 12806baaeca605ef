"""The time of `extremes` and `early_warning` for each series of a grid, beside other packages.

python benchmarks/extremes_speed.py    (needs the bench extra)
"""

import ewstools
import numpy as np
import pandas as pd
from early_warning_study import quietly, red_noise
from extremes_study import draw
from scipy.stats import genextreme
from timing import best_times

import xcp

COUNT, FEW = 2000, 30


def usual_warnings(values):
    record = ewstools.TimeSeries(pd.Series(values))
    record.detrend(method="Gaussian", bandwidth=0.2)
    record.compute_var(rolling_window=0.5)
    record.compute_auto(rolling_window=0.5, lag=1)
    record.compute_ktau()


def compare(name, ours, theirs, grid):
    few = np.asarray(grid)[:FEW]
    times = best_times({"ours": lambda: ours(grid), "theirs": lambda: [theirs(one) for one in few]})
    own, other = 1000 * times["ours"] / COUNT, 1000 * times["theirs"] / FEW
    print(f"{name}: {own:.2f} ms against {other:.1f} ms; ratio {own / other:.3f}")


def main():
    for length in (70, 150):
        grid = draw(length, 0.1, 0.0, COUNT, 0)
        compare(f"extremes, {length} years", xcp.extremes, genextreme.fit, grid)
    for length in (150, 500):
        grid = red_noise(np.random.default_rng(0), COUNT, length, 0.5)
        compare(f"early_warning, {length} steps", quietly, usual_warnings, grid)


if __name__ == "__main__":
    main()
