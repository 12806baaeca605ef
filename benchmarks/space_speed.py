"""What regions add to a table, and what neighbourhoods cost beside a scan of them.

python benchmarks/space_speed.py [regions] [growth] [globe]
"""

import sys
import tempfile
from pathlib import Path

import dask.array
import numpy as np
from fields import globe as zeros
from jobs import sea_ice
from scale import on_two_workers
from timing import best_times

import xcp


def regions():
    ice = sea_ice()
    cube = ice.xcp.scan()
    times = best_times(
        {"table": lambda: ice.xcp.changepoints(cube), "regions": lambda: ice.xcp.regions(cube)}, 3
    )
    ratio = times["regions"] / times["table"]
    print(f"Sea ice, from its cube: regions take {ratio:.2f} of the table's time")


def growth():
    grids = [zeros(degrees, 60) for degrees in (2, 1, 0.5)]
    grids = [grid + np.random.default_rng(0).standard_normal(grid.shape) for grid in grids]
    runs = {grid[..., 0].size: lambda grid=grid: grid.xcp.neighbourhoods(4000) for grid in grids}
    for cells, seconds in best_times(runs, 2).items():
        print(f"{cells:,} cells of 60 years at 4,000 km: {1e6 * seconds / cells:.0f} µs a cell")


def globe():
    """Thirty years of months, a map a chunk, in which half of the cells begin late."""
    grid = zeros(1, 360).transpose("time", ...)
    values = dask.array.random.default_rng(1).standard_normal(
        grid.shape, chunks=(1, -1, -1), dtype="f4"
    )
    data = grid.copy(data=values).where((grid.lon < 0) | (grid.time > 2000))
    data["time"] = np.arange("1991-01", "2021-01", dtype="datetime64[M]").astype("datetime64[ns]")
    with tempfile.TemporaryDirectory() as name:
        source, means = Path(name) / "maps.zarr", Path(name) / "means.zarr"
        data.to_zarr(source, consolidated=False)
        print("1 degree globe, at 500 and 4,000 km: ", end="", flush=True)
        first = on_two_workers(
            lambda: (
                xcp.open_data(source)
                .xcp.neighbourhoods([500, 4000])
                .to_zarr(means, consolidated=False)
            )
        )
        print("Its scan, summarized: ", end="", flush=True)
        second = on_two_workers(lambda: xcp.open_data(means).xcp.scan().xcp.summarize().compute())
    print(f"The neighbourhoods take {first / second:.2f} of the scan's time")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["regions", "growth", "globe"]:
        globals()[name]()
