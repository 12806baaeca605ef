"""The one way kernels are compiled.

A cached kernel is renewed only when its own file changes, so a kernel may use kernels and
constants from its own file only. A test enforces that. The exceptions are `lanes` and the files of
`baseline`, whose sources are part of the key.
"""

import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import is_jitted

from xcp.core.runtime import cache

P = ParamSpec("P")
R = TypeVar("R")

_HERE = Path(__file__)
SHARED_PACKAGE = "xcp.core.baseline"


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a serial loop that releases the GIL. Dask supplies the threads."""
    # Reordering lets sums vectorise. Full fastmath would also assume that NaN never occurs.
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath={"reassoc", "nsz"})
    if is_jitted(compiled):
        compiled._cache = _KernelCache(function)
    return cast(Callable[P, R], compiled)


class _KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for numba's cache, which runs damaged code, and stops at a full disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        sources = _sources_digest(function.__module__, function.__code__.co_filename)
        self._key = f"{function.__module__} {function.__qualname__} {sources}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = cache.read(self._entry(signature, context))
        return content and CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Addresses of this process would mean nothing in another.
        if not compiled.library.has_dynamic_globals:
            cache.write(self._entry(signature, compiled.target_context), dumps(compiled._reduce()))

    def _entry(self, signature: Any, context: Any) -> Path:
        processor = context.codegen().magic_tuple()
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        types = [str(item) for item in getattr(signature, "args", signature)]
        return cache.entry("kernels", f"{self._key} {types} {processor} {versions}")


@functools.cache
def _sources_digest(module: str, file: str) -> str:
    sources = [Path(file), _HERE, _HERE.with_name("lanes.py")]
    if module.startswith(SHARED_PACKAGE):
        sources += sorted((_HERE.parents[1] / "baseline").glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
