"""Share the work on data in memory between threads."""

import inspect
import multiprocessing
import threading
from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.system import CPU_COUNT
from numpy.typing import NDArray

from xcp.core.cube.rows import batches
from xcp.core.runtime.threads import allowed_threads, blas_threads, in_threads, one_blas_thread

_SERIAL = ("synchronous", "sync", "single-threaded")


def eager_threads() -> int:
    """Return how many threads a call may start. Within anyone's worker or task, that is one."""
    in_worker = (
        threading.current_thread() is not threading.main_thread()
        or multiprocessing.parent_process() is not None
    )
    if in_worker or dask.config.get("scheduler", None) in _SERIAL or _in_serial_task():
        return 1
    limits = CPU_COUNT, allowed_threads(), blas_threads(), dask.config.get("num_workers", None)
    return min(int(limit) for limit in limits if limit)


def _in_serial_task() -> bool:
    """Dask's synchronous scheduler runs its tasks on the caller's own thread."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != "dask.local":
        frame = frame.f_back
    return frame is not None


def assemble(out: NDArray[Any], jobs: Sequence[tuple[Any, Callable[[], NDArray[Any]]]]) -> None:
    """Run jobs that each give a part of an array, and put it at the job's place."""

    def run(job: tuple[Any, Callable[[], NDArray[Any]]]) -> None:
        out[job[0]] = job[1]()

    threads = eager_threads()
    with one_blas_thread():
        list(in_threads(run, jobs, threads))


def shares(n_series: int, samples: int) -> list[slice]:
    """Cut series into shares for threads; into one if there is no use for more."""
    parts = list(batches(n_series, max(samples, 1)))
    return parts if len(parts) > 1 and eager_threads() > 1 else [slice(0, n_series)]
