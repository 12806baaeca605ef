"""Apply a function to overlapping pieces of time, lazily if the array is lazy."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.tokenize import tokenize
from numpy.typing import DTypeLike, NDArray

from xcp.chunked.blocks import AnyArray
from xcp.chunked.eager import assemble, shares
from xcp.chunked.plan import plan_chunks, whole_series
from xcp.chunked.progress import IDLE
from xcp.core.cube.pieces import Piece
from xcp.core.runtime.threads import one_blas_thread

# About as many as the tasks by which the inputs of two pieces differ.
_APART = 8


def map_pieces(
    function: Callable[..., NDArray[Any]],
    array: AnyArray,
    pieces: Sequence[Piece],
    sizes: Sequence[int],
    shape: tuple[int, ...],
    dtype: DTypeLike,
    *arguments: Any,
    by_series: AnyArray | None = None,
) -> AnyArray:
    """Join ``function(series, piece, *arguments)``, each of shape (series, *shape, size).

    ``series`` holds the samples ``piece.low`` to ``piece.high``. If there is ``by_series``, the
    same series' part of it is the last argument.
    """
    if not isinstance(array, da.Array):
        given = None if by_series is None else np.asarray(by_series)
        return _in_memory(function, array, pieces, sizes, shape, dtype, arguments, given)

    n_leading, span = array.ndim - 1, max(piece.high - piece.low for piece in pieces)
    output_bytes = math.prod(shape) * max(sizes) * np.dtype(dtype).itemsize
    leading = plan_chunks(array, n_leading, span, output_bytes)
    if len(pieces) == 1:
        array = whole_series(array, leading)
    else:
        # Time chunks of about a piece, so that a task needs only its neighbours.
        array = cast(da.Array, array.rechunk((*leading, pieces[0].stop)))
    inputs: list[Any] = [array, *(item for item in arguments if isinstance(item, Delayed))]
    if by_series is not None:
        if not isinstance(by_series, da.Array):
            by_series = da.from_array(by_series, chunks=-1, name=False)
        by_series = whole_series(da.asarray(by_series), leading)
        inputs.append(by_series)
    label = function.__name__.strip("_").replace("_", "-")
    name = f"{label}-{tokenize(function, array, pieces, arguments, by_series)}"
    constants = [
        TaskRef(item.key) if isinstance(item, Delayed) else DataNode(None, item)
        for item in arguments
    ]

    layer: dict[Any, Task] = {}
    chunk = int(array.chunksize[-1])
    count = math.prod(array.numblocks[:-1]) * len(pieces)
    weights = _weights(name, layer, count) if len(pieces) > 1 else itertools.repeat(None)
    for index in np.ndindex(array.numblocks[:-1]):
        extra = None
        if by_series is not None:
            extra = TaskRef((by_series.name, *index, *(0,) * (by_series.ndim - n_leading)))
        for k, piece in enumerate(pieces):
            needed = range(piece.low // chunk, (piece.high - 1) // chunk + 1)
            parts = List(*(TaskRef((array.name, *index, j)) for j in needed))
            key = (name, *index, *(0,) * len(shape), k)
            taken = function, parts, needed[0] * chunk, piece, extra, *constants
            layer[key] = Task(key, _in_order, next(weights), *taken)
    chunks = (*array.chunks[:-1], *normalize_chunks(shape, shape), tuple(sizes))
    graph = HighLevelGraph.from_collections(name, layer, dependencies=inputs)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _weights(name: str, layer: dict[Any, Task], count: int) -> Iterator[List]:
    """Add a few idle tasks to a layer, and yield ever heavier sets of them for so many pieces.

    Dask orders tasks by how many lie behind them, counted along every path. Otherwise it would leap
    about in time, and hold a share of the whole input for the pieces that it had passed over. Each
    pair of idle tasks needs the pair before, and so weighs twice as much. Every piece needs the
    last pair, so no idle task waits behind a piece.
    """
    pair: list[TaskRef] = []
    powers = []
    for power in range((count * _APART).bit_length()):
        keys = [(f"{IDLE}{name}", power, k) for k in range(2)]
        layer |= {key: Task(key, _idle, *pair) for key in keys}
        pair = [TaskRef(key) for key in keys]
        powers.append(pair[0])
    for weight in range(0, count * _APART, _APART):
        yield List(pair[1], *(task for power, task in enumerate(powers) if weight >> power & 1))


def _idle(*_: None) -> None:
    pass


def _in_order(_: list[None], *arguments: Any) -> NDArray[Any]:
    return _apply(*arguments)


def _in_memory(
    function: Callable[..., NDArray[Any]],
    array: NDArray[Any],
    pieces: Sequence[Piece],
    sizes: Sequence[int],
    shape: tuple[int, ...],
    dtype: DTypeLike,
    arguments: tuple[Any, ...],
    by_series: NDArray[Any] | None,
) -> NDArray[Any]:
    leading, length = array.shape[:-1], array.shape[-1]
    parts = shares(count := math.prod(leading), length)
    if len(pieces) == len(parts) == 1:
        return _apply(function, [array], 0, pieces[0], by_series, *arguments)
    flat, out = array.reshape(count, length), np.empty((count, *shape, sum(sizes)), dtype)
    if by_series is not None:
        by_series = by_series.reshape(count, *by_series.shape[len(leading) :])
    jobs = []
    for part in parts:
        own = None if by_series is None else by_series[part]
        for piece, size, stop in zip(pieces, sizes, np.cumsum(sizes), strict=True):
            job = partial(_apply, function, [flat[part]], 0, piece, own, *arguments)
            jobs.append(((part, ..., slice(stop - size, stop)), job))
    assemble(out, jobs)
    return out.reshape(*leading, *out.shape[1:])


@one_blas_thread()
def _apply(
    function: Callable[..., NDArray[Any]],
    parts: list[NDArray[Any]],
    first: int,
    piece: Piece,
    by_series: NDArray[Any] | None,
    *arguments: Any,
) -> NDArray[Any]:
    joined = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    block = joined[..., piece.low - first : piece.high - first]
    leading = block.shape[:-1]
    if by_series is not None:
        arguments = (*arguments, np.reshape(by_series, (-1, *by_series.shape[len(leading) :])))
    out = function(block.reshape(-1, block.shape[-1]), piece, *arguments)
    return out.reshape(leading + out.shape[1:])


def read_again(array: AnyArray, after: AnyArray) -> AnyArray:
    """Return an array that is read anew once another is computed, rather than held till then."""
    return bind(array, after, seed=0) if isinstance(array, da.Array) else array
