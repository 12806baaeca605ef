"""The time for each series of a grid of 1,200 months, on one core, beside two other packages.

python benchmarks/classical_speed.py    (needs the bench extra; XCP_TEST_DATA adds control runs)
"""

import numpy as np
import pyhomogeneity
import pymannkendall
import records
from classical_study import draw
from processes import DATA
from timing import best_times

import xcp

COUNT, FEW = 1000, 10
PEERS = {
    "Mann-Kendall": lambda values: pymannkendall.original_test(values).p,
    "Hamed and Rao": lambda values: pymannkendall.hamed_rao_modification_test(values).p,
    "Pettitt": lambda values: pyhomogeneity.pettitt_test(values, sim=1000).p,
    "SNHT": lambda values: pyhomogeneity.snht_test(values, sim=1000).p,
}


def main():
    grid = draw("AR(1) 0.3", 1200, COUNT, 0)
    series = np.ascontiguousarray(grid.transpose("series", "time"))
    times = best_times(
        {
            "trend": lambda: xcp.trend(grid),
            "Hamed and Rao": lambda: [PEERS["Hamed and Rao"](one) for one in series[:FEW]],
            "homogeneity": lambda: xcp.homogeneity(grid),
            "Pettitt": lambda: [pyhomogeneity.pettitt_test(one, sim=None) for one in series],
        },
        rounds=6,
    )
    each = {name: 1000 * time / (FEW if "Rao" in name else COUNT) for name, time in times.items()}
    for ours, theirs in (("trend", "Hamed and Rao"), ("homogeneity", "Pettitt")):
        ratio = each[theirs] / each[ours]
        print(f"{ours}: {each[ours]:.2f} ms; {theirs}: {each[theirs]:.2f} ms; ratio {ratio:.1f}")
    if DATA.is_dir():
        stretches = records.control_stretches(100).values
        for name, peer in PEERS.items():
            share = np.mean([peer(values) <= 0.05 for values in stretches])
            print(f"{name} flags {share:.2f} of {len(stretches)} control stretches", flush=True)


if __name__ == "__main__":
    main()
