"""One variable from a file of arrays, with its times decoded."""

import re
import warnings
from collections.abc import Hashable
from typing import Any

import xarray as xr
from dask.array.core import normalize_chunks

from xcp.io.gridded import grib, ragged, times
from xcp.io.gridded.codes import declare_default_fill, stored_codes, with_one_fill_value
from xcp.io.gridded.formats import GRIB, NETCDF, Format
from xcp.io.tables.numbers import Codes
from xcp.labelled.shared.projection import grid_mappings_of

# An index holds its labels in memory. Longer time axes stay on disk.
_LONGEST_INDEX = 5_000_000


def read_gridded(
    source: Any, form: Format, variable: str | None, codes: Codes, notes: list[str], **options: Any
) -> xr.DataArray:
    """Open a variable lazily."""

    def opened(chunks: dict[Hashable, Any] | None) -> xr.Dataset:
        return xr.open_dataset(
            source,
            engine=form.engine,
            chunks=chunks,
            create_default_indexes=False,
            **form.options,
            **options,
        )

    form.check_installed()
    if form is GRIB:
        options |= grib.only_variable(source, variable)
    with warnings.catch_warnings():
        # Of several fill values, and of dates that need cftime. Both are handled as they should be.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        # Of the other variables, whose chunks do not matter.
        warnings.filterwarnings("ignore", "The specified chunks separate")
        try:
            raw = opened(None)
        except (EOFError, OSError, ValueError) as error:
            raise ValueError(f"it is damaged, or not {form.name} ({error}).") from error
        with raw:
            name = _choose(raw, variable)
            stored = raw[name].encoding.get("preferred_chunks", {})
            previous = tuple(stored.get(dim, 1) for dim in raw[name].dims) if stored else None
            chunks = normalize_chunks("auto", raw[name].shape, 2**24, raw[name].dtype, previous)
        raw = opened(dict(zip(raw[name].dims, chunks, strict=True)))
        has_own_fill = form is not NETCDF or not declare_default_fill(raw.variables[name])
        data, dataset = _decoded(raw, name, notes)
    data = with_one_fill_value(data, has_own_fill)
    if masked := stored_codes(raw.variables[name], codes or (), notes):
        is_code = raw[name].isin(masked).data
        data = data.where(~data.copy(deep=False, data=is_code)).assign_attrs(data.attrs)
    return times.with_time_dim(ragged.by_station(data, dataset))


def pick_variable(dataset: xr.Dataset, variable: str | None, method: str) -> xr.DataArray:
    """Return the variable named, or else the only one that holds data, for an accessor's method."""
    name = _choose(dataset, variable, f"as in ds.xcp.{method}({{!r}})")
    return ragged.by_station(_with_grid_mappings(dataset, name)[name], dataset)


def _with_grid_mappings(dataset: xr.Dataset, name: Hashable) -> xr.Dataset:
    """Make a variable's projections coordinates, so that they stay with it."""
    mappings = [key for key in grid_mappings_of(dataset[name]) if key in dataset.data_vars]
    # Some files give the mapping a dimension of its own, with one element.
    scalars = {key: dataset[key].squeeze(drop=True).variable for key in mappings}
    return dataset.assign(scalars).set_coords(mappings)


def _choose(dataset: xr.Dataset, variable: str | None, how: str = "with variable=") -> Hashable:
    described = {
        name
        for item in dataset.variables.values()
        for key in ("bounds", "climatology", "coordinates", "cell_measures", "grid_mapping")
        for name in str(item.attrs.get(key, "")).split()
    } | set(str(dataset.attrs.get("coordinates", "")).split())
    names = [
        name
        for name, item in dataset.data_vars.items()
        if item.ndim and item.dtype.kind in "fiub" and name not in described and not _is_label(item)
    ]
    if variable is not None and variable not in dataset.data_vars:
        raise ValueError(f"There is no variable {variable!r}. Choose from {names}.")
    if variable is not None:
        return variable
    names = [name for name in names if not ragged.describes_layout(dataset[name])]
    names = [name for name in names if not times.spells_dates(dataset[name])] or names
    timed = [name for name in names if times.has_time(dataset[name])]
    sampled = [name for name in names if ragged.is_ragged(dataset[name], dataset)]
    names = timed or sampled or names
    if not names:
        raise ValueError(
            "No variable holds a series of numbers. If the data are in a group, open it with "
            "xarray.open_datatree."
        )
    if len(names) > 1:
        how = how.format(names[0])
        raise ValueError(f"Name the variable {how}: one of {names}.")
    return names[0]


def _is_label(item: xr.DataArray) -> bool:
    units = str(item.attrs.get("units", "")).lower()
    is_bounds = re.search(r"_(bnds|bounds)$", str(item.name))
    return bool(re.match(r"degrees?_?(n|e|north|east)$|\w+ since ", units) or is_bounds)


def _decoded(raw: xr.Dataset, name: Hashable, notes: list[str]) -> tuple[xr.DataArray, xr.Dataset]:
    """Return the variable with its dates, and the rest of the file."""
    item = raw.variables[name]
    labels = [k for k, other in raw.data_vars.items() if k != name and _is_label(other)]
    long = [dim for dim in item.dims if raw.sizes[dim] > _LONGEST_INDEX and dim in raw.coords]
    dataset = xr.decode_cf(
        raw.drop_vars(long).set_coords(labels), decode_times=False, decode_timedelta=False
    )
    data = _with_grid_mappings(dataset, name)[name]
    for key, coord in data.coords.items():
        stamps = coord.variable.compute()
        if not times.holds_instants(data, key):
            stamps = times.at_start_of_bounds(stamps, key, raw, notes)
        data = data.assign_coords({key: times.with_dates(stamps, key)})
    for dim in long:
        lazy = xr.coders.CFDatetimeCoder().decode(raw.variables[dim].to_base_variable(), dim)
        data = data.assign_coords(xr.Coordinates({dim: lazy}, indexes={}))
    return data if long else times.with_dates_from_beside(data, dataset), dataset
