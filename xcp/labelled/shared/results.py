"""Read a result back, perhaps after the user has selected from it."""

from collections.abc import Container, Hashable
from typing import Any

import xarray as xr

from xcp.core.changes.evidence import CubeLayout
from xcp.core.cube.design import Design
from xcp.core.detectors.registry import frozen
from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record, read_record

_LABELS_COMPARED = 10_000


def time_dim_of(result: xr.Dataset) -> Hashable:
    """Return the time dimension of a result, under whatever name it now has."""
    if "time_index" not in result.coords or result["time_index"].ndim != 1:
        raise ValueError(
            "The result has lost its time axis or its time_index coordinate. "
            "Select a range of times, not a single one."
        )
    return result["time_index"].dims[0]


def read_cube(cube: xr.Dataset) -> tuple[xr.DataArray, CubeLayout]:
    """Return the p-values over (..., detector, width, time), and what those axes hold."""
    used = options_of(cube, "cube")
    time = time_dim_of(cube)
    pvalue = cube["pvalue"]
    pvalue = pvalue.expand_dims([dim for dim in ("detector", "width") if dim not in pvalue.dims])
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
    )
    layout = CubeLayout(
        design,
        tuple(str(name) for name in pvalue["detector"].values),
        tuple(int(width) for width in pvalue["width"].values),
        cube["time_index"].values,
        used["alpha"],
    )
    return pvalue.transpose(..., "detector", "width", time), layout


def match_data(data: xr.DataArray, result: xr.Dataset) -> tuple[Record, xr.Dataset]:
    """Cut data and their result down to the series that both hold, and check that they agree."""
    length, time = options_of(result)["length"], time_dim_of(result)
    record = read_record(data, time if time in getattr(data, "dims", ()) else None, (), None)
    some = slice(None, None, 1 + result.sizes[time] // _LABELS_COMPARED)
    shown = result["time_index"].values[some]
    if (
        record.axis.dim != time
        or record.axis.length != length
        or (time in result.coords and (record.labels_at(shown) != result[time][some].values).any())
    ):
        raise ValueError(
            f"The data do not have the {length} time steps that were scanned. "
            "Pass the data that the result was made from, over the whole of their time."
        )
    return _match_series(record, result, own_dims={"detector", "width", "count", "component", time})


def _match_series(
    record: Record, result: xr.Dataset, own_dims: set[Hashable]
) -> tuple[Record, xr.Dataset]:
    """Select from the data or from the result, whichever holds more series."""
    data = record.data
    try:
        for dim in (set(data.dims) | set(result.dims)) - own_dims:
            if dim not in result.dims:
                data = data.sel({dim: result.coords[dim].values})
            elif dim not in data.dims:
                result = result.sel({dim: data.coords[dim].values})
            elif dim in data.indexes and dim in result.indexes:
                if data.indexes[dim].equals(result.indexes[dim]):
                    continue
                if data.sizes[dim] > result.sizes[dim]:
                    data = data.sel({dim: result.indexes[dim]})
                else:
                    result = result.sel({dim: data.indexes[dim]})
            elif data.sizes[dim] != result.sizes[dim]:
                raise KeyError(dim)
        for dim in set(data.coords) & set(result.coords) - own_dims:
            if data[dim].ndim == 0 and not xr.DataArray(data[dim].variable).equals(
                xr.DataArray(result[dim].variable)
            ):
                raise KeyError(dim)
    except KeyError:
        raise ValueError(
            f"The data and the result do not match along {dim!r}. "
            "Make the same selection from both."
        ) from None
    return Record(data, record.axis), result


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
