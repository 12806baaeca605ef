"""Recognise the input of a lazy result by its values."""

import hashlib
import uuid
from collections.abc import Sequence
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.tokenize import tokenize
from numpy.typing import NDArray

from xcp.chunked.blocks import AnyArray

_PREFIX = "xcp-input-"
_DIGEST_BYTES = 32


def marked_as_input(array: AnyArray) -> AnyArray:
    """Give a lazy array a name by which `digest_of_inputs` finds it in any later graph."""
    if not isinstance(array, da.Array):
        return array
    meta = np.empty((0,) * array.ndim, array.dtype)
    return cast(da.Array, array.map_blocks(np.asarray, name=_PREFIX + tokenize(array), meta=meta))


def digest_of_inputs(results: Sequence[da.Array]) -> str:
    """Read the input chunks that results depend on, and return a checksum of them.

    Dask's own names do not change when a chunk of a store is rewritten.
    """
    graph = HighLevelGraph.merge(*(result.dask for result in results))
    needed = graph.cull(set(flatten([result.__dask_keys__() for result in results]))).layers
    inputs = sorted(name for name in graph.layers if name.startswith(_PREFIX))
    keys: list[Any] = sorted(
        key
        for layer in needed.values()
        for key in layer.get_output_keys()
        if isinstance(key, tuple) and key[0] in inputs
    )
    if not keys:
        return ""
    name = f"checksum-{uuid.uuid4().hex}"
    layer: Any = {(name, k): Task((name, k), _digest, TaskRef(key)) for k, key in enumerate(keys)}
    graph = HighLevelGraph({**graph.layers, name: layer}, {**graph.dependencies, name: set(inputs)})
    digests = da.Array(graph, name, ((_DIGEST_BYTES,) * len(keys),), meta=np.empty(0, np.uint8))
    return hashlib.sha256(digests.compute()).hexdigest()


def _digest(block: NDArray[Any]) -> NDArray[Any]:
    return np.frombuffer(hashlib.sha256(np.ascontiguousarray(block).data).digest(), np.uint8)
