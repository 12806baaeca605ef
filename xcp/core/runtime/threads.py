"""How many threads xcp may use, and how it uses them."""

import contextlib
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_OF_DASK = {"OMP_NUM_THREADS": "1", "MALLOC_TRIM_THRESHOLD_": "65536"}
# Python's share of the work holds one lock, so still more threads would only take memory.
_MOST_THREADS = 8

_libraries = cache(ThreadpoolController)
_LOCK = threading.Lock()
_restore = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS back: competing for cores, its threads make small products far slower.

    The limit is process-wide, so the first thread in sets it and the last one out lifts it.
    """
    global _users
    with _LOCK:
        if _users == 0:
            # Not as a context, which only the thread that entered it could leave.
            _restore.callback(_libraries().limit(limits=1, user_api="blas").restore_original_limits)
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if _users == 0:
                _restore.close()


def allowed_threads() -> int:
    """Return the number of cores of this process, within the limits of its environment."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    names = _LIMITS[1:] if _left_by_a_cluster() else _LIMITS
    limits = (os.environ.get(name, "").partition(",")[0].strip() for name in names)
    return max(min(cores or 1, _MOST_THREADS, *(int(n) for n in limits if n.isdecimal())), 1)


def _left_by_a_cluster() -> bool:
    """Dask sets its workers' limits in the process that starts them, and leaves them there."""
    started_one = "distributed.nanny" in sys.modules and multiprocessing.parent_process() is None
    return started_one and all(os.environ.get(name) == value for name, value in _OF_DASK.items())


def blas_threads() -> int | None:
    """Return the limit that BLAS has from its user, as through threadpoolctl."""
    with _LOCK:
        libraries = [] if _users else _libraries().select(user_api="blas").info()
    # NumPy's came first. One that was loaded after a cluster has read that cluster's limit.
    libraries = [each for each in libraries if "numpy" in each["filepath"]] or libraries
    return min((library["num_threads"] for library in libraries), default=None)


def in_threads(function: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    """Yield results in order. An error or an interrupt drops the items that have not begun."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads, "xcp")
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


def _unlock_in_child() -> None:
    """A thread that held a lock does not survive a fork."""
    global _LOCK
    _LOCK = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)
