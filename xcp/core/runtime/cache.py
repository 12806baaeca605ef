"""Where compiled kernels and simulated null laws are kept between runs."""

import os
import tempfile
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """Return a writable folder in the cache, or None where there can be none."""
    folder = Path(os.environ.get("XCP_CACHE_DIR") or platformdirs.user_cache_dir("xcp")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
