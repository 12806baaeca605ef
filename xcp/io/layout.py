"""How a result is laid out in a file."""

import warnings
from collections.abc import Hashable
from typing import Any

import cftime
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numcodecs import Blosc
from zarr.storage import MemoryStore

# Neighbouring cells repeat a test, and shuffling bytes would hide that from the compressor.
_COMPRESSOR = Blosc("zstd", 1, Blosc.NOSHUFFLE)
_DATE_UNITS = "seconds since 1970-01-01"


def storable(result: xr.Dataset) -> xr.Dataset:
    """Return a result whose lazy variables are plain numbers in regular chunks."""
    result = result.drop_encoding()
    if any(item.dtype.kind not in "fiub" for item in result.data_vars.values()):
        # Dates need their values to be encoded. Only small maps have them.
        result = result.compute()
    result = result.assign_coords(
        {
            name: result[name].variable.compute()
            for name in result.coords
            if result[name].chunks is not None
        }
    )
    return result.assign({name: _storable(item) for name, item in result.data_vars.items()})


def _storable(item: xr.DataArray) -> xr.Variable:
    if item.chunks is not None:
        return item.variable.chunk({dim: max(sizes) for dim, sizes in item.chunksizes.items()})
    present = ~pd.isna(item.values) if item.dtype.kind == "O" else None
    if present is None or not all(isinstance(one, cftime.datetime) for one in item.values[present]):
        return item.variable
    # xarray cannot store a missing date in a model calendar.
    calendar = item.values[present][0].calendar if present.any() else "standard"
    numbers = np.full(item.shape, np.nan)
    numbers[present] = cftime.date2num(item.values[present].tolist(), _DATE_UNITS, calendar)
    attrs = {**item.attrs, "xcp_units": _DATE_UNITS, "xcp_calendar": calendar}
    return xr.Variable(item.dims, numbers, attrs)


def restored(stored: xr.Dataset) -> xr.Dataset:
    """Undo `storable`."""
    for name, item in stored.data_vars.items():
        if "xcp_calendar" in item.attrs:
            attrs, numbers = dict(item.attrs), item.values
            dates, present = np.full(item.shape, np.nan, object), np.isfinite(numbers)
            units, calendar = attrs.pop("xcp_units"), attrs.pop("xcp_calendar")
            dates[present] = cftime.num2date(numbers[present], units, calendar)
            stored[name] = item.dims, dates, attrs
    return stored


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
        )
    return {key: content.to_bytes() for key, content in files.items()}


def netcdf_encoding(result: xr.Dataset) -> dict[Hashable, dict[str, Any]]:
    """Return compression, in the chunks that the variables have."""
    return {
        name: {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": item.data.chunksize}
        for name, item in result.data_vars.items()
        if item.chunks and item.size and item.dtype.kind in "fiub"
    }
