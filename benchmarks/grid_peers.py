"""The sea-ice grid with xcp, TOAD and Rbeast, each on one core and after a first run.

pip install tipmip-toad Rbeast
OMP_NUM_THREADS=1 python benchmarks/grid_peers.py
"""

import numpy as np
import Rbeast
import toad
from jobs import sea_ice, seconds

import xcp

SAMPLE = 100


def by_toad(cover):
    grid = toad.TOAD(cover.to_dataset(), log_level="ERROR")
    grid.compute_shifts("siconc", toad.shifts.ASDETECT(), run_parallel=False, show_progress=False)


def by_rbeast(cells):
    quiet = {"quiet": True, "print_progress": False, "print_param": False}
    for values in cells:
        Rbeast.beast(values, start=0, season="none", mcmc_seed=1, **quiet)


def main():
    cover = sea_ice()
    cells = cover.values.reshape(len(cover.time), -1).T.astype(float)
    cells = cells[np.fmax.reduce(cells, axis=1) > np.fmin.reduce(cells, axis=1)]
    sample = np.random.default_rng(0).choice(cells, SAMPLE, replace=False)
    print(f"{len(cells):,} cells vary")
    print(f"xcp: {seconds(lambda: xcp.changepoints(cover), 3):.1f} s")
    print(f"TOAD: {seconds(lambda: by_toad(cover), 3):.1f} s")
    each = seconds(lambda: by_rbeast(sample), 2) / SAMPLE
    print(f"Rbeast: {each * 1000:.0f} ms for each of {SAMPLE} cells, so {each * len(cells):.0f} s")


if __name__ == "__main__":
    main()
