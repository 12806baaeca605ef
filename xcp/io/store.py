"""Write results to Zarr or NetCDF, and open them again."""

import errno
import hashlib
import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from xcp.chunked.source import digest_of_inputs
from xcp.chunked.writing import write_blocks
from xcp.core.calibration.store import code_digest
from xcp.io import layout
from xcp.io.workspace import UNFINISHED, Place, Workspace
from xcp.labelled.shared.provenance import FORMAT_VERSION, check_format, kind_of, options_of

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def save(
    cube: xr.Dataset,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Compute a result and write it, carrying on from an interrupted run if there is one.

    Parameters
    ----------
    cube : xarray.Dataset
        A cube, or any other Dataset that xcp returns.
    path : str or path
        A Zarr store, local or an fsspec URL, which the workers can reach. A local path that ends
        in ``.nc`` gets NetCDF.
    overwrite : bool
        Whether to replace an earlier result, or an unfinished run with other input or options.
        An earlier result stays until the new one is whole. Nothing else is ever replaced.
    storage_options : dict, optional
        For fsspec.

    Notes
    -----
    The input is read once beforehand for a checksum, so that a run resumes only on the same data.
    """
    options_of(cube)
    target = Place.of(path, storage_options)
    place = check_target(target, overwrite)
    result = layout.storable(cube)
    template, arrays = layout.zarr_template(result), layout.lazy_arrays(result)
    fingerprint = hashlib.sha256(code_digest().encode())
    # All but the metadata's digest, whose order of keys varies.
    for key in sorted(set(template) - {".zmetadata"}):
        fingerprint.update(key.encode() + template[key])
    if arrays:
        names = [(name, array.name) for name, array in sorted(arrays.items())]
        fingerprint.update(f"{names}{digest_of_inputs(list(arrays.values()))}".encode())
    workspace = Workspace(place, fingerprint.hexdigest()[:32])
    if not overwrite and workspace.belongs_to_another_run():
        raise FileExistsError(
            f"{place.url!r} holds an unfinished run with other input, options or xcp. Repeat that "
            "run to finish it, or start afresh with overwrite=True (--overwrite)."
        )
    try:
        write_blocks(arrays, workspace.write, workspace.start(template))
        workspace.seal(template)
        check_target(target, overwrite)
        if _is_netcdf(target):
            _convert(workspace, Path(target.url))
        else:
            workspace.publish(target)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(
            f"There is no room to write {target.url!r} ({error.strerror}). Free some space and "
            "run it again: finished blocks are kept, and so is any earlier result."
        ) from error


def open_cube(
    path: str | PathLike[str], *, storage_options: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Open what `xcp.save` wrote, lazily.

    Parameters
    ----------
    path : str or path
    storage_options : dict, optional
        For fsspec.

    Returns
    -------
    xarray.Dataset
    """
    place = Place.of(path, storage_options)
    if place.is_unfinished() or (not place.exists() and _beside(place).is_unfinished()):
        raise ValueError(
            f"{place.url!r} is unfinished: its run was interrupted, or is still going. To resume "
            "it, run the same command, or the same xcp.save, again."
        )
    if not place.exists():
        raise FileNotFoundError(f"There is no store {place.url!r}. Check the path.")
    if not holds_result(place):
        raise ValueError(f"{place.url!r} is not an xcp result. To open data, use xcp.open_data.")
    stored = _open(place)
    check_format(stored, FORMAT_VERSION, place.url)
    if "time_index" in stored.coords:
        stored = stored.assign_coords(time_index=stored["time_index"].variable.compute())
    return layout.restored(stored)


def check_target(target: Place, overwrite: bool) -> Place:
    """Refuse to write where something would be lost. Return where to build the store."""
    if _is_netcdf(target) and not target.is_local:
        raise ValueError("NetCDF can be written only to a local path. Use Zarr for a URL.")
    finished = not _is_free(target) and not target.is_unfinished()
    if finished and not holds_result(target):
        raise FileExistsError(
            f"{target.url!r} exists and is not an xcp result. Choose another path."
        )
    if finished and not overwrite:
        raise FileExistsError(
            f"{target.url!r} already holds a result. Choose another path, or replace it with "
            "overwrite=True (--overwrite)."
        )
    beside = _beside(target)
    if not (finished or _is_netcdf(target) or beside.is_unfinished()):
        return target
    if not (_is_free(beside) or beside.is_unfinished()):
        raise FileExistsError(f"xcp needs {beside.url!r} while it writes. Move what is there.")
    return beside


def holds_result(place: Place) -> bool:
    """Return whether `save` wrote what is there."""
    if not (place.is_local and Path(place.url).is_file()):
        return place.holds_result()
    try:
        with xr.open_dataset(place.url, engine="netcdf4", decode_cf=False) as raw:
            return kind_of(raw) not in (None, "monitor state")
    except (OSError, ValueError):
        return False


def _is_free(place: Place) -> bool:
    return not place.exists() or (place.fs.isdir(place.url) and not place.names())


def _is_netcdf(place: Place) -> bool:
    return place.url.lower().endswith((".nc", ".nc4"))


def _beside(place: Place) -> Place:
    return Place(f"{place.url}.partial", place.storage_options)


def _open(place: Place) -> xr.Dataset:
    if place.is_local and Path(place.url).is_file():
        return xr.open_dataset(place.url, engine="netcdf4", chunks={})
    storage = dict(place.storage_options or {}) or None
    stored: xr.Dataset = xr.open_zarr(
        place.url, consolidated=True, zarr_format=2, storage_options=storage
    )
    return stored


def _convert(workspace: Workspace, path: Path) -> None:
    """Copy a sealed store to NetCDF. One process does it, since the format has one writer."""
    stored = _open(workspace.place).drop_encoding()
    with tempfile.TemporaryDirectory(dir=(workspace.place / UNFINISHED).url) as folder:
        whole = Path(folder) / path.name
        try:
            encoding = layout.netcdf_encoding(stored)
            with dask.config.set(scheduler="synchronous"):
                stored.to_netcdf(whole, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:
            # This is all that netCDF says of a full disk.
            raise OSError(errno.ENOSPC, f"{error}, most likely a full disk") from error
        whole.replace(path)
    workspace.discard()
