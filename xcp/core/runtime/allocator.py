"""Undo a default of Dask's workers that makes xcp several times slower.

They tell glibc to hand every freed block above 64 kB back to the system. Each temporary array
then starts with fresh pages, and the page faults cost more than the arithmetic.
"""

import contextlib
import ctypes
import os

_DASKS_DEFAULT = "65536"
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def keep_freed_memory() -> None:
    """Let a worker reuse up to 64 MB of freed memory, unless its user chose another setting."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") != _DASKS_DEFAULT:
        return
    with contextlib.suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        for setting, megabytes in ((_TRIM_THRESHOLD, 64), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            mallopt(setting, megabytes * 2**20)
