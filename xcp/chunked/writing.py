"""Write lazy arrays to Zarr block by block, and note each block that is done."""

import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import slices_from_chunks
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef
from numpy.typing import NDArray

Region = tuple[slice, ...]
Writer = Callable[[str, dict[str, Region], dict[str, NDArray[Any]]], None]


def write_blocks(arrays: Mapping[str, da.Array], write: Writer, done: Collection[str]) -> None:
    """Call ``write(label, regions by name, blocks by name)`` for each label that is not done.

    Arrays that are cut alike are written together, so that what they share is computed once.
    """
    groups: dict[Any, dict[str, da.Array]] = {}
    for name, array in sorted(arrays.items()):
        groups.setdefault(tuple(cuts for cuts in array.chunks if cuts[1:]), {})[name] = array
    # Never the name of an earlier attempt, whose results a cluster may still hold.
    layer_name = f"write-{uuid.uuid4().hex}"
    layer: dict[Any, Task] = {}
    for number, group in enumerate(groups.values()):
        for places in zip(*map(_places, group.values()), strict=True):
            if (label := "-".join(map(str, (number, *places[0][0][1:])))) not in done:
                blocks = List(*(TaskRef(key) for key, _ in places))
                regions = {name: region for name, (_, region) in zip(group, places, strict=True)}
                key = layer_name, len(layer)
                layer[key] = Task(key, _write, write, DataNode(None, (label, regions)), blocks)
    if layer:
        inputs: list[Any] = list(arrays.values())
        graph = HighLevelGraph.from_collections(layer_name, layer, inputs)
        da.Array(graph, layer_name, ((1,) * len(layer),), meta=np.empty(0, bool)).compute()


def _places(array: da.Array) -> Iterator[tuple[tuple[Any, ...], Region]]:
    """Yield the key and the region of each block."""
    keys = ((array.name, *index) for index in np.ndindex(array.numblocks))
    return zip(keys, slices_from_chunks(array.chunks), strict=True)


def _write(write: Writer, place: tuple[Any, ...], blocks: list[NDArray[Any]]) -> NDArray[Any]:
    label, regions = place
    write(label, regions, dict(zip(regions, blocks, strict=True)))
    return np.ones(1, bool)
