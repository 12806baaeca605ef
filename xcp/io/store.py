"""Write results to Zarr, and open them again."""

import json
import shutil
import tempfile
from os import PathLike
from pathlib import Path

import xarray as xr

from xcp.labelled.provenance import FORMAT_VERSION, check_format, kind_of, options_of


def save(cube: xr.Dataset, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Compute a cube and write it to a Zarr store.

    Parameters
    ----------
    cube : xarray.Dataset
    path : str or path
        The store appears there only once it is complete.
    overwrite : bool
        Whether to replace an earlier result. Nothing else is ever replaced.
    """
    options_of(cube, "cube")
    path = Path(path).expanduser().resolve()
    check_target(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    workspace = Path(tempfile.mkdtemp(prefix=f"{path.name}.partial-", dir=path.parent))
    try:
        # Format 2 with consolidated metadata is what plain xarray opens without a warning.
        _storable(cube).to_zarr(workspace / "new", consolidated=True, zarr_format=2)
        check_target(path, overwrite)
        if path.exists():
            path.rename(workspace / "old")
        (workspace / "new").rename(path)
    finally:
        if (workspace / "old").exists() and not path.exists():
            (workspace / "old").rename(path)
        shutil.rmtree(workspace, ignore_errors=True)


def open_cube(path: str | PathLike[str]) -> xr.Dataset:
    """Open a stored cube, lazily.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    xarray.Dataset
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no store {str(path)!r}. Check the path.")
    if not _is_result(path):
        raise ValueError(f"{str(path)!r} is not an xcp result. To open data, use xcp.open_data.")
    cube: xr.Dataset = xr.open_zarr(path, consolidated=False)
    check_format(cube, FORMAT_VERSION, str(path))
    return cube


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse to write where something would be lost."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    if not _is_result(path):
        raise FileExistsError(
            f"{str(path)!r} exists and is not an xcp result. Choose another path."
        )
    if not overwrite:
        raise FileExistsError(
            f"{str(path)!r} already holds a result. Choose another path, or replace it with "
            "overwrite=True (--overwrite)."
        )


def _is_result(path: Path) -> bool:
    try:
        return kind_of(xr.Dataset(attrs=json.loads((path / ".zattrs").read_text()))) is not None
    except (OSError, ValueError):
        return False


def _storable(cube: xr.Dataset) -> xr.Dataset:
    """Drop encodings that describe another file, and make the chunks regular."""
    cube = cube.drop_encoding()
    cube = cube.assign_coords(
        {name: cube[name].variable.compute() for name in cube.coords if name not in cube.indexes}
    )
    if cube.chunks:
        cube = cube.assign(
            {
                name: item.chunk({dim: max(sizes) for dim, sizes in item.chunksizes.items()})
                for name, item in cube.data_vars.items()
            }
        )
    return cube
