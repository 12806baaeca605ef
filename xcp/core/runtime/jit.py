"""The one way kernels are compiled.

A kernel fills the arrays that it is given, and never returns one; a test enforces that. So it needs
no reference counts, which are slow to compile, unless it calls ``np.empty`` or its like.
It cannot slice a tuple, and compiles quickest if each ``min`` and ``max`` takes two numbers.
"""

import contextlib
import functools
import gc
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.types.misc import unliteral
from numba.extending import is_jitted

from xcp.core.runtime import cache
from xcp.core.runtime.bars import is_watched
from xcp.core.runtime.compiler import KernelCompiler

P = ParamSpec("P")
R = TypeVar("R")

_HERE = Path(__file__)
_SHAPE_THE_CODE = ("compiler.py", "lanes.py")
_MAKE_ARRAYS = frozenset(("empty", "zeros", "ones", "full"))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a serial loop that releases the GIL. Dask supplies the threads."""
    return _compiled(function, from_python=True)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only kernels call, which is quicker. Python must never call it."""
    return _compiled(function, from_python=False)


def compiler_versions() -> tuple[str, ...]:
    """Return those of all that shapes the machine code."""
    return sys.version, numba.__version__, llvmlite.__version__, np.__version__


def _compiled(function: Callable[P, R], from_python: bool) -> Callable[P, R]:
    compiled = numba.njit(
        function,
        pipeline_class=KernelCompiler,
        nogil=True,
        error_model="numpy",
        # Reordering lets sums vectorise. Full fastmath would also assume that NaN never occurs.
        fastmath={"reassoc", "nsz"},
        no_rewrites=True,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=not from_python,
        _nrt=not _MAKE_ARRAYS.isdisjoint(function.__code__.co_names),
    )
    if is_jitted(compiled):
        compiled._cache = _KernelCache(function)
        compiled.compile = _collector_paused()(compiled.compile)
        # A constant argument would otherwise get a copy of its own.
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return cast(Callable[P, R], compiled)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes millions of objects. Searching them for cycles takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _say_once() -> None:
    if is_watched():
        print("xcp: compiling its kernels, which are kept for next time", file=sys.stderr)


class _KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for numba's cache, which runs damaged code, and stops at a full disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = cache.read(self._entry(signature, context))
        if content is None:
            _say_once()
            return None
        return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Addresses of this process would mean nothing in another.
        if not compiled.library.has_dynamic_globals:
            cache.write(self._entry(signature, compiled.target_context), dumps(compiled._reduce()))

    def _entry(self, signature: Any, context: Any) -> Path:
        processor = context.codegen().magic_tuple()
        versions = compiler_versions()
        types = [str(item) for item in getattr(signature, "args", signature)]
        return cache.entry("kernels", f"{_digest(self._function)} {types} {processor} {versions}")


@functools.cache
def _digest(function: Callable[..., Any]) -> str:
    """Identify a kernel by its file, and by the kernels and constants that it names."""
    # Loading a kernel imports its module, which another version may have in another place.
    name = f"{function.__module__}.{function.__qualname__}"
    code, digest = function.__code__, hashlib.sha256(name.encode())
    for file in (Path(code.co_filename), _HERE, *map(_HERE.with_name, _SHAPE_THE_CODE)):
        digest.update(file.read_bytes())
    for named in map(function.__globals__.get, code.co_names):
        if is_jitted(named):
            digest.update(_digest(cast(Any, named).py_func).encode())
        elif isinstance(named, int | float | tuple | np.ndarray | np.generic):
            digest.update(repr(np.asarray(named).tolist()).encode())
    return digest.hexdigest()
