"""Apply a function of whole series to an array, lazily if the array is lazy."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, cast

import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import delayed
from numpy.typing import DTypeLike, NDArray

AnyArray: TypeAlias = NDArray[Any] | da.Array

_BLOCK_BYTES = 64 * 2**20
# Keeps a task to a few seconds, so that work spreads evenly and progress shows.
_BLOCK_SAMPLES = 2**21


def shared(array: AnyArray, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return a value that all blocks of an array need: one task if it is lazy."""
    if isinstance(array, da.Array):
        return delayed(function, pure=True)(*map(_opaque, arguments))
    return function(*arguments)


def map_series(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    *arguments: Any,
    core_ndim: int = 1,
) -> AnyArray:
    """Map (series, *core) to (series, *shape) over the leading axes of an array."""
    if not isinstance(array, da.Array):
        return _apply(array, function, core_ndim, *arguments)
    n_leading = array.ndim - core_ndim
    array = array.rechunk(
        plan_chunks(array, core_ndim, math.prod(shape) * np.dtype(dtype).itemsize)
    )
    leading = tuple(range(n_leading))
    core = tuple(range(n_leading, array.ndim))
    new = tuple(range(array.ndim, array.ndim + len(shape)))
    constants = [item for value in (function, core_ndim, *arguments) for item in (value, None)]
    mapped: da.Array = da.blockwise(
        _apply,
        leading + new,
        array,
        leading + core,
        *constants,
        token=function.__name__.strip("_").replace("_", "-"),
        new_axes=dict(zip(new, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * len(leading + new), dtype),
    )
    return mapped


def plan_chunks(array: da.Array, core_ndim: int, output_bytes: int) -> tuple[int, ...]:
    """Return regular chunks that hold whole series, within the input's own chunks."""
    n_leading = array.ndim - core_ndim
    core = array.shape[n_leading:]
    room = max(1, min(_BLOCK_BYTES // max(output_bytes, 1), _BLOCK_SAMPLES // math.prod(core)))
    sizes: list[int] = []
    for chunks in reversed(array.chunks[:n_leading]):
        pieces = -(-max(chunks) // room)
        sizes.insert(0, -(-max(chunks) // pieces))
        room = max(1, room // sizes[0])
    return (*sizes, *core)


def _apply(
    block: NDArray[Any], function: Callable[..., NDArray[Any]], core_ndim: int, *arguments: Any
) -> NDArray[Any]:
    n_leading = block.ndim - core_ndim
    out = function(block.reshape(-1, *block.shape[n_leading:]), *arguments)
    return out.reshape(block.shape[:n_leading] + out.shape[1:])


def collect(
    function: Callable[..., list[Any]], values: AnyArray, result: AnyArray, *arguments: Any
) -> list[tuple[tuple[int, ...], Any]]:
    """Call a function on each series and its part of a result; compute and list what it returns.

    Each item comes with its series' index. Only a few blocks are in memory at once.
    """
    n_leading = values.ndim - 1
    if not isinstance(values, da.Array) and not isinstance(result, da.Array):
        return _collect_block(function, values, result, (0,) * n_leading, *arguments)
    lazy = da.asarray(result)
    lazy = lazy.rechunk(plan_chunks(lazy, result.ndim - n_leading, 0))
    series = da.asarray(values).rechunk((*lazy.chunks[:n_leading], -1))
    corners = itertools.product(*(np.cumsum((0, *sizes[:-1])) for sizes in series.chunks[:-1]))
    blocks = (array.to_delayed(optimize_graph=False).ravel() for array in (series, lazy))
    tasks = [
        delayed(partial(_collect_block, function))(*block, *map(_opaque, arguments))
        for block in zip(*blocks, corners, strict=True)
    ]
    found = itertools.chain.from_iterable(compute(*tasks))
    return sorted(found, key=lambda entry: entry[0])


def _collect_block(
    function: Callable[..., list[Any]],
    values: NDArray[Any],
    result: NDArray[Any],
    corner: tuple[int, ...],
    *arguments: Any,
) -> list[tuple[tuple[int, ...], Any]]:
    return [
        (tuple(int(a + b) for a, b in zip(corner, index, strict=True)), item)
        for index in np.ndindex(values.shape[:-1])
        for item in function(values[index], result[index], *arguments)
    ]


def _opaque(value: Any) -> Any:
    """Keep Dask from taking an object apart in search of tasks."""
    return delayed(value, pure=True, traverse=False)


def map_whole(function: Callable[[Any], Any], array: AnyArray, dtype: DTypeLike) -> AnyArray:
    """Apply a function that needs all of a small array at once, and keeps its shape."""
    if not isinstance(array, da.Array):
        return np.asarray(function(array), dtype)
    whole = array.rechunk(-1).map_blocks(function, meta=np.empty((0,) * array.ndim, dtype))
    return cast(da.Array, whole.rechunk(array.chunks))
