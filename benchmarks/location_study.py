"""How well `changepoints` counts, names and places one change at a random time.

python benchmarks/location_study.py
"""

import numpy as np
import xarray as xr
from processes import LENGTH

import xcp

CHANGES = {
    "SD x 2": ({"sd": [1, 2]}, "variance"),
    "step of two SDs": ({"mean": [0, 2]}, "mean"),
    "SD x 2 in AR(1) 0.7": ({"sd": [1, 2], "ar": [[0.7]]}, "variance"),
    "step of two SDs in AR(1) 0.7": ({"mean": [0, 2.8], "ar": [[0.7]]}, "mean"),
    "AR(1) 0.1 to 0.6": ({"ar": [[0.1], [0.6]]}, "spectrum"),
}


def accuracy(parameters, kind, count, seed):
    """The last three figures are of each series' strongest row, where it has any."""
    truth = np.random.default_rng(seed).integers(LENGTH // 6, 5 * LENGTH // 6, count)
    series = [
        xcp.synthetic.piecewise([time, LENGTH - time], seed=seed * count + k, **parameters).data
        for k, time in enumerate(truth)
    ]
    table = xcp.changepoints(xr.concat(series, "series"))
    best = table.sort_values("pvalue").drop_duplicates("series")
    true = truth[best.series]
    return {
        "one row": (table.series.value_counts() == 1).sum() / count,
        "right kind": (best.kind == kind).mean(),
        "median error": (best.time - true).abs().median(),
        "covered": ((best.earliest <= true) & (true <= best.latest)).mean(),
    }


if __name__ == "__main__":
    for name, case in CHANGES.items():
        figures = accuracy(*case, count=1000, seed=2026)
        print(f"{name:30}", *(f"{key} {value:.3g}" for key, value in figures.items()), sep="  ")
