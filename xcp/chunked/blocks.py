"""Apply a function of whole series to an array, lazily if the array is lazy."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, cast

import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import delayed
from numpy.typing import DTypeLike, NDArray

from xcp.chunked.eager import assemble, shares
from xcp.chunked.plan import plan_chunks, whole_series
from xcp.core.runtime.threads import one_blas_thread

AnyArray: TypeAlias = NDArray[Any] | da.Array


def shared(array: AnyArray, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return a value that all blocks of an array need: one task if it is lazy."""
    if isinstance(array, da.Array):
        return delayed(function, pure=True)(*map(_opaque, arguments))
    return function(*arguments)


def derived(array: AnyArray, function: Callable[..., Any], *small: AnyArray) -> Any:
    """Do the same for a function of small arrays, such as coordinates, which may be lazy too."""
    if isinstance(array, da.Array):
        return delayed(function, pure=True)(*small)
    return function(*map(np.asarray, small))


def map_series(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    *arguments: Any,
    core_ndim: int = 1,
) -> AnyArray:
    """Map (series, *core) to (series, *shape) over the leading axes of an array."""
    n_leading = array.ndim - core_ndim
    if not isinstance(array, da.Array):
        count, core = math.prod(array.shape[:n_leading]), array.shape[n_leading:]
        if len(parts := shares(count, math.prod(core))) == 1:
            return _apply(array, function, core_ndim, *arguments)
        flat, out = array.reshape(count, *core), np.empty((count, *shape), dtype)
        assemble(out, [(part, partial(function, flat[part], *arguments)) for part in parts])
        return out.reshape(*array.shape[:n_leading], *shape)
    taken = math.prod(array.shape[n_leading:]) * array.itemsize
    given = math.prod(shape) * np.dtype(dtype).itemsize
    array = whole_series(array, plan_chunks(array, n_leading, array.shape[-1], max(taken, given)))
    leading = tuple(range(n_leading))
    new = tuple(range(array.ndim, array.ndim + len(shape)))
    mapped: da.Array = da.blockwise(
        _apply,
        leading + new,
        array,
        tuple(range(array.ndim)),
        *constants(function, core_ndim, *arguments),
        token=function.__name__.strip("_").replace("_", "-"),
        new_axes=dict(zip(new, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * len(leading + new), dtype),
    )
    return mapped


@one_blas_thread()
def _apply(
    block: NDArray[Any], function: Callable[..., NDArray[Any]], core_ndim: int, *arguments: Any
) -> NDArray[Any]:
    n_leading = block.ndim - core_ndim
    out = function(block.reshape(-1, *block.shape[n_leading:]), *arguments)
    return out.reshape(block.shape[:n_leading] + out.shape[1:])


def map_with(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    other: AnyArray,
    shape: tuple[int, ...],
    *arguments: Any,
) -> AnyArray:
    """Map the (series, row, column) parts of a large array and a small one to (series, *shape)."""
    if not isinstance(array, da.Array) and not isinstance(other, da.Array):
        return _apply_with(array, other, function, *arguments)
    lazy, n = da.asarray(array), array.ndim - 2
    leading = plan_chunks(lazy, n, array.shape[-1], math.prod(array.shape[n:]) * array.itemsize)
    index, new = tuple(range(n)), tuple(range(n + 4, n + 4 + len(shape)))
    mapped: da.Array = da.blockwise(
        _apply_with,
        index + new,
        whole_series(lazy, leading),
        (*index, n, n + 1),
        whole_series(da.asarray(other), leading),
        (*index, n + 2, n + 3),
        *constants(function, *arguments),
        new_axes=dict(zip(new, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * len(index + new)),
    )
    return mapped


def _apply_with(
    block: NDArray[Any], other: NDArray[Any], function: Callable[..., NDArray[Any]], *arguments: Any
) -> NDArray[Any]:
    return _apply(block, function, 2, np.reshape(other, (-1, *other.shape[-2:])), *arguments)


def sum_over_series(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    n_summed: int,
    shape: tuple[int, ...],
    *arguments: Any,
) -> AnyArray:
    """Sum what a function makes of any (series, time) part of the last axes before time."""
    n_kept = array.ndim - 1 - n_summed
    summed = tuple(range(n_kept, n_kept + n_summed))
    if not isinstance(array, da.Array):
        return np.asarray(_apply_to_sets(array, function, n_summed, *arguments).sum(axis=summed))
    # A task holds the sum of one set.
    leading = plan_chunks(array, array.ndim - 1, array.shape[-1], 0)
    array = whole_series(array, (*(1,) * n_kept, *leading[n_kept:]))
    index, new = tuple(range(array.ndim)), tuple(range(array.ndim, array.ndim + len(shape)))
    parts: da.Array = da.blockwise(
        _apply_to_sets,
        index[:-1] + new,
        array,
        index,
        *constants(function, n_summed, *arguments),
        new_axes=dict(zip(new, shape, strict=True)),
        adjust_chunks=dict.fromkeys(summed, 1),
        concatenate=True,
        meta=np.empty((0,) * (array.ndim - 1 + len(shape))),
    )
    return cast(da.Array, parts.sum(axis=summed, split_every=4))


@one_blas_thread()
def _apply_to_sets(
    block: NDArray[Any], function: Callable[..., NDArray[Any]], n_summed: int, *arguments: Any
) -> NDArray[Any]:
    kept = block.shape[: block.ndim - 1 - n_summed]
    sets = block.reshape(math.prod(kept), -1, block.shape[-1])
    sums = np.array([function(one, *arguments) for one in sets])
    return sums.reshape(*kept, *(1,) * n_summed, *sums.shape[1:])


def map_time_chunks(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    times: NDArray[Any],
    *arguments: Any,
    core_ndim: int,
) -> AnyArray:
    """Map (series, *core) and its times to one object a series, for each chunk of the last axis."""
    n_leading = array.ndim - core_ndim
    if not isinstance(array, da.Array):
        return _apply_to_chunk(array, times, function, core_ndim, *arguments)
    array = cast(da.Array, array.rechunk(dict.fromkeys(range(n_leading, array.ndim - 1), -1)))
    index, last = tuple(range(array.ndim)), array.ndim - 1
    mapped: da.Array = da.blockwise(
        _apply_to_chunk,
        (*index[:n_leading], last),
        array,
        index,
        da.from_array(times, array.chunks[-1:]),
        (last,),
        *constants(function, core_ndim, *arguments),
        adjust_chunks={last: 1},
        concatenate=True,
        meta=np.empty((0,) * (n_leading + 1), object),
    )
    return mapped


def _apply_to_chunk(
    block: NDArray[Any],
    times: NDArray[Any],
    function: Callable[..., NDArray[Any]],
    core_ndim: int,
    *arguments: Any,
) -> NDArray[Any]:
    return _apply(block, function, core_ndim, times, *arguments)[..., None]


def constants(*values: Any) -> list[Any]:
    """Return arguments as `blockwise` takes those that every block gets whole."""
    return [item for value in values for item in (value, None)]


def _opaque(value: Any) -> Any:
    """Keep Dask from taking an object apart in search of tasks."""
    return delayed(value, pure=True, traverse=False)


def lazy_if(array: AnyArray, other: AnyArray) -> AnyArray:
    """Make an array lazy if another is."""
    return da.asarray(array) if isinstance(other, da.Array) else array


def in_one_block(array: AnyArray) -> AnyArray:
    """Join the chunks of a small array."""
    return cast(da.Array, array.rechunk(-1)) if isinstance(array, da.Array) else array


def map_whole(function: Callable[[Any], Any], array: AnyArray, dtype: DTypeLike) -> AnyArray:
    """Apply a function that needs all of a small array at once, and keeps its shape."""
    if not isinstance(array, da.Array):
        return np.asarray(function(array), dtype)
    meta = np.empty((0,) * array.ndim, dtype)
    return cast(da.Array, array.rechunk(-1).map_blocks(function, meta=meta))


def computed(*arrays: AnyArray) -> tuple[NDArray[Any], ...]:
    """Compute arrays together, so that what they share is done once."""
    return tuple(map(np.asarray, compute(*arrays, traverse=False)))
