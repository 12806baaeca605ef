"""Small versions of benchmarks/scale.py, on worker processes."""

import builtins
import errno
import gc
import io
import os
import signal
import threading
import time

import dask
import dask.array
import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from helpers import changing, dated

import xcp
from xcp.chunked import plan
from xcp.cli import main
from xcp.cli.cluster import local_cluster

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    # Peers otherwise wait half a minute for a killed worker.
    impatient = {"distributed.comm.timeouts.connect": "5s", "distributed.p2p.comm.retry.count": 0}
    with dask.config.set(impatient), local_cluster(2) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


@pytest.fixture
def small_memory(monkeypatch):
    monkeypatch.setattr(plan, "_SLAB_BYTES", 50_000)
    monkeypatch.setattr(plan, "_HELD_BYTES", 1)
    monkeypatch.setattr(plan, "_BLOCK_SAMPLES", 3000)


def maps(*shape):
    return dated(changing(*shape), "MS").transpose("time", ...)


def test_it_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    listening = [
        c for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN
    ]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_workers_need_no_shared_cache(client, tmp_path):
    def own_cache(dask_worker):
        os.environ["XCP_CACHE_DIR"] = str(tmp_path / str(dask_worker.name))

    usual = os.environ.get("XCP_CACHE_DIR", "")
    client.run(own_cache)
    data, options = maps(4, 16), {"detectors": "mean", "widths": 40, "prepare": None, "seed": 7}
    lazy = data.chunk(y=1).xcp.scan(**options)
    assert sum("null_laws" in str(key) for key in lazy.pvalue.data.dask) == 1
    found = lazy.compute()
    client.run(lambda: os.environ.update(XCP_CACHE_DIR=usual))
    xr.testing.assert_identical(found, data.xcp.scan(**options))
    assert sum(not path.suffix for path in tmp_path.glob("*/laws/*")) == 1


@pytest.mark.parametrize(
    "function",
    [
        *(xcp.scan, xcp.prepare, xcp.segment, xcp.stationarity, xcp.monitor, xcp.modwt),
        *(xcp.ssa_score, xcp.ssa_decompose, xcp.wavelet_spectrum, xcp.wavelet_variance),
        lambda data: data.xcp.scan().xcp.summarize(),
    ],
)
def test_results_equal_eager(client, function):
    data = maps(2, 16)
    xr.testing.assert_allclose(
        function(data.chunk(time=50, y=1)).compute(), function(data), rtol=1e-9
    )


def test_tables_and_netcdf(client, tmp_path):
    data = maps(2, 16)
    data.chunk(y=1).xcp.scan().xcp.save(tmp_path / "cube.nc")
    found = data.chunk(time=50).xcp.changepoints(xcp.open_cube(tmp_path / "cube.nc"))
    pd.testing.assert_frame_equal(found, data.xcp.changepoints())


def test_the_command_uses_a_running_cluster(cluster, tmp_path, capsys):
    maps(2).to_netcdf(tmp_path / "in.nc")
    before = cluster.scheduler.transition_counter
    line = (
        f"segment {tmp_path}/in.nc -o {tmp_path}/out.zarr --scheduler {cluster.scheduler_address}"
    )
    assert main(line.split()) == 0
    assert "variance" in capsys.readouterr().out
    assert cluster.scheduler.transition_counter > before


def test_a_long_series(client):
    parts = [dask.array.random.default_rng(k).normal(0, k, 1_050_000, 10**5) for k in (1, 2)]
    data = xr.DataArray(dask.array.concatenate(parts), dims="time")
    options = {
        "detectors": "symmetric_ratio",
        "widths": 1000,
        "prepare": None,
        "correction": "holm",
    }
    cube = data.xcp.scan(**options)
    xr.testing.assert_identical(cube.compute(), data.compute().xcp.scan(**options))
    assert abs(cube.xcp.summarize().change_time - 1_050_000) <= 200, "within one shift"


