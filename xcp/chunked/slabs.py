"""Apply a function that needs all places at once, to a few times at a time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike, NDArray

from xcp.chunked.blocks import AnyArray, constants
from xcp.chunked.eager import assemble
from xcp.chunked.plan import rearranged, series_in_slabs

# The values of one layer. The work on a slab takes some ten times as much.
_SLAB_VALUES = 2**21


def _steps(array: AnyArray, n_sets: int) -> int:
    """Return the times in a slab of (*sets, *places, layer, time)."""
    count = -(-math.prod(array.shape[n_sets:-2]) * array.shape[-1] // _SLAB_VALUES)
    return int(-(-array.shape[-1] // count))


def in_slabs(array: AnyArray, n_sets: int) -> AnyArray:
    """Rechunk (*sets, *places, layer, time) so that each chunk has all places of one set."""
    if not isinstance(array, da.Array):
        return array
    return rearranged(array, (*(1,) * n_sets, *array.shape[n_sets:-1], _steps(array, n_sets)))


def map_places(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    n_sets: int,
    size: int,
    *arguments: Any,
    dtype: DTypeLike = float,
) -> AnyArray:
    """Map the (place, column) values of each set to (place, size), for a small array."""
    if not isinstance(array, da.Array):
        return _apply_to_places(array, function, n_sets, size, *arguments)
    index = tuple(range(array.ndim))
    mapped: da.Array = da.blockwise(
        _apply_to_places,
        index,
        array.rechunk((*(1,) * n_sets, *array.shape[n_sets:])),
        index,
        *constants(function, n_sets, size, *arguments),
        adjust_chunks={index[-1]: size},
        meta=np.empty((0,) * array.ndim, dtype),
    )
    return mapped


def _apply_to_places(
    block: NDArray[Any],
    function: Callable[..., NDArray[Any]],
    n_sets: int,
    size: int,
    *arguments: Any,
) -> NDArray[Any]:
    sets = block.reshape(math.prod(block.shape[:n_sets]), -1, block.shape[-1])
    return np.reshape([function(one, *arguments) for one in sets], (*block.shape[:-1], size))


def map_slabs(
    function: Callable[..., NDArray[Any]],
    slabs: AnyArray,
    by_place: AnyArray,
    n_sets: int,
    size: int,
    *arguments: Any,
) -> AnyArray:
    """Map (place, layer, time) and (place, column) to (place, size, time), of the same type."""
    if not isinstance(slabs, da.Array):
        out = np.empty((*slabs.shape[:-2], size, slabs.shape[-1]), slabs.dtype)
        steps = _steps(slabs, n_sets)
        parts = [
            (*own, ..., slice(start, start + steps))
            for own in np.ndindex(slabs.shape[:n_sets])
            for start in range(0, slabs.shape[-1], steps)
        ]
        jobs = [
            (part, partial(_apply, slabs[part], by_place[part[:n_sets]], function, *arguments))
            for part in parts
        ]
        assemble(out, jobs)
        return out
    index = tuple(range(slabs.ndim))
    mapped = da.blockwise(
        _apply,
        index,
        slabs,
        index,
        by_place,
        (*index[:-2], slabs.ndim),
        *constants(function, *arguments),
        token=function.__name__,
        adjust_chunks={index[-2]: size},
        concatenate=True,
        meta=np.empty((0,) * slabs.ndim, slabs.dtype),
    )
    return series_in_slabs(mapped, slabs.ndim - 2)


def _apply(
    slab: NDArray[Any],
    by_place: NDArray[Any],
    function: Callable[..., NDArray[Any]],
    *arguments: Any,
) -> NDArray[Any]:
    flat = slab.reshape(-1, *slab.shape[-2:])
    out = function(flat, by_place.reshape(len(flat), -1), *arguments)
    return out.astype(slab.dtype, copy=False).reshape(*slab.shape[:-2], *out.shape[1:])
