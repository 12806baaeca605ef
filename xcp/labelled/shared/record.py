"""Checked input: real numbers on an even time axis."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcp.chunked.blocks import AnyArray, map_whole
from xcp.chunked.plan import without_empty_chunks
from xcp.chunked.source import marked_as_input, marked_as_output
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.runtime.arrays import Ints
from xcp.labelled.shared.axis import TimeAxis, find_time_dim, on_regular_axis, read_axis
from xcp.labelled.shared.containers import check_one_variable
from xcp.labelled.shared.day_numbers import checked_for_wrapping
from xcp.labelled.shared.foreign import in_utc, in_zone, without_pint, zone_of
from xcp.labelled.shared.labels import labels_at, with_missing
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.provenance import provenance
from xcp.labelled.shared.spacing import UnevenError


@dataclass(frozen=True)
class Record:
    """Series with time last and absent stamps filled in. Times from a ``zone`` are in UTC.

    Pooled series are given by their mean, and by (..., component, time) ``components``.
    """

    data: xr.DataArray
    axis: TimeAxis
    zone: Any = None
    components: AnyArray | None = None

    @property
    def other_dims(self) -> tuple[Hashable, ...]:
        """The dimensions besides time."""
        return self.data.dims[:-1]

    def labels_at(self, samples: Ints) -> NDArray[Any]:
        """Return the time labels of some samples, without loading the others."""
        dim = self.axis.dim
        return self.data[dim].variable[samples].values if dim in self.data.coords else samples

    def labels_or_missing(self, samples: AnyArray) -> AnyArray:
        """Return the time labels of samples that may be NaN; lazily if those are lazy."""
        dim, dtype = self.axis.dim, with_missing(self.labels_at(np.zeros(1, int))).dtype
        labels = self.data[dim].values if dim in self.data.coords else None
        return map_whole(partial(labels_at, labels), samples, dtype)

    @property
    def samples_per_unit(self) -> float:
        """What turns a slope per sample into one per year, or else per unit of the labels."""
        axis = self.axis
        if axis.step and axis.year:
            return axis.year / axis.step
        first, last = self.labels_at(np.array([0, axis.length - 1])).astype(float)
        return float((axis.length - 1) / (last - first))

    @property
    def unit_of_time(self) -> str:
        """What slopes are per."""
        return "year" if self.axis.step and self.axis.year else f"unit of {self.axis.dim}"

    def coords(self, times: slice | None) -> xr.Coordinates:
        """Return the input's coordinates at some times, or those that do not involve time."""
        dim = self.axis.dim
        coords = fresh_coords(self.data, dim, times)
        if self.zone is None or times is None:
            return coords
        return coords.assign(
            {dim: (dim, in_zone(coords[dim].values, self.zone), coords[dim].attrs)}
        )

    def result(
        self,
        kind: str,
        variables: dict[str, Any],
        options: dict[str, Any],
        times: slice | None = slice(None),
    ) -> xr.Dataset:
        """Label a result that holds the given times, or none."""
        dim = self.axis.dim
        used = {"dim": str(dim), "length": self.axis.length, **options}
        result = xr.Dataset(variables, self.coords(times), provenance(kind, used, self.data))
        for name, item in result.variables.items():
            if name in variables and item.chunks is not None:
                item.data = marked_as_output(item.data, f"{kind} {name} {item.dims} {used}")
        result = with_projection(result, self.data)
        if times is None:
            return result
        index = np.arange(*times.indices(self.axis.length))
        return result.assign_coords(
            time_index=(dim, index, {"long_name": "samples since the first"})
        )


def fresh_coords(data: xr.DataArray, dim: Hashable, times: slice | None) -> xr.Coordinates:
    """Copy coordinates for a result: at some times, or only those that do not involve time."""
    coords = data.coords.to_dataset()
    if times is not None:
        coords = coords.isel({dim: times}, missing_dims="ignore")
    else:
        coords = coords.drop_dims([dim], errors="ignore")
    coords = coords.copy()
    for variable in coords.variables.values():
        # Chunks and packing describe the source file, and its bounds do not come along.
        variable.encoding = {}
        variable.attrs.pop("bounds", None)
    return coords.coords


def read_record(
    data: Any,
    dim: Hashable | None,
    reserved: Iterable[str] = (),
    longest: int | None = LONGEST_WHOLE,
    uneven: bool = False,
) -> Record:
    """Check an input. ``reserved`` are the names that the result needs for itself.

    ``longest`` is the limit of a method that holds a whole series in memory. One that takes
    ``uneven`` times gets them as they are.
    """
    check_input(data)
    dim = find_time_dim(data, dim)
    zone, data = zone_of(data, dim), in_utc(without_pint(data))
    for name in reserved:
        if name in data.dims or name in data.coords:
            raise ValueError(
                f"The result needs the name {name!r}, which the input already uses. "
                f"Rename it first: .rename({name}='input_{name}')."
            )
    if data.size == 0:
        empty = next(name for name, size in data.sizes.items() if size == 0)
        raise ValueError(
            f"The data are empty along {empty!r}. Check the selection: a slice must run in the "
            "same direction as its coordinate."
        )
    try:
        axis = read_axis(data, dim)
    except UnevenError:
        if not uneven:
            raise
        axis = TimeAxis(dim, data.sizes[dim], is_even=False)
    if longest is not None and axis.length > longest:
        raise ValueError(
            f"This method holds a whole series in memory, and takes at most {longest:,} steps; "
            f"{dim!r} has {axis.length:,}. Select a stretch, average onto coarser steps, or use "
            "xcp.scan, which has no limit."
        )
    data = data.copy(deep=False, data=without_empty_chunks(data.data))
    data = on_regular_axis(data, axis).transpose(..., dim)
    return Record(
        data.copy(deep=False, data=marked_as_input(checked_for_wrapping(data))), axis, zone
    )


def check_input(data: Any) -> None:
    """Refuse all but a DataArray of real numbers."""
    check_one_variable(data)
    if not isinstance(data, xr.DataArray):
        raise TypeError(
            f"Expected an xarray.DataArray, not {type(data).__name__}. "
            "Wrap the values with xarray.DataArray(values, dims='time')."
        )
    check_numbers(data)


def check_numbers(data: Any) -> None:
    """Refuse an array that does not hold real numbers."""
    if data.dtype.kind == "c":
        raise TypeError("The data are complex. Use a real part of them: da.real or abs(da).")
    if data.dtype.kind not in "fiub":
        raise TypeError(
            f"The data are text, dates or objects (dtype {data.dtype}), not numbers. "
            "Convert them, for example with .astype(float)."
        )
