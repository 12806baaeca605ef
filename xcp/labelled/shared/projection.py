"""CF's grid mapping: the scalar coordinate that tells GDAL and rioxarray where a grid lies."""

from collections.abc import Hashable
from typing import TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_DEFINING_ATTRS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}


def is_grid_mapping(coord: xr.DataArray) -> bool:
    """Return whether a coordinate holds a projection, and is no label of the series."""
    return coord.ndim == 0 and not _DEFINING_ATTRS.isdisjoint(coord.attrs)


def grid_mappings_of(item: xr.DataArray) -> list[str]:
    """Return the names that a variable gives, as ``"crs"`` or as ``"crs: x y wgs84: lat lon"``."""
    words = str(item.encoding.get("grid_mapping") or item.attrs.get("grid_mapping", "")).split()
    return [word[:-1] for word in words if word.endswith(":")] or words


def with_projection(result: Labelled, source: xr.DataArray | None = None) -> Labelled:
    """Let each variable name the grid mapping among its coordinates: the source's, if several."""
    named = [] if source is None else grid_mappings_of(source)
    found: list[Hashable] = [name for name in named if name in result.coords]
    found += [name for name, coord in result.coords.items() if is_grid_mapping(coord)]
    if not found:
        return result
    result = result.copy(deep=False)
    for item in [result] if isinstance(result, xr.DataArray) else result.data_vars.values():
        if item.ndim and "grid_mapping" not in item.encoding:
            item.attrs.setdefault("grid_mapping", str(found[0]))
    return result
