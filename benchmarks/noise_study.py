"""What each choice of noise flags and finds, and how many of many steps get a row.

python benchmarks/noise_study.py
"""

import numpy as np
import processes
import records
import xarray as xr
from baseline_study import trend_flagged

import xcp

COUNT, SEED = 1000, 2501
MEMORIES, RISES = (0, 0.3, 0.6, 0.9), (0, 1, 2, 4)
NOISES = ("any", "ar1", "white")
LEVEL_LASTS = 50


def many_steps_found(length, count, seed):
    """Return the share of steps over 5 SDs with a row at their very sample, among many of SD 14."""
    rng = np.random.default_rng(seed)
    levels = 10 * rng.standard_normal((count, length // LEVEL_LASTS))
    values = rng.standard_normal((count, length)) + levels.repeat(LEVEL_LASTS, axis=1)
    table = xcp.changepoints(xr.DataArray(values, dims=("series", "time"))).query("kind == 'mean'")
    has_row = np.zeros(values.shape, bool)
    has_row[table.series, table.time] = True
    return has_row[:, LEVEL_LASTS::LEVEL_LASTS][np.abs(np.diff(levels)) > 5].mean()


def main():
    for noise, memories in (("ar1", MEMORIES), ("white", (0,))):
        shares = [
            trend_flagged(length, memory, rise, COUNT, SEED, noise=noise)
            for length in (40, 150, 1200)
            for memory in memories
            for rise in RISES
        ]
        print(f"noise={noise}, where it is true: {min(shares):.3f} to {max(shares):.3f} flagged")
    sets = {
        "AR(1) 0.5, 150 steps": processes.process(150, ar=[[0.5]])(COUNT, SEED),
        "d = 0.3, 150 steps": processes.process(150, memory=0.3)(COUNT, SEED),
        "d = 0.3, 1,200 steps": processes.process(1200, memory=0.3)(COUNT, SEED),
        "control runs, 100 years": records.control_stretches(100),
        "control runs, 240 years": records.control_stretches(240),
        "the demo's grid": records.warming_grid(),
    }
    for name, data in sets.items():
        shares = (records.share_with_a_row(data, noise=noise) for noise in NOISES)
        print(f"| {name} |", " | ".join(f"{share:.3f}" for share in shares), "|")
    made = processes.STATIONARY | processes.FURTHER
    for row in ("white noise", "AR(1) 0.9", "random walk", "AR(1) 0.9, t(3) noise"):
        cube = xcp.scan(made[row](COUNT, SEED), detectors="abrupt")
        print(f"abrupt alone, {row}: {processes.flagged(cube):.3f}")
    for length in (2000, 8000, 16_000, 100_000):
        print(f"{length} values: {many_steps_found(length, 2, SEED):.3f} of the steps are found")


if __name__ == "__main__":
    main()
