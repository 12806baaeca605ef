"""Keep glibc from handing freed memory straight back to the system.

Each temporary array would then start with fresh pages, and the page faults cost more than the
arithmetic.
"""

import contextlib
import ctypes
import functools
import os

import numpy as np

_DASKS_DEFAULT = "65536"
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def keep_freed_memory() -> None:
    """Let a worker reuse up to 64 MB, where Dask, and not the user, has set a limit of 64 kB."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") != _DASKS_DEFAULT:
        return
    with contextlib.suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        for setting, megabytes in ((_TRIM_THRESHOLD, 64), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            mallopt(setting, megabytes * 2**20)


@functools.cache
def expect_large_arrays() -> None:
    """Free one. Unless it has a setting, glibc then keeps twice as much for reuse."""
    np.empty(31 * 2**20, np.uint8)


def return_freed_memory() -> None:
    """Hand it back after all. The holes that very large arrays leave add a quarter to the heap."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
