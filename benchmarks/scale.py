"""Time and peak memory out of core. It needs some 10 GB of temporary disk, and 20 minutes.

python benchmarks/scale.py [long] [grid] [wide] [graph] [order]
"""

import itertools
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import dask.array
import distributed
import numpy as np
import xarray as xr
from timing import best_times

import xcp
from xcp.chunked import halos
from xcp.cli.cluster import local_cluster
from xcp.core.cube.pieces import cut

TWO = ["mean_ratio", "distribution"]
# A fraction of the default scan's time. A block is bounded in the same way.
QUICK = {"detectors": TWO, "prepare": None}


def noise(shape, chunks, frequency):
    values = dask.array.random.default_rng(1).standard_normal(shape, chunks=chunks, dtype="f4")
    times = xr.date_range("1871", periods=shape[0], freq=frequency)
    return xr.DataArray(values, {"time": times}, ("time", "lat", "lon")[: len(shape)], name="x")


def peak_gb():
    """Of this process. Linux would carry `ru_maxrss` over from its parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def size_gb(folder):
    return sum(file.stat().st_size for file in folder.rglob("*")) / 1e9


def scan_long(source, target):
    """In a process of its own, so that the peak is this scan's."""
    start = time.perf_counter()
    xcp.open_data(source).xcp.scan(detectors=TWO).xcp.save(target)
    print(f"{time.perf_counter() - start:.0f} s, peak {peak_gb():.2f} GB")


def long(folder):
    for length in (10**7, 10**8):
        source, target = folder / f"{length}.zarr", folder / f"{length}-cube.zarr"
        noise((length,), 10**6, "min").to_zarr(source, consolidated=False)
        # The calibration is done beforehand, so that both runs are warm.
        xcp.open_data(source).xcp.scan(detectors=TWO).pvalue[..., 0].compute()
        print(f"one series of {length:,} steps: ", end="", flush=True)
        subprocess.run([sys.executable, __file__, "scan_long", source, target], check=True)


def on_one_thread(sample):
    return best_times({"scan": sample.xcp.scan}, rounds=2)["scan"]


def on_two_workers(job):
    with local_cluster(2, "2GB") as cluster, distributed.Client(cluster) as client:
        workers, start = set(client.nthreads()), time.perf_counter()
        job()
        seconds, peak = time.perf_counter() - start, max(client.run(peak_gb).values())
        print(f"{seconds:.0f} s, peak {peak:.2f} GB a worker, ", end="")
        print(f"{len(workers - set(client.nthreads()))} workers killed")
    return seconds


def grid(folder):
    source, target = folder / "maps.zarr", folder / "cube.zarr"
    data = noise((1800, 180, 360), (1, -1, -1), "MS")
    data.to_zarr(source, consolidated=False)
    sample = data[:, :10].compute()
    in_memory = 18 * on_one_thread(sample)
    print("1 degree grid, a map a chunk, to Zarr: ", end="", flush=True)
    seconds = on_two_workers(lambda: xcp.open_data(source).xcp.scan().xcp.save(target))
    print(f"  {in_memory / (2 * seconds):.0%} of the rate per core in memory ({in_memory:.0f} s)")
    print(f"  {size_gb(target):.2f} GB on disk, {xcp.open_cube(target).nbytes / 1e9:.2f} GB open")


def wide(_):
    for rows in (180, 1800):
        data = noise((1800, rows, 360), (-1, 20, -1), "MS")
        print(f"{rows * 360:,} lazy cells, summarized: ", end="", flush=True)
        on_two_workers(lambda data=data: data.xcp.scan(**QUICK).xcp.summarize().compute())


def graph(_):
    def build(where):
        start = time.perf_counter()
        with dask.config.set(scheduler=lambda *_, **__: sys.exit("something was computed")):
            cube = data.xcp.scan()
            cube.xcp.summarize()
        print(f"0.25 degree daily graph, {where}: {time.perf_counter() - start:.1f} s, ", end="")
        print(f"{len(cube.pvalue.data.dask):,} tasks, {cube.nbytes / 1e12:.1f} TB")

    data = noise((29_220, 721, 1440), (1, -1, -1), "D")
    build("threads")
    with local_cluster(1) as cluster, distributed.Client(cluster):
        build("cluster")
    sample = xr.DataArray(
        np.random.default_rng(0).normal(size=(29_220, 64)), {"time": data.time}, ("time", "x")
    )
    print(f"one of its series takes {on_one_thread(sample) / 64 * 1000:.0f} ms")


def _sleep(series, piece):
    """Stands for the scan of a piece, and needs no core."""
    start = time.time()
    time.sleep(1)
    return np.array([[start, time.time()]])


def order(_):
    def at_once(seed):
        values = dask.array.random.default_rng(seed).normal(size=(1, 64_000), chunks=(1, 1000))
        pieces = cut(values.size, 1000, 100, 100)
        times = halos.map_pieces(_sleep, values, pieces, [2] * len(pieces), (), float).compute()
        return np.diff(times.reshape(-1, 2)).sum() / np.ptp(times)

    with local_cluster(8) as cluster, distributed.Client(cluster):
        at_once(0)
        in_order = at_once(1)
        with mock.patch.object(halos, "_weights", lambda *_: itertools.repeat(None)):
            print(f"pieces at once on 8 workers: {in_order:.1f}; in any order {at_once(2):.1f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["scan_long"]:
        scan_long(*sys.argv[2:])
    else:
        for name in sys.argv[1:] or ["long", "grid", "wide", "graph", "order"]:
            with tempfile.TemporaryDirectory() as folder:
                globals()[name](Path(folder))
