"""Where a command computes, and the progress that it shows."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from typing import Any

from dask.callbacks import Callback
from dask.utils import parse_bytes
from tqdm import tqdm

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
        bar = stack.enter_context(tqdm(desc="xcp", unit=" tasks", leave=False, delay=0.5))
        if not (workers or memory_limit or scheduler):
            stack.enter_context(_LocalProgress(bar))
        else:
            import distributed

            address = scheduler or stack.enter_context(local_cluster(workers, memory_limit))
            client = stack.enter_context(distributed.Client(address, timeout=20))
            stack.enter_context(_cluster_progress(client, bar))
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


class _LocalProgress(Callback):
    def __init__(self, bar: "tqdm[Any]") -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._bar = bar

    def _start_state(self, _: Any, state: dict[str, Any]) -> None:
        self._bar.total, self._bar.n = len(state["ready"]) + len(state["waiting"]), 0

    def _posttask(self, *_: Any) -> None:
        self._bar.update()

    def _finish(self, *_: Any) -> None:
        self._bar.clear()


def _count_tasks(dask_scheduler: Any) -> tuple[int, int]:
    states = [group.states for group in dask_scheduler.task_groups.values()]
    total = sum(sum(counts.values()) for counts in states)
    waiting = ("waiting", "queued", "no-worker", "processing")
    return total - sum(counts[state] for counts in states for state in waiting), total


@contextlib.contextmanager
def _cluster_progress(client: Any, bar: "tqdm[Any]") -> Iterator[None]:
    finished = threading.Event()

    def follow() -> None:
        # A scheduler that cannot answer costs only the bar.
        with contextlib.suppress(Exception):
            while not finished.wait(1):
                done, bar.total = client.run_on_scheduler(_count_tasks)
                bar.update(done - bar.n)

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(5)
