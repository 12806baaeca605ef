"""Take a design's laws from the shipped table, or else simulate them once and keep them."""

import functools
import io
import threading
from dataclasses import fields

import numpy as np

from xcp.core.calibration.counts import count
from xcp.core.calibration.fitting import fit_laws
from xcp.core.calibration.laws import Law, NullLaws, RowLaws
from xcp.core.calibration.shipped import has_counts, shipped_counts
from xcp.core.calibration.simulation import simulate
from xcp.core.cube.design import Design
from xcp.core.runtime import cache

_ONE_THREAD = threading.Lock()
_SCOPES = [field.name for field in fields(RowLaws)]


def null_laws(design: Design) -> NullLaws:
    """Return a design's laws. They are the same whether or not a cache could be used."""
    if has_counts(design.counted) or not design.counted.detectors:
        return _from_table(design)
    with _ONE_THREAD:
        return _load_or_simulate(design)


@functools.lru_cache(maxsize=32)
def _from_table(design: Design) -> NullLaws:
    return fit_laws(design, shipped_counts(design.counted))


@functools.lru_cache(maxsize=32)
def _load_or_simulate(design: Design) -> NullLaws:
    path = cache.entry("laws", f"{design}{cache.code_digest()}")
    with cache.locked(path):
        if content := cache.read(path):
            return _from_bytes(content, design)
        laws = fit_laws(design, count(design.counted, simulate(design.counted)))
        cache.write(path, _as_bytes(laws))
        return laws


def _as_bytes(laws: NullLaws) -> bytes:
    tables = {
        f"{name} {width} {scope}": np.stack([law.knots, law.log_p])
        for (name, width), row in laws.items()
        for scope, law in vars(row).items()
    }
    file = io.BytesIO()
    np.savez(file, **tables)  # type: ignore[arg-type]
    return file.getvalue()


def _from_bytes(content: bytes, design: Design) -> NullLaws:
    with np.load(io.BytesIO(content)) as tables:
        return {
            (name, width): RowLaws(*(Law(*tables[f"{name} {width} {scope}"]) for scope in _SCOPES))
            for name, width in design.rows()
        }
