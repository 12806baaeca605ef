"""Where a command computes."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from dask.utils import parse_bytes

from xcp.chunked.progress import progress

_LEAST_MEMORY = 500 * 10**6


@contextlib.contextmanager
def computing(
    workers: int | None = None, memory_limit: str | None = None, scheduler: str | None = None
) -> Iterator[None]:
    """Compute with threads, on a cluster of this machine, or on a running cluster."""
    if scheduler and (workers is not None or memory_limit):
        raise ValueError(
            "--scheduler uses a running cluster; leave out --workers and --memory-limit."
        )
    if workers is not None and workers < 1:
        raise ValueError(f"--workers must be at least 1, not {workers}.")
    if memory_limit and parse_bytes(memory_limit) < _LEAST_MEMORY:
        raise ValueError(f"--memory-limit {memory_limit} is too little: give at least 500MB.")
    with contextlib.ExitStack() as stack:
        if workers or memory_limit or scheduler:
            import distributed

            address = scheduler or stack.enter_context(local_cluster(workers, memory_limit))
            stack.enter_context(distributed.Client(address, timeout=20))
        stack.enter_context(progress())
        yield


def local_cluster(workers: int | None, memory_limit: str | None = None) -> Any:
    """Start one-thread workers that listen on loopback only."""
    import distributed

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=memory_limit or "auto",
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