def test_maps_are_rearranged_through_disk_without_a_cluster(small_memory, tmp_path):
    data = maps(7, 9)
    with dask.config.set({"temporary-directory": tmp_path}):
        lazy = data.chunk(time=1, x=5).xcp.scan()
    assert not list(tmp_path.iterdir())
    xr.testing.assert_identical(lazy.compute(), data.xcp.scan())
    assert list(tmp_path.glob("*/*.npy"))
    del lazy
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_workers_may_join_and_leave_during_a_scan(cluster, client, small_memory):
    def when_some_are_done(block):
        distributed.Event("begun").set()
        distributed.Event("changed").wait(120)
        return block

    data, (leaver, _) = maps(8, 30), client.nthreads()
    # Half of the grid is done, and held by the first workers, before the rest may start.
    rows = data.chunk(y=1)
    held = rows[:, 4:].copy(
        data=rows[:, 4:].data.map_blocks(when_some_are_done, meta=rows.data._meta)
    )
    early = client.compute(rows[:, :4].xcp.scan().pvalue.data)
    early.result()
    late = client.compute(held.xcp.scan().pvalue.data)
    assert distributed.Event("begun").wait(120)
    cluster.scale(3)
    client.wait_for_workers(3)
    distributed.Event("changed").set()
    cluster.sync(cluster.scale_down, [client.scheduler_info()["workers"][leaver]["name"]])
    assert leaver not in client.nthreads()
    found = np.concatenate(
        [early.result(), late.result()], axis=data.xcp.scan().pvalue.get_axis_num("y")
    )
    np.testing.assert_array_equal(found, data.xcp.scan().pvalue)


def test_workers_need_no_disk_of_the_client_except_to_save(client, small_memory, tmp_path):
    def hide(folder):
        def unless_hidden(function):
            def guarded(path, *arguments, **options):
                if str(path).startswith(folder):
                    raise FileNotFoundError(errno.ENOENT, "No such file or directory", path)
                return function(path, *arguments, **options)

            return guarded

        for name in ("stat", "lstat", "mkdir", "open"):
            setattr(os, name, unless_hidden(getattr(os, name)))
        builtins.open = io.open = unless_hidden(io.open)

    client.run(hide, str(own := tmp_path / "client"))
    own.mkdir()
    data = maps(4, 30)
    with dask.config.set({"temporary-directory": own}):
        lazy = data.chunk(time=10)
        pd.testing.assert_frame_equal(lazy.xcp.changepoints(), data.xcp.changepoints())
        with pytest.raises(FileNotFoundError, match="A worker cannot see"):
            lazy.xcp.scan().xcp.save(own / "cube.zarr")
        lazy.xcp.scan().compute().xcp.save(own / "other.zarr")
    with dask.config.set(scheduler="sync"):
        xr.testing.assert_identical(xcp.open_cube(own / "other.zarr").load(), data.xcp.scan())


def test_a_killed_worker_changes_nothing(client, small_memory, tmp_path):
    data, path = maps(20, 30), tmp_path / "cube.zarr"
    data.rename("tas").chunk(time=10).to_zarr(tmp_path / "in.zarr", consolidated=False)
    cube = xr.open_zarr(tmp_path / "in.zarr", consolidated=False).xcp.scan("tas")
    victim = min(client.run(os.getpid).values())
    assert any("p2p" in layer for layer in cube.pvalue.data.dask.layers)
    finished_at_kill = []

    def kill_midway():
        deadline = time.monotonic() + 100
        while (
            len(done := list(path.glob("xcp-unfinished/*/0-*"))) < 3 and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        os.kill(victim, signal.SIGKILL)
        finished_at_kill.append(len(done))

    killer = threading.Thread(target=kill_midway)
    killer.start()
    cube.xcp.save(path)
    killer.join()
    assert 3 <= finished_at_kill[0] < cube.pvalue.data.npartitions
    xr.testing.assert_identical(xcp.open_cube(path), data.rename("tas").xcp.scan())
