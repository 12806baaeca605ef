"""The one way code is compiled. It releases the GIL, and Dask supplies the threads.

A `kernel` or `helper` fills the arrays that it is given, and never makes or returns one; a test
enforces that. So it needs no reference counts, which are slow to compile. A `routine` may do both.
None can slice a tuple. Loops compile far quicker than NumPy's functions do, and each ``min`` and
``max`` should take two numbers.
"""

import functools
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Reordering lets sums vectorise. Full fastmath would also assume that NaN never occurs.
_OPTIONS: dict[str, object] = {"error_model": "numpy", "fastmath": {"reassoc", "nsz"}}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop that Python calls."""
    return _compiled(function, nested=False, makes_arrays=False)


def brief(function: Callable[P, R]) -> Callable[P, R]:
    """Do that for one that is over in microseconds. It keeps the GIL, which costs more to pass."""
    return _compiled(function, nested=False, makes_arrays=False, nogil=False)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function as a part of its compiled callers. Python's calls get a copy."""
    return _compiled(function, nested=True, makes_arrays=False)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """Do the same for one that makes or returns arrays. Only Python and routines may call it."""
    return _compiled(function, nested=True, makes_arrays=True)


def _compiled(
    function: Callable[P, R], nested: bool, makes_arrays: bool, nogil: bool = True
) -> Callable[P, R]:
    options = _OPTIONS | {"nogil": nogil}
    if (own := own_compiler()) is None:
        return cast(Callable[P, R], numba.njit(function, **options))
    return cast(Callable[P, R], own.dispatcher(function, options, nested, makes_arrays))


@functools.cache
def own_compiler() -> ModuleType | None:
    """Return the module that leans on numba's private names, if this numba has them."""
    if numba.config.DISABLE_JIT:
        return None
    try:
        from xcp.core.runtime import compiler

        compiler.check_numba()
    except Exception as error:
        warnings.warn(
            f"xcp cannot keep its compiled code with numba {numba.__version__} ({error}). Results "
            "are not affected, but each process compiles anew. Upgrade xcp, or install an earlier "
            "numba.",
            stacklevel=2,
        )
        return None
    return compiler
