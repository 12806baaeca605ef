"""Rearrange chunks through temporary files. A cluster has its own way; one machine has none."""

import shutil
import tempfile
import uuid
import weakref
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from dask.tokenize import tokenize
from numpy.typing import NDArray

Region = tuple[slice, ...]


class _Folder:
    """A folder that is made on first use, and removed with the last graph that refers to it."""

    def __init__(self) -> None:
        parent = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
        self.path = Path(parent) / f"xcp-staging-{uuid.uuid4().hex}"
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def file(self, region: Region) -> Path:
        return self.path / ("-".join(str(part.start) for part in region) + ".npy")


def rechunk_through_disk(array: da.Array, sizes: tuple[int, ...]) -> da.Array:
    """Write every chunk to a file, then read the new chunks from those files."""
    token, folder = tokenize(array, sizes), _Folder()
    written = array.map_blocks(
        _write,
        folder,
        name=f"stage-{token}",
        chunks=(1,) * array.ndim,
        meta=np.empty((0,) * array.ndim, np.int8),
    )
    staged: da.Array = da.map_blocks(
        partial(_read, slices_from_chunks(array.chunks)),
        written.sum(),
        folder,
        name=f"unstage-{token}",
        chunks=normalize_chunks(sizes, array.shape),
        meta=np.empty((0,) * array.ndim, array.dtype),
    )
    return staged


def _region(block_info: Any) -> Region:
    return tuple(slice(*ends) for ends in block_info["array-location"])


def _write(block: NDArray[Any], folder: _Folder, block_info: Any = None) -> NDArray[Any]:
    folder.path.mkdir(parents=True, exist_ok=True)
    # Under another name first: a second computation may be reading the file.
    unfinished = folder.path / f"{uuid.uuid4().hex}.npy"
    try:
        np.save(unfinished, np.ascontiguousarray(block))
    except OSError as error:
        raise OSError(
            f"Cannot rearrange the input in {str(folder.path.parent)!r}: {error}. Set TMPDIR to a "
            "folder with room for all of the input."
        ) from error
    unfinished.replace(folder.file(_region(block_info[0])))
    return np.zeros((1,) * block.ndim, np.int8)


def _read(
    regions: list[Region], _written: Any, folder: _Folder, block_info: Any = None
) -> NDArray[Any]:
    wanted = _region(block_info[None])
    out = np.empty(block_info[None]["chunk-shape"], block_info[None]["dtype"])
    for region in regions:
        common = [
            (max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(region, wanted, strict=True)
        ]
        if all(start < stop for start, stop in common):
            stored = np.load(folder.file(region), mmap_mode="r")
            out[_within(common, wanted)] = stored[_within(common, region)]
    return out


def _within(ends: list[tuple[int, int]], region: Region) -> Region:
    pairs = zip(ends, region, strict=True)
    return tuple(slice(start - part.start, stop - part.start) for (start, stop), part in pairs)
