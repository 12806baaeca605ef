"""Open a variable from a file."""

from os import PathLike
from pathlib import Path

import xarray as xr


def open_data(path: str | PathLike[str], variable: str | None = None) -> xr.DataArray:
    """Open one variable of a NetCDF file or a Zarr store, lazily.

    Parameters
    ----------
    path : str or path
    variable : str, optional
        Needed if the file has more than one.

    Returns
    -------
    xarray.DataArray
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {str(path)!r}. Check the path.")
    try:
        if path.is_dir():
            dataset = xr.open_zarr(path, consolidated=False, decode_timedelta=False)
        else:
            dataset = xr.open_dataset(path, engine="netcdf4", chunks="auto", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"Cannot read {str(path)!r} as NetCDF or Zarr: {error} Open it with xarray yourself, "
            "and pass the DataArray."
        ) from error
    return pick_variable(dataset, variable)


def pick_variable(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    """Return the variable named, or else the only one that holds data."""
    bounds = {item.attrs.get("bounds") for item in dataset.variables.values()}
    names = [
        name
        for name, item in dataset.data_vars.items()
        if item.ndim and item.dtype.kind in "fiub" and name not in bounds
    ]
    if variable is None and len(names) == 1:
        return dataset[names[0]]
    if variable is None:
        raise ValueError(f"Name the variable to use: one of {names}.")
    if variable not in dataset.data_vars:
        raise ValueError(f"There is no variable {variable!r}. Choose from {names}.")
    return dataset[variable]
