"""On first use, compile the later stages of a scan and table in a second process.

Numba compiles on one core. The scan starts with the search, and finds the rest in the cache. It
never waits for the other process, so if that fails only time is lost.
"""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
import threading
from pathlib import Path

from xcp.core.runtime import cache
from xcp.core.runtime.jit import own_compiler
from xcp.core.runtime.kernel_store import compiler_versions
from xcp.core.runtime.threads import allowed_threads


@functools.cache
def compile_ahead() -> "subprocess.Popen[bytes] | None":
    """Start that process, unless one has before, or there is no core or cache for it."""
    # A program that embeds Python would start itself again.
    if allowed_threads() < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    if own_compiler() is None:
        return None
    mark = cache.entry("started", f"{cache.code_digest()} {compiler_versions()}")
    if cache.read(mark):
        return None
    cache.write(mark, b"started")
    if not cache.read(mark):
        return None
    code = "from xcp.cli.compiling import run_beside_a_scan; run_beside_a_scan()"
    # The same modules as here. With -P, none come from the working folder.
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join([*filter(None, sys.path), str(Path(__file__).parents[3])])
    }
    with contextlib.suppress(OSError):
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code], env=env, stdin=quiet, stdout=quiet, stderr=quiet
        )
        threading.Thread(target=process.wait, daemon=True).start()
        atexit.register(process.terminate)
        return process
    return None
