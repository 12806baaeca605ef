"""Recognise longitudes and latitudes."""

import re

import xarray as xr


def _is(labels: xr.DataArray, name: str, direction: str) -> bool:
    units = str(labels.attrs.get("units", "")).lower()
    return labels.dtype.kind in "iuf" and bool(
        re.fullmatch(rf"degrees?_?({direction}|{direction[0]})", units)
        or labels.attrs.get("standard_name") == name
        or str(labels.name).lower() in (name, name[:3])
    )


def is_longitude(labels: xr.DataArray) -> bool:
    """Judge by CF attributes, or by name."""
    return _is(labels, "longitude", "east")


def is_latitude(labels: xr.DataArray) -> bool:
    """Judge by CF attributes, or by name."""
    return _is(labels, "latitude", "north")
