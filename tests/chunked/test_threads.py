"""Data in memory are shared between threads, within the user's limits."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from helpers import changing

import xcp
from xcp.chunked import eager
from xcp.chunked.blocks import map_series
from xcp.core.runtime.threads import one_blas_thread


@pytest.fixture
def four_cores(monkeypatch):
    own = threading.current_thread()
    monkeypatch.setattr(eager, "CPU_COUNT", 4)
    monkeypatch.setattr(eager, "blas_threads", lambda: None)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(4)), raising=False)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.setattr("threading.main_thread", lambda: own)
    monkeypatch.setattr("xcp.core.cube.rows._BATCH_SAMPLES", 16 * 300)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


def test_all_threads_work_at_once(four_cores):
    together = threading.Barrier(4)

    def first_values(series):
        together.wait(30)
        return series[:, :1]

    values = np.arange(64 * 300.0).reshape(8, 8, 300)
    np.testing.assert_array_equal(map_series(first_values, values, (1,), float), values[..., :1])


def test_threads_change_no_result(four_cores):
    data = changing(5, 9)
    cube, calls = xcp.scan(data), [xcp.scan, xcp.baseline, xcp.trend, xcp.homogeneity, xcp.segment]
    tables = [xcp.changepoints(data), xcp.changepoints(data, cube)]
    results = [f(data) for f in calls]
    with dask.config.set(num_workers=1):
        assert all(table.equals(xcp.changepoints(data)) for table in tables)
        for call, result in zip(calls, results, strict=True):
            xr.testing.assert_identical(call(data), result)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_a_limit_in_the_environment(four_cores, monkeypatch, name):
    for value, threads in {"2": 2, "3,1": 3, "64": 4, "": 4}.items():
        monkeypatch.setenv(name, value)
        assert eager.eager_threads() == threads


@pytest.mark.slow
@pytest.mark.parametrize("limit", [None, "1"])
def test_a_closed_cluster_leaves_the_threads_as_they_were(limit):
    code = """if True:
        import numpy, distributed
        from xcp.chunked.eager import eager_threads
        before = eager_threads()
        distributed.LocalCluster(
            n_workers=1, protocol="tcp://", host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ).close()
        print(before, eager_threads())
    """
    env = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    env |= {"OMP_NUM_THREADS": limit} if limit else {}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    before, after = done.stdout.split()
    assert after == before == (limit or before)


def test_limits_set_through_dask(four_cores):
    with dask.config.set(num_workers=3):
        assert eager.eager_threads() == 3
    with dask.config.set(scheduler="synchronous"):
        assert eager.eager_threads() == 1


def test_a_limit_set_through_threadpoolctl():
    with threadpoolctl.threadpool_limits(1):
        assert eager.eager_threads() == 1


def test_blas_gets_its_threads_back_from_whichever_thread_ends_last():
    before, held = threadpoolctl.threadpool_info(), one_blas_thread()
    for step in (held.__enter__, lambda: held.__exit__(None, None, None)):
        with ThreadPoolExecutor(1) as pool, one_blas_thread():
            pool.submit(step).result()
    assert threadpoolctl.threadpool_info() == before
    xcp.scan(changing(2, 8).chunk(y=1)).compute(scheduler="threads")
    assert eager.blas_threads() == min(library["num_threads"] for library in before)


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_no_threads_within_a_task(four_cores, scheduler):
    assert dask.delayed(eager.eager_threads)().compute(scheduler=scheduler) == 1


def test_no_threads_within_the_user_s_own(four_cores):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(eager.eager_threads).result() == 1


def test_an_error_reaches_the_caller(four_cores):
    with pytest.raises(ZeroDivisionError):
        map_series(lambda _: 1 / 0, np.zeros((640, 300)), (), float)
