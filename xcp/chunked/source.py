"""Recognise lazy results by their content, without computing them.

Dask's names are no evidence: they change when a file is touched, and stay when a store is
rewritten. So the input of xcp's work and its output are marked in the graph. An output is known by
its recipe and the values of its input. What the user then does to it is known by its tasks, and
whatever else goes into those tasks by its values.
"""

import hashlib
import uuid
from collections.abc import Collection, Sequence
from graphlib import TopologicalSorter
from typing import Any, cast

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.tokenize import tokenize

from xcp.chunked.blocks import AnyArray

_INPUT, _OUTPUT = "xcp-input-", "xcp-output-"
_DIGEST_BYTES = 32


def marked_as_input(array: AnyArray) -> AnyArray:
    """Give a lazy array a name by which `digest_of_content` finds it in any later graph."""
    return _renamed(array, _INPUT)


def marked_as_output(array: AnyArray, recipe: str) -> AnyArray:
    """Mark an array that follows from its marked input and the recipe alone."""
    return _renamed(array, f"{_OUTPUT}{tokenize(recipe)}-")


def _renamed(array: AnyArray, prefix: str) -> AnyArray:
    if not isinstance(array, da.Array):
        return array
    meta = np.empty((0,) * array.ndim, array.dtype)
    return cast(da.Array, array.map_blocks(np.asarray, name=prefix + tokenize(array), meta=meta))


def digest_of_content(results: Sequence[da.Array]) -> str:
    """Read what the results depend on, and return a checksum that only equal results share."""
    whole = HighLevelGraph.merge(*(result.dask for result in results))
    keys = list(flatten([result.__dask_keys__() for result in results]))
    inputs_of = _inputs_of_outputs(whole)
    needed = _needed_keys(whole, keys, {name for names in inputs_of.values() for name in names})
    later = _tasks_after(whole, inputs_of, keys)
    ends = {*keys, *(key for task in later.values() for key in task.dependencies)} - set(later)
    outputs = {key for key in ends if _layer_of(key) in inputs_of}
    digests = _digests_of_values(whole, [*(ends - outputs), *flatten(list(needed.values()))])
    read = {
        name: tokenize([(key[1:], digests[key]) for key in own]) for name, own in needed.items()
    }
    for key in outputs:
        recipe = key[0].removeprefix(_OUTPUT).partition("-")[0]
        digests[key] = tokenize(recipe, key[1:], sorted(read[name] for name in inputs_of[key[0]]))
    graph = {key: task.dependencies for key, task in later.items()}
    for key in TopologicalSorter(graph).static_order():
        if key in later:
            digests[key] = tokenize(later[key].substitute({k: digests[k] for k in graph[key]}, ""))
    return hashlib.sha256("".join(digests[key] for key in keys).encode()).hexdigest()


def _layer_of(key: Any) -> Any:
    return key[0] if isinstance(key, tuple) else key


def _inputs_of_outputs(graph: HighLevelGraph) -> dict[str, set[str]]:
    """Return the nearest marked inputs of each marked output that has any."""
    nearest: dict[str, set[str]] = {}
    for name in TopologicalSorter(graph.dependencies).static_order():
        before = (nearest[other] for other in graph.dependencies[name])
        nearest[name] = {name} if name.startswith(_INPUT) else set().union(*before)
    return {name: found for name, found in nearest.items() if found and name.startswith(_OUTPUT)}


def _needed_keys(graph: HighLevelGraph, keys: list[Any], layers: set[str]) -> dict[str, list[Any]]:
    """Return the chunks of some layers that the keys depend on."""
    found: dict[str, list[Any]] = {name: [] for name in layers}
    for layer in graph.cull(set(keys)).layers.values():
        for key in layer.get_output_keys():
            found.get(_layer_of(key), []).append(key)
    return {name: sorted(own) for name, own in found.items()}


def _tasks_after(
    graph: HighLevelGraph, outputs: Collection[str], keys: list[Any]
) -> dict[Any, Any]:
    """Return the tasks that lead from marked outputs to the keys."""
    after: set[str] = set()
    for name in TopologicalSorter(graph.dependencies).static_order():
        if name not in outputs and any(
            k in after or k in outputs for k in graph.dependencies[name]
        ):
            after.add(name)
    tasks = {key: task for name in after for key, task in graph.layers[name].items()}
    tasks = convert_legacy_graph(tasks, graph.get_all_external_keys() | set(tasks)) if tasks else {}
    used, waiting = {}, list(keys)
    while waiting:
        if (key := waiting.pop()) in tasks and key not in used:
            used[key] = tasks[key]
            waiting += tasks[key].dependencies
    return used


def _digests_of_values(graph: HighLevelGraph, keys: list[Any]) -> dict[Any, str]:
    if not keys:
        return {}
    name = f"checksum-{uuid.uuid4().hex}"
    layer: Any = {(name, k): Task((name, k), _digest, TaskRef(key)) for k, key in enumerate(keys)}
    sources = {_layer_of(key) for key in keys}
    sources = sources if sources <= set(graph.layers) else set(graph.layers)
    graph = HighLevelGraph({**graph.layers, name: layer}, {**graph.dependencies, name: sources})
    found = da.Array(graph, name, ((_DIGEST_BYTES,) * len(keys),), meta=np.empty(0, np.uint8))
    rows = found.compute().reshape(len(keys), -1)
    return {key: row.tobytes().hex() for key, row in zip(keys, rows, strict=True)}


def _digest(value: Any) -> Any:
    values = np.asarray(value) if hasattr(value, "__array__") else None
    if values is None or values.dtype.kind not in "fiub":
        digest = hashlib.sha256(tokenize(value).encode())
    else:
        digest = hashlib.sha256(f"{values.dtype}{values.shape}".encode())
        digest.update(np.ascontiguousarray(values).data)
    return np.frombuffer(digest.digest(), np.uint8)
