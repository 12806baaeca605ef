"""How a result is laid out in a file."""

import itertools
import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import dask.array as da
import numcodecs
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from zarr.storage import MemoryStore

from xcp.chunked.plan import without_empty_chunks
from xcp.labelled.shared.encoding import encoded
from xcp.labelled.shared.provenance import kind_of

# Neighbouring cells repeat a test, and shuffling bytes would hide that from the compressor.
_COMPRESSOR = numcodecs.Blosc("zstd", 1, numcodecs.Blosc.NOSHUFFLE)


def storable(result: xr.Dataset) -> xr.Dataset:
    """Return a result whose labels are encoded, and whose lazy variables are plain numbers."""
    has_labels = any(array.dtype.kind not in "fiub" for array in lazy_arrays(result).values())
    # Dates need their values to be encoded. Only small maps have them.
    result = result.compute() if has_labels or kind_of(result) == "summary" else result.copy()
    for name, item in result.variables.items():
        if item.chunks is not None and (name in result.coords or item.size == 0):
            item.load()
    return encoded(result)


def in_regular_chunks(result: xr.Dataset) -> xr.Dataset:
    """Rechunk the lazy variables as Zarr needs them."""
    result = result.copy()
    for name, array in lazy_arrays(result).items():
        result.variables[name].data = without_empty_chunks(array).rechunk(array.chunksize)
    return result


def lazy_arrays(result: xr.Dataset) -> dict[str, da.Array]:
    """Return the variables that are still to be computed."""
    return {str(k): item.data for k, item in result.data_vars.items() if item.chunks is not None}


def zarr_template(result: xr.Dataset) -> dict[str, bytes]:
    """Return the files of a store that lacks only the chunks of the lazy variables."""
    encoding: dict[Hashable, dict[str, Any]] = {}
    for name, item in result.data_vars.items():
        encoding[name] = {"compressors": _COMPRESSOR}
        if item.ndim and item.size and item.dtype.kind in "fiub":
            blocks = item.data if item.chunks else da.empty(item.shape, dtype=item.dtype)
            sizes = zip(item.dims, blocks.chunksize, strict=True)
            encoding[name]["chunks"] = tuple(1 if dim == "detector" else n for dim, n in sizes)
    hollow = {
        name: result[name].variable.copy(data=da.empty(array.shape, dtype=array.dtype, chunks=-1))
        for name, array in lazy_arrays(result).items()
    }
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "variable .* has data in the form of a dask array")
        # Format 2 with consolidated metadata is what plain xarray opens without a warning.
        result.assign(hollow).to_zarr(
            MemoryStore(files),
            compute=False,
            consolidated=True,
            zarr_format=2,
            encoding=encoding,
            safe_chunks=False,
            write_empty_chunks=True,
        )
    return {key: content.to_bytes() for key, content in files.items()}


def zarr_chunks(
    described: dict[str, Any], region: tuple[slice, ...], block: NDArray[Any]
) -> Iterator[tuple[str, bytes]]:
    """Yield the files that hold a block of the array that ``.zarray`` describes.

    None is left out. Most arrays have no fill value, and zarr-python 2 then reads an absent chunk
    as whatever was in memory.
    """
    sizes, codec = described["chunks"], numcodecs.get_codec(described["compressor"])
    starts = (range(0, length, size) for length, size in zip(np.shape(block), sizes, strict=True))
    for corner in itertools.product(*starts):
        part = np.asarray(block)[tuple(map(slice, corner, np.add(corner, sizes)))]
        chunk = np.zeros(sizes, described["dtype"])
        chunk[tuple(map(slice, np.shape(part)))] = part
        index = ((side.start + k) // n for side, k, n in zip(region, corner, sizes, strict=True))
        yield ".".join(map(str, index)) or "0", codec.encode(chunk)


def netcdf_encoding(result: xr.Dataset) -> dict[Hashable, dict[str, Any]]:
    """Return compression, in the chunks that the variables have."""
    return {
        name: {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": item.data.chunksize}
        for name, item in result.data_vars.items()
        if item.chunks and item.size and item.dtype.kind in "fiub"
    }
