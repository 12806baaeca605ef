"""Compiled kernels and null laws, kept between runs. A damaged or full cache costs only time.

An entry is one file, named by all that its content depends on. It appears whole or not at all,
and starts with a checksum. There is no index for two machines to disagree about.
"""

import contextlib
import functools
import hashlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import platformdirs

_CHECKSUM_BYTES = 32


def entry(kind: str, key: str) -> Path:
    """Return the path of an entry."""
    folder = Path(os.environ.get("XCP_CACHE_DIR") or platformdirs.user_cache_dir("xcp"))
    return folder / kind / hashlib.sha256(key.encode()).hexdigest()[:32]


@functools.cache
def code_digest() -> str:
    """Identify the numerical code and its tables, so that nothing outlives what it describes."""
    digest, core = hashlib.sha256(np.__version__.encode()), Path(__file__).parents[1]
    for source in sorted((*core.rglob("*.py"), *core.rglob("*.npz"))):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def read(path: Path) -> bytes | None:
    """Return what was written to this entry, or None if that is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(path, content) else None


def write(path: Path, content: bytes) -> None:
    """Keep an entry, if that is possible."""
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(_checksum(path, content) + content)
        unfinished.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            unfinished.unlink()


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait while another process makes this entry. Without flock, each makes its own.

    A lock that is a mere file would outlive a killed job, and block all others for ever.
    """
    with contextlib.ExitStack() as held:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context(path.with_suffix(".lock").open("a")), fcntl.LOCK_EX)
        yield


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
