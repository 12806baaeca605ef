"""Simulate each design once, and keep its laws in memory and on disk."""

import contextlib
import hashlib
import threading
import zipfile
from dataclasses import fields
from functools import cache, lru_cache
from pathlib import Path

import filelock
import numpy as np

from xcp.core.calibration.laws import Law, NullLaws, RowLaws, fit_laws
from xcp.core.calibration.simulation import simulate
from xcp.core.cube.design import Design
from xcp.core.runtime.cache import cache_folder

_ONE_THREAD = threading.Lock()
_SCOPES = [field.name for field in fields(RowLaws)]


def null_laws(design: Design) -> NullLaws:
    """Return a design's laws. They are the same whether or not a cache could be used."""
    with _ONE_THREAD:
        return _load_or_simulate(design)


@lru_cache(maxsize=32)
def _load_or_simulate(design: Design) -> NullLaws:
    folder = cache_folder("laws")
    if folder is None:
        return fit_laws(design, simulate(design))
    name = hashlib.sha256(f"{design}{code_digest()}".encode()).hexdigest()[:32]
    path = folder / f"{name}.npz"
    with contextlib.ExitStack() as held:
        # The lock only saves work. Where there are no locks, a torn file fails its checksum.
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return _read(path, design)
        laws = fit_laws(design, simulate(design))
        with contextlib.suppress(OSError):
            _write(path, laws)
        return laws


@cache
def code_digest() -> str:
    """Identify the numerical code, so that no law outlives the statistic it describes."""
    digest = hashlib.sha256(np.__version__.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _write(path: Path, laws: NullLaws) -> None:
    tables = {
        f"{name} {width} {scope}": np.stack([law.knots, law.log_p])
        for (name, width), row in laws.items()
        for scope, law in vars(row).items()
    }
    np.savez(path, allow_pickle=False, **tables)


def _read(path: Path, design: Design) -> NullLaws:
    with path.open("rb") as file, np.load(file) as tables:
        return {
            (name, width): RowLaws(*(Law(*tables[f"{name} {width} {scope}"]) for scope in _SCOPES))
            for name, width in design.rows()
        }
