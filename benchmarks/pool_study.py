"""False alarms and power of pooled sets of series.

python benchmarks/pool_study.py    (XCP_TEST_DATA adds the Kaplan grid)
"""

import numpy as np
import xarray as xr
from processes import DATA, flagged
from scipy.ndimage import gaussian_filter

import xcp
from xcp.synthetic import piecewise

SETS, SEED = 200, 2029
MONTHS = xr.date_range("1901", periods=1200, freq="MS")
LATE = np.arange(1200) >= 600


def members(seed, count=30):
    """Return independent AR(1) 0.3 series of SD 1."""
    return piecewise([1200], ar=[[0.3]], n_series=count, seed=seed).data.values * np.sqrt(0.91)


def _correlated(seed):
    noise = members(seed, 31)
    return np.sqrt(0.9) * noise[0] + np.sqrt(0.1) * noise[1:]


def _field(seed):
    smooth = gaussian_filter(members(seed, 500).reshape(20, 25, -1), (3, 3, 0))
    return smooth.reshape(500, -1) / smooth.std()


def with_early_gaps(seed):
    missing = np.random.default_rng(seed).random((30, 1200)) < 0.15 * ~LATE
    return np.where(missing, np.nan, _correlated(seed))


STEADY = {
    "30 independent": members,
    "30 correlated at 0.9": _correlated,
    "the same, with 15% missing in the first half": with_early_gaps,
    "30 identical": lambda seed: members(seed, 1).repeat(30, axis=0),
    "a smooth field of 500 cells": _field,
}
CHANGING = {
    "30 go from SD 1 to 1.1": lambda seed: members(seed) * (1 + 0.1 * LATE),
    "30 go from SD 1 to 4": lambda seed: members(seed) * (1 + 3 * LATE),
    "30 step by 0.3, half of them down": lambda seed: (
        members(seed) + np.outer([0.3, -0.3] * 15, LATE)
    ),
}


def draw(make, sets, seed):
    values = np.array([make(1000 * seed + k).astype(np.float32) for k in range(sets)])
    values += 5 * np.cos(2 * np.pi * np.arange(1200) / 12)
    return xr.DataArray(values, {"time": MONTHS}, ("set", "member", "time")).chunk(set=1)


def shuffled_kaplan(sets, seed):
    """The Pacific grid, with whole years shuffled alike in all cells."""
    grid = xr.load_dataarray(DATA / "gridded/kaplan_ssta_tropac_1856_2014.nc")[: 158 * 12]
    years, random = grid.values.reshape(158, 12, -1), np.random.default_rng(seed)
    values = np.array([random.permutation(years).reshape(len(grid), -1) for _ in range(sets)])
    return xr.DataArray(values, {"time": grid.time}, ("set", "time", "member")).chunk(set=1)


def share_flagged(data):
    return flagged(xcp.scan(data, pool="member"))


def main():
    print("| set | flagged | one row, within 60 steps |\n|---|---|---|")
    for name, make in STEADY.items():
        print(f"| {name} | {share_flagged(draw(make, SETS, SEED)):.3f} | |", flush=True)
    if DATA.is_dir():
        print(f"| Kaplan SST, years shuffled | {share_flagged(shuffled_kaplan(100, SEED)):.2f} | |")
    for name, make in CHANGING.items():
        table = xcp.changepoints(draw(make, SETS, SEED), pool="member")
        single = table.drop_duplicates("set", keep=False)
        near = (abs(MONTHS.get_indexer(single.time) - 600) <= 60).sum()
        print(f"| {name} | {table.set.nunique() / SETS:.2f} | {near / SETS:.2f} |", flush=True)


if __name__ == "__main__":
    main()
