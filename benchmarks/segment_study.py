"""Rerun Tables 1 to 3 of Chapman, Eckley and Killick (2019), and count false changes.

python benchmarks/segment_study.py
"""

import numpy as np
import processes
import scipy.stats
from processes import process

import xcp
from xcp.synthetic import piecewise

COUNT, SEED, LENGTH, NEAR = 500, 2026, 2048, 40
# The elbow solves each series a dozen times.
PUBLISHED_COUNT = 100
SIX_SEGMENTS = [365] * 5 + [223]
FIXED_OUTLIERS = {361: 20, 462: -20, 723: 16, 924: 18, 1244: 20, 1630: 10, 1881: 7}


def random_outliers(share):
    def make(count, seed):
        data, changes = piecewise(SIX_SEGMENTS, sd=[1, 3] * 3, n_series=count, seed=seed)
        return data + 15 * (np.random.default_rng([seed, 1]).random(data.shape) < share), changes

    return make


def fixed_outliers(count, seed):
    data, changes = piecewise(SIX_SEGMENTS, sd=[1, 1.6, 1, 1.8, 1, 2], n_series=count, seed=seed)
    data.values[:, np.subtract(list(FIXED_OUTLIERS), 1)] *= list(FIXED_OUTLIERS.values())
    return data, changes


def extreme_values(shape):
    def make(count, seed):
        data, changes = piecewise([256] * 8, n_series=count)
        law = scipy.stats.genextreme(-shape)
        values = (law.rvs(data.shape, random_state=seed) - law.mean()) / law.std()
        return data.copy(data=values * np.repeat([1, 1.6, 1, 1.8, 1, 2, 1, 2.5], 256)), changes

    return make


# Each with the share of right counts that the default must reach, and the paper's for NPLE.
TABLES = {
    "1, no outliers": (random_outliers(0), 0.95, 1.0),
    "1, 0.01% outliers": (random_outliers(0.0001), 0.95, 1.0),
    "1, 1% outliers": (random_outliers(0.01), 0.95, 0.98),
    "1, 5% outliers": (random_outliers(0.05), 0.95, 0.63),
    "2, fixed outliers": (fixed_outliers, 0.90, 0.82),
    "3, GEV shape 0": (extreme_values(0), 0.88, 0.85),
    "3, GEV shape 0.25": (extreme_values(0.25), 0.80, 0.57),
    "3, GEV shape 0.45": (extreme_values(0.45), 0.65, 0.31),
}
STEADY_VARIANCE = {
    "white noise": process(LENGTH),
    "AR(1) 0.7": process(LENGTH, ar=[[0.7]]),
    "t(3)": process(LENGTH, noise="t", shape=3),
    "step of 0.5 SD in the mean": process([800, 1248], mean=[0, 0.5]),
    "step of 2 SD in the mean": process([800, 1248], mean=[0, 2]),
    "step of 10 SD in the mean": process([800, 1248], mean=[0, 10]),
}


def score(data, changes, **options):
    """Return the shares with the right count, and with every change near its true time too."""
    labels = xcp.segment(data.chunk(series=50), **options).segment.values
    found = [np.flatnonzero(np.diff(row)) + 1 for row in labels]
    right = [times for times in found if len(times) == len(changes)]
    near = sum(np.abs(times - changes).max(initial=0) <= NEAR for times in right)
    return len(right) / len(found), near / len(found)


def any_change(data, **options):
    return float((xcp.segment(data.chunk(series=50), **options).n_changes > 0).mean())


def main():
    print("| table | default | published NPLE | paper's NPLE | MLvar | CSS |\n" + "|---" * 6 + "|")
    for name, (make, _, paper) in TABLES.items():
        data, changes = make(COUNT, SEED)
        published = {"published": True, "max_changes": 12 if name[0] == "3" else 8}
        runs = [{}, *({"method": method, **published} for method in ("nple", "mlvar", "css"))]
        found = (score(data[: PUBLISHED_COUNT if run else COUNT], changes, **run) for run in runs)
        cells = ["{:.2f} ({:.2f})".format(*shares) for shares in found]
        print("", name, *cells[:2], f"{paper:.2f}", *cells[2:], "", sep=" | ")

    print("\n| steady variance | default | published NPLE |\n|---|---|---|")
    for name, make in STEADY_VARIANCE.items():
        data = make(COUNT, SEED)
        published = any_change(data[:PUBLISHED_COUNT], published=True)
        print(f"| {name} | {any_change(data):.3f} | {published:.2f} |")

    methods = ["mlvar", "css", "wavelet_icss", "nonparametric", "mean", "meanvar"]
    print("\n| no change |", " | ".join(methods), "|\n" + "|---" * 7 + "|")
    for name in ("white noise", "AR(1) 0.9", "t(3)", "rain, 60% zeros"):
        data = processes.STATIONARY[name](200, SEED)
        print("", name, *(f"{any_change(data, method=m):.2f}" for m in methods), "", sep=" | ")

    data, changes = piecewise([341, 342, 341], sd=[1, 2, 1], n_series=4000, seed=SEED)
    print("\nwavelet_icss on variances 1, 4, 1:", score(data, changes, method="wavelet_icss"))


if __name__ == "__main__":
    main()
