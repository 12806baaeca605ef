"""Time whole jobs. `against_release.py` runs each in a process of its own, with either version.

python benchmarks/jobs.py first|grids|ice|lengths|tables|threads
"""

import json
import os
import sys
import tempfile
import time
from functools import partial

START = time.perf_counter()

import numpy as np  # noqa: E402
import xarray as xr  # noqa: E402

import xcp  # noqa: E402

PERIODS = {"MS": 12, "D": 365.25}


def record(length, count=1, frequency="MS", step=0.0, seed=0):
    """Return AR(1) 0.3 noise on a yearly cycle, with a step at a random time in each series."""
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((length, count))
    for t in range(1, length):
        values[t] += 0.3 * values[t - 1]
    samples = np.arange(length)[:, None]
    values += 5 * np.cos(2 * np.pi * samples / PERIODS[frequency]) if frequency else 0
    values += step * (samples >= rng.integers(length // 5, 4 * length // 5, count))
    if frequency is None:
        return xr.DataArray(values, dims=("time", "series")).squeeze()
    times = xr.date_range("1850", periods=length, freq=frequency)
    return xr.DataArray(values, {"time": times}, ("time", "series")).squeeze()


def seconds(job, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def first():
    xcp.changepoints(record(1200, step=2))
    found = {"the first table of 1,200 months, import included": time.perf_counter() - START}
    for name, data in (
        ("1,212 months", record(1212, step=2)),
        ("25,000 days", record(25_000, frequency="D", step=2)),
    ):
        for when in ("then", "again"):
            found[f"{when} {name}"] = seconds(lambda data=data: xcp.changepoints(data))
    return found


def grids():
    months, days = record(1200, 1000), record(25_000, 32, "D")
    changed = record(1200, 1000, step=2)
    cube = xcp.scan(changed)
    xcp.changepoints(changed)
    return {
        "scan of 1,000 series of 1,200 months": seconds(lambda: xcp.scan(months), 3),
        "scan of 32 series of 25,000 days": seconds(lambda: xcp.scan(days), 3),
        "scan and table of 1,000 changed series": seconds(lambda: xcp.changepoints(changed)),
        "their table, given their cube": seconds(lambda: xcp.changepoints(changed, cube)),
    }


def sea_ice():
    """TOAD's example: 151 years of 58 x 306 cells, from the folder named by XCP_TEST_DATA."""
    return xr.load_dataset(f"{os.environ['XCP_TEST_DATA']}/records/siconc_1pctco2.nc").siconc


def ice():
    cover = sea_ice()
    xcp.changepoints(cover[:, ::2, ::3])
    return {"scan and table of the sea-ice grid": seconds(lambda: xcp.changepoints(cover))}


def threads():
    """How many times as fast two threads are as one. They take turns, since speed drifts."""
    import dask

    def timed(job, count):
        with dask.config.set(scheduler="threads", num_workers=count):
            return seconds(job)

    changed, cover, found = record(1200, 1000, step=2), sea_ice(), {}
    # It never holds the GIL, so it shows how much of two cores a shared machine gives.
    product = dask.delayed(np.convolve, pure=False)
    control = [product(np.ones(200_000), np.ones(2000)) for _ in range(64)]
    for name, job in {
        "control": partial(dask.compute, control),
        "1,000 changed series": partial(xcp.changepoints, changed),
        "the same, lazy": partial(xcp.changepoints, changed.chunk(series=125)),
        "sea ice": partial(xcp.changepoints, cover),
        "sea ice, lazy": partial(xcp.changepoints, cover.chunk(j=4)),
    }.items():
        one, two = np.min([[timed(job, count) for count in (1, 2)] for _ in range(5)], axis=0)
        found[name] = round(one / two, 2)
    return found


def tables():
    """A table from a cube should cost the same wherever the cube has been."""
    changed = record(1200, 1000, step=2)
    cube = xcp.scan(changed)
    with tempfile.TemporaryDirectory() as folder:
        xcp.save(cube, f"{folder}/cube.zarr")
        reopened = xcp.open_cube(f"{folder}/cube.zarr").load()
    cubes = {"fresh": cube, "copied": cube.copy(deep=True), "reopened": reopened, "no": None}
    return {
        f"table with {name} cube": seconds(lambda own=own: xcp.changepoints(changed, own), 3)
        for name, own in cubes.items()
    }


def lengths():
    """What a length costs the first time beyond the second, once the kernels are there."""
    xcp.changepoints(record(20_000, frequency="D", step=2))
    stations = [record(600 + 3 * k, step=2, seed=k) for k in range(200)]
    alike = [record(900, step=2, seed=k) for k in range(200)]
    found = {
        "200 stations of one length": seconds(lambda: list(map(xcp.changepoints, alike)), 2),
        "200 stations of 200 lengths": seconds(lambda: list(map(xcp.changepoints, stations))),
    }
    for length in (20, 137, 2999, 36_525, 250_000, 1_000_000):
        data = record(length, frequency=None, step=2)
        new, again = (seconds(lambda data=data: xcp.changepoints(data)) for _ in range(2))
        found[f"{length:,} steps, new less repeated"] = new - again
    return found


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()))
