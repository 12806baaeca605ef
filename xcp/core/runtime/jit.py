"""The one way kernels are compiled.

numba refreshes a cached kernel only when the kernel's own file changes, so a kernel may use
kernels and constants from its own file only. A test enforces that. The exceptions are `lanes`
and the files of `baseline`, whose sources name the cache folders.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

from xcp.core.runtime.cache import cache_folder

P = ParamSpec("P")
R = TypeVar("R")

_HERE = Path(__file__)
SHARED_PACKAGE = "xcp.core.baseline"


@cache
def _folder(shares_files: bool) -> Path | None:
    sources = [_HERE, _HERE.with_name("lanes.py")]
    sources += sorted((_HERE.parents[1] / "baseline").glob("*.py")) if shares_files else []
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    return cache_folder(f"kernels-{digest.hexdigest()[:12]}")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a serial loop that releases the GIL. Dask supplies the threads."""
    # Reordering lets sums vectorise. Full fastmath would also assume that NaN never occurs.
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath={"reassoc", "nsz"})
    if (folder := _folder(function.__module__.startswith(SHARED_PACKAGE))) is not None:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Callable[P, R], compiled)
