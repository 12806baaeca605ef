"""Where compiled code is kept: under a name made of all that shapes it."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

from xcp.core.runtime import cache
from xcp.core.runtime.bars import is_watched

_SHAPE_THE_CODE = ("jit.py", "compiler.py", "lanes.py")


def compiler_versions() -> tuple[str, ...]:
    """Return those of all that shapes the machine code."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return *versions, str(numba.config.BOUNDSCHECK)


def entry_of(function: Callable[..., Any], variant: str) -> Path:
    """Return the path for one variant of a function: its types, say, and the processor."""
    return cache.entry("kernels", f"{_digest(function)} {variant} {compiler_versions()}")


@functools.cache
def say_once() -> None:
    """Explain the wait, if someone is watching."""
    if is_watched():
        print("xcp: compiling its kernels, which are kept for next time", file=sys.stderr)


@functools.cache
def _digest(function: Callable[..., Any]) -> str:
    """Identify a kernel by its file, and by the kernels, tuples and constants that it names."""
    # Loading a kernel imports its module, which another version may have in another place.
    name = f"{function.__module__}.{function.__qualname__}"
    code, digest = function.__code__, hashlib.sha256(name.encode())
    for file in (Path(code.co_filename), *map(Path(__file__).with_name, _SHAPE_THE_CODE)):
        digest.update(_content(file))
    named: Any
    for named in map(function.__globals__.get, code.co_names):
        if is_jitted(named):
            digest.update(_digest(named.py_func).encode())
        elif isinstance(named, np.ndarray):
            digest.update(repr((named.dtype, named.shape)).encode() + named.tobytes())
        elif isinstance(named, int | float | tuple | np.generic):
            digest.update(repr(np.asarray(named).tolist()).encode())
        elif isinstance(named, type):
            digest.update(repr(getattr(named, "_fields", ())).encode())
    return digest.hexdigest()


@functools.cache
def _content(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()
