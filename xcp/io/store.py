"""Write results to Zarr or NetCDF, and open them again."""

import contextlib
import errno
import hashlib
import tempfile
from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from xcp.chunked.source import digest_of_content
from xcp.chunked.writing import write_blocks
from xcp.core.runtime.cache import code_digest
from xcp.io import layout
from xcp.io.claim import claimed
from xcp.io.place import Place, ZarrStore, flush_to_disk
from xcp.io.workspace import UNFINISHED, Workspace, holds_zarr_result, is_free, is_unfinished
from xcp.labelled.shared import encoding
from xcp.labelled.shared.projection import with_projection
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
    While one run writes to a path, another is refused.
    """
    options_of(cube)
    target = Place.of(path, storage_options)
    check_target(target, overwrite)
    result = layout.storable(with_projection(cube))
    content = digest_of_content([item for _, item in sorted(layout.lazy_arrays(result).items())])
    result = layout.in_regular_chunks(result)
    template, arrays = layout.zarr_template(result), layout.lazy_arrays(result)
    # The labels of a long series are large, and the template has them compressed.
    del result
    fingerprint = hashlib.sha256(f"{code_digest()}{content}".encode())
    # All but the metadata's digest, whose order of keys varies.
    for key in sorted(set(template) - {".zmetadata"}):
        fingerprint.update(key.encode() + template[key])
    try:
        with _workspace(target, overwrite, fingerprint.hexdigest()[:32]) as workspace:
            write_blocks(arrays, workspace.write, workspace.start(template))
            workspace.seal(template)
            if _is_netcdf(target):
                _convert(workspace, target, overwrite)
            else:
                check_target(target, overwrite)
                workspace.publish(target)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(
            f"There is no room to write {target.url!r} ({error.strerror}). Free some space and "
            "run it again: finished blocks are kept, and so is any earlier result."
        ) from error


@contextlib.contextmanager
def _workspace(target: Place, overwrite: bool, fingerprint: str) -> Iterator[Workspace]:
    """Claim the place where the store is built. Only then is a check of it worth anything."""
    while True:
        place = check_target(target, overwrite)
        try:
            with claimed(place) as claim:
                if check_target(target, overwrite) != place:
                    continue
                workspace = Workspace(place, fingerprint, claim)
                if not overwrite and workspace.belongs_to_another_run():
                    raise FileExistsError(
                        f"{place.url!r} holds an unfinished run with other input, options or xcp. "
                        "Repeat that run to finish it, or start afresh with overwrite=True."
                    )
                yield workspace
                return
        finally:
            if place != target:
                place.remove_if_empty()


def open_cube(
    path: str | PathLike[str] | ZarrStore, *, storage_options: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Open what `xcp.save` wrote, lazily.

    Parameters
    ----------
    path : str, path or Zarr store
    storage_options : dict, optional
        For fsspec.

    Returns
    -------
    xarray.Dataset
    """
    if isinstance(path, str | PathLike):
        stored, name = _open_finished(Place.of(path, storage_options)), fspath(path)
    else:
        stored, name = _open_store(path), type(path).__name__
    check_format(stored, FORMAT_VERSION, name)
    result = encoding.decoded(stored)
    if "time_index" in result.coords:
        result = result.assign_coords(time_index=result["time_index"].variable.compute())
    result.set_close(stored.close)
    return result


def _open_store(store: ZarrStore) -> xr.Dataset:
    try:
        stored: xr.Dataset = xr.open_zarr(
            store, consolidated=True, zarr_format=2, **encoding.OPENING
        )
    except (FileNotFoundError, ValueError):
        stored = xr.Dataset()
    if kind_of(stored) is None:
        raise ValueError("The store holds no finished xcp result. To open data, use xcp.open_data.")
    return stored


def _open_finished(place: Place) -> xr.Dataset:
    found = holds_result(place)
    if is_unfinished(place) or (not found and is_unfinished(_beside(place))):
        raise ValueError(
            f"{place.url!r} is unfinished: its run was interrupted, or is still going. To resume "
            "it, run the same xcp.save again."
        )
    if not (found or place.exists() or (place / ".zgroup").exists()):
        raise FileNotFoundError(f"There is no store {place.url!r}. Check the path.")
    if not found:
        raise ValueError(f"{place.url!r} is not an xcp result. To open data, use xcp.open_data.")
    return _open(place, **encoding.OPENING)


def check_target(target: Place, overwrite: bool) -> Place:
    """Refuse to write where something would be lost. Return where to build the store."""
    if _is_netcdf(target) and not target.is_local:
        raise ValueError("NetCDF can be written only to a local path. Use Zarr for a URL.")
    if target.is_web:
        raise ValueError("A web address can only be read. Save to a local path or an object store.")
    finished = not is_free(target) and not is_unfinished(target)
    if finished and not holds_result(target):
        raise FileExistsError(
            f"{target.url!r} exists and is not an xcp result. Choose another path."
        )
    if finished and not overwrite:
        raise FileExistsError(
            f"{target.url!r} already holds a result. Choose another path, or replace it with "
            "overwrite=True."
        )
    beside = _beside(target)
    if not (finished or _is_netcdf(target) or is_unfinished(beside)):
        return target
    if not (is_free(beside) or is_unfinished(beside)):
        raise FileExistsError(f"xcp needs {beside.url!r} while it writes. Move what is there.")
    return beside


def holds_result(place: Place) -> bool:
    """Return whether `save` wrote what is there."""
    if not (place.is_local and Path(place.url).is_file()):
        return holds_zarr_result(place)
    try:
        with xr.open_dataset(place.url, engine="netcdf4", decode_cf=False) as raw:
            return kind_of(raw) not in (None, "monitor state")
    except (OSError, ValueError):
        return False


def _is_netcdf(place: Place) -> bool:
    return place.url.lower().endswith((".nc", ".nc4"))


def _beside(place: Place) -> Place:
    return Place(f"{place.url}.partial", place.storage_options)


def _open(place: Place, **decoding: Any) -> xr.Dataset:
    if place.is_local and Path(place.url).is_file():
        return xr.open_dataset(place.url, engine="netcdf4", chunks={}, **decoding)
    storage = dict(place.storage_options or {}) or None
    stored: xr.Dataset = xr.open_zarr(
        place.url, consolidated=True, zarr_format=2, storage_options=storage, **decoding
    )
    return stored


def _convert(workspace: Workspace, target: Place, overwrite: bool) -> None:
    """Copy a sealed store to NetCDF. One process does it, since the format has one writer."""
    stored = _open(workspace.place, **encoding.OPENING).drop_encoding()
    for item in stored.variables.values():
        if item.dtype.kind not in "fiub":
            item.load()
    with tempfile.TemporaryDirectory(dir=(workspace.place / UNFINISHED).url) as folder:
        whole = Path(folder) / Path(target.url).name
        try:
            with dask.config.set(scheduler="synchronous"):
                stored.to_netcdf(whole, engine="netcdf4", encoding=layout.netcdf_encoding(stored))
        except RuntimeError as error:
            # This is all that netCDF says of a full disk.
            raise OSError(errno.ENOSPC, f"{error}, most likely a full disk") from error
        flush_to_disk(whole)
        check_target(target, overwrite)
        whole.replace(target.url)
    workspace.discard()
