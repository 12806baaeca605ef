"""Choose chunks, and bring an array into them without holding all of it."""

import math
import sys
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.tokenize import tokenize

from xcp.chunked.staging import rechunk_through_disk

_BLOCK_BYTES = 64 * 2**20
# Keeps a task to a few seconds, so that work spreads evenly and progress shows.
_BLOCK_SAMPLES = 2**21
# Kernels take this many series at once.
_FEWEST_SERIES = 16
# Input moves in slabs of this size. Up to `_HELD_BYTES` of it are simply joined in memory.
_SLAB_BYTES, _HELD_BYTES = 64 * 2**20, 256 * 2**20


def without_empty_chunks(array: Any) -> Any:
    """Drop the chunks of size zero that a selection can leave."""
    if not isinstance(array, da.Array) or array.size == 0:
        return array
    for axis, sizes in enumerate(array.chunks):
        if 0 in sizes:
            array = array.blocks[(slice(None),) * axis + (np.flatnonzero(sizes).tolist(),)]
    return array


def plan_chunks(
    array: da.Array, n_leading: int, samples: int, output_bytes: int
) -> tuple[int, ...]:
    """Return regular chunks for the leading axes, given what one series takes and gives.

    They lie within the input's own chunks, unless those are tiny.
    """
    room = max(1, min(_BLOCK_BYTES // max(output_bytes, 1), _BLOCK_SAMPLES // samples))
    own = _grown(tuple(map(int, array.chunksize[:n_leading])), array.shape, _FEWEST_SERIES)
    sizes: list[int] = []
    for size in reversed(own):
        sizes.insert(0, -(-size // -(-size // room)))
        room = max(1, room // sizes[0])
    return tuple(sizes)


def whole_series(array: da.Array, leading: tuple[int, ...]) -> da.Array:
    """Rechunk to the given sizes along the leading axes, and to whole along the others."""
    array = without_empty_chunks(array)
    name, core = f"whole-series-{tokenize(array, leading)}", array.shape[len(leading) :]
    series_bytes = math.prod(core) * array.itemsize
    column_bytes = math.prod(array.chunksize[: len(leading)]) * series_bytes
    if len(core) == 1 and array.numblocks[-1] > 1:
        # Few large parts on both sides keep the exchange between them small.
        merged = max(1, _SLAB_BYTES // int(math.prod(array.chunksize) * array.itemsize))
        times = array.chunks[-1]
        array = array.rechunk(
            {-1: tuple(sum(times[k : k + merged]) for k in range(0, len(times), merged))}
        )
        slabs = (*_grown(leading, array.shape, _SLAB_BYTES // series_bytes), *core)
        if column_bytes <= _HELD_BYTES or array.dtype == object:
            array = array.rechunk({-1: -1})
        else:
            array = rearranged(array, slabs)
    array = array.rechunk((*leading, *core), method="tasks")
    meta = np.empty((0,) * array.ndim, array.dtype)
    return cast(da.Array, array.map_blocks(np.asarray, name=name, meta=meta))


def rearranged(array: da.Array, sizes: tuple[int, ...]) -> da.Array:
    """Rechunk so that every new chunk may need every old one, without holding a large array."""
    if array.nbytes <= _HELD_BYTES:
        return cast(da.Array, array.rechunk(sizes, method="tasks"))
    if _on_a_cluster():
        return cast(da.Array, array.rechunk(sizes, method="p2p"))
    return rechunk_through_disk(array, sizes)


def series_in_slabs(array: da.Array, n_leading: int) -> da.Array:
    """Return chunks of whole series, from chunks that each have all series of a set."""
    core = array.shape[n_leading:]
    leading = plan_chunks(array, n_leading, core[-1], math.prod(core) * array.itemsize)
    if array.numblocks[-1] == 1:
        return cast(da.Array, array.rechunk((*leading, *core), method="tasks"))
    return rearranged(array, (*leading, *core))


def _grown(sizes: tuple[int, ...], shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Join chunks, along the last axis first, until they hold nearly so many series."""
    grown = list(sizes)
    for axis in reversed(range(len(sizes))):
        grown[axis] = min(grown[axis] * max(1, most // math.prod(grown)), shape[axis])
    return tuple(grown)


def _on_a_cluster() -> bool:
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].default_client()
    except ValueError:
        return False
    return True
