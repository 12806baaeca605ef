"""Read a result back, perhaps after the user has selected from it."""

from collections.abc import Container, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.plan import without_empty_chunks
from xcp.core.changes.evidence import CubeLayout
from xcp.core.cube.design import Design
from xcp.core.detectors.registry import frozen
from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared.foreign import in_utc
from xcp.labelled.shared.provenance import kind_of, options_of

_ADDED_DIMS = {
    "cube": ("detector", "width"),
    "early warning": ("indicator",),
    "fit": ("change",),
    "homogeneity test": ("test",),
    "regions": ("region",),
    "segmentation": ("count",),
    "SSA decomposition": ("component",),
    "wavelet variance": ("scale",),
}


def time_dim_of(result: xr.Dataset) -> Hashable:
    """Return the time dimension of a result, under whatever name it now has."""
    if "time_index" not in result.coords or result["time_index"].ndim != 1:
        raise ValueError(
            "The result has lost its time axis or its time_index coordinate. "
            "Select a range of times, not a single one."
        )
    return result["time_index"].dims[0]


def own_dims(result: xr.Dataset) -> set[Hashable]:
    """Return the dimensions of a result that do not tell series apart."""
    added = [time_dim_of(result)] if "time_index" in result.coords else []
    added += ["covariate"] * ("covariates" in options_of(result))
    return {*_ADDED_DIMS.get(kind_of(result) or "", ()), *added}


def read_cube(cube: xr.Dataset) -> tuple[xr.DataArray, CubeLayout]:
    """Return the p-values over (..., detector, width, time), and what those axes hold."""
    options_of(cube, "cube")
    time = time_dim_of(cube)
    _check_one_scan(cube, time)
    pvalue = in_utc(cube["pvalue"])
    pvalue = pvalue.copy(deep=False, data=without_empty_chunks(pvalue.data))
    pvalue = pvalue.expand_dims([dim for dim in ("detector", "width") if dim not in pvalue.dims])
    return pvalue.transpose(..., "detector", "width", time), layout_of(cube)


def layout_of(cube: xr.Dataset) -> CubeLayout:
    """Return what a cube's axes hold. It need have no variables."""
    used = options_of(cube, "cube")
    design = Design(
        used["length"],
        tuple(used["detectors"]),
        tuple(used["widths"]),
        used["neighbours"],
        used["prepare"] is not None,
        tuple(used["periods"]),
        used["seed"],
        tuple((name, frozen(chosen)) for name, chosen in used["settings"].items()),
        # Format 1 has whole windows only.
        used.get("to_the_ends", False),
        used.get("noise", "any"),
    )
    return CubeLayout(
        design,
        tuple(str(name) for name in cube["detector"].values.flat),
        tuple(int(width) for width in cube["width"].values.flat),
        cube["time_index"].values,
        used["alpha"],
        used["correction"],
        used["step"],
    )


def _check_one_scan(cube: xr.Dataset, time: Hashable) -> None:
    """Each scan numbers its own samples, so one number with two labels comes from two scans."""
    index = cube["time_index"].values
    if time not in cube.indexes or (np.diff(index) > 0).all():
        return
    if len(np.unique(index)) < cube.indexes[time].nunique():
        raise ValueError(
            "This holds several scans that were joined along time, as groupby and concat join "
            "them, and is not one cube. Use each scan by itself. To compare seasons, scan "
            "xcp.yearly(da, seasons), which gives them a dimension."
        )


def place_columns(coords: xr.Coordinates, index: dict[Hashable, Ints]) -> dict[Hashable, Any]:
    """Return table columns that label series, given their positions along each dimension."""
    columns: dict[Hashable, Any] = dict(index)
    for name, coord in coords.items():
        # Also such as the latitudes of a curvilinear grid, or the names of stations.
        if coord.dims:
            columns[name] = coord.values[tuple(index[dim] for dim in coord.dims)]
    return columns


def free_name(name: str, taken: Container[Hashable]) -> str:
    """Leave a name to the input if that uses it, as forecasts do ``step``."""
    return f"{name}_of_change" if name in taken else name
