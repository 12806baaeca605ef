"""Write lazy arrays to Zarr block by block, and note each block that is done."""

import uuid
from collections.abc import Callable, Collection, Mapping
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import slices_from_chunks
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef
from numpy.typing import NDArray

Writer = Callable[[str, tuple[slice, ...], dict[str, NDArray[Any]]], None]


def write_blocks(arrays: Mapping[str, da.Array], write: Writer, done: Collection[str]) -> None:
    """Call ``write(label, region, blocks by name)`` for each block whose label is not done.

    Arrays with the same chunks are written together, so that what they share is computed once.
    """
    groups: dict[Any, dict[str, da.Array]] = {}
    for name, array in sorted(arrays.items()):
        groups.setdefault(array.chunks, {})[name] = array
    # Never the name of an earlier attempt, whose results a cluster may still hold.
    layer_name = f"write-{uuid.uuid4().hex}"
    layer: dict[Any, Task] = {}
    for number, (chunks, group) in enumerate(groups.items()):
        places = zip(np.ndindex(*map(len, chunks)), slices_from_chunks(chunks), strict=True)
        for index, region in places:
            if (label := "-".join(map(str, (number, *index)))) not in done:
                blocks = List(*(TaskRef((item.name, *index)) for item in group.values()))
                key = layer_name, len(layer)
                layer[key] = Task(
                    key, _write, write, DataNode(None, (label, region, [*group])), blocks
                )
    if layer:
        inputs: list[Any] = list(arrays.values())
        graph = HighLevelGraph.from_collections(layer_name, layer, inputs)
        da.Array(graph, layer_name, ((1,) * len(layer),), meta=np.empty(0, bool)).compute()


def _write(write: Writer, place: tuple[Any, ...], blocks: list[NDArray[Any]]) -> NDArray[Any]:
    label, region, names = place
    write(label, region, dict(zip(names, blocks, strict=True)))
    return np.ones(1, bool)
