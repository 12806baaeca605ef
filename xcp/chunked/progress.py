"""A progress bar for whatever Dask computes, with threads or on a cluster."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from dask.callbacks import Callback
from tqdm import tqdm

from xcp.core.runtime.bars import progress_bar

_QUIET_SECONDS, _POLL_SECONDS = 0.5, 1.0
# The names of tasks that are no work begin with this.
IDLE = "order-"
_SHOWN = ContextVar("shown", default=False)


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """Show a progress bar for what is computed within a ``with`` block.

    The bar appears on a terminal and in a notebook, and never in a log. It follows all that Dask
    computes, on the active ``distributed.Client`` if there is one, and `xcp.changepoints` of data
    in memory. To follow a scan of data in memory, make them lazy with ``.chunk()``.

    Examples
    --------
    >>> with xcp.progress():
    ...     table = xcp.changepoints(data)
    """
    with contextlib.ExitStack() as stack:
        if not is_shown():
            bar = stack.enter_context(progress_bar("xcp", "tasks", delay=_QUIET_SECONDS))
            if not bar.disable:
                client = _active_client()
                stack.enter_context(_OnThreads(bar) if client is None else _on_cluster(client, bar))
                stack.callback(_SHOWN.reset, _SHOWN.set(True))
        yield


def is_shown() -> bool:
    """Say whether a bar is following Dask's tasks now."""
    return _SHOWN.get()


def _active_client() -> Any:
    # There is none unless the package has been imported, which takes a second.
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return None


class _OnThreads(Callback):
    def __init__(self, bar: "tqdm[Any]") -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._bar = bar

    def _start_state(self, _: Any, state: dict[str, Any]) -> None:
        self._bar.total = sum(map(_is_work, (*state["ready"], *state["waiting"])))
        self._bar.update(-self._bar.n)

    def _posttask(self, key: Any, *_: Any) -> None:
        self._bar.update(_is_work(key))

    def _finish(self, *_: Any) -> None:
        self._bar.clear()


def _is_work(key: Any) -> bool:
    return not str(key[0] if isinstance(key, tuple) else key).startswith(IDLE)


def _count_tasks(dask_scheduler: Any) -> tuple[int, int]:
    states = [group.states for name, group in dask_scheduler.task_groups.items() if _is_work(name)]
    total = sum(sum(counts.values()) for counts in states)
    waiting = ("waiting", "queued", "no-worker", "processing")
    return total - sum(counts[state] for counts in states for state in waiting), total


@contextlib.contextmanager
def _on_cluster(client: Any, bar: "tqdm[Any]") -> Iterator[None]:
    finished = threading.Event()

    def follow() -> None:
        # A scheduler that cannot answer costs only the bar.
        with contextlib.suppress(Exception):
            while not finished.wait(_POLL_SECONDS):
                done, bar.total = client.run_on_scheduler(_count_tasks)
                bar.update(done - bar.n)

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(5)
