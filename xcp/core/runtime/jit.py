"""The one way kernels are compiled.

numba refreshes a cached kernel only when the kernel's own file changes, so a kernel may use
kernels and constants from its own file only. A test enforces that. The exception is `lanes`,
whose source names the cache folder.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

from xcp.core.runtime.cache import cache_folder

P = ParamSpec("P")
R = TypeVar("R")

_SHARED_SOURCE = Path(__file__).read_bytes() + Path(__file__).with_name("lanes.py").read_bytes()
_FOLDER = cache_folder(f"kernels-{hashlib.sha256(_SHARED_SOURCE).hexdigest()[:12]}")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a serial loop that releases the GIL. Dask supplies the threads."""
    # Reordering lets sums vectorise. Full fastmath would also assume that NaN never occurs.
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath={"reassoc", "nsz"})
    if _FOLDER is not None:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_FOLDER)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Callable[P, R], compiled)
