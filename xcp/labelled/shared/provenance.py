"""The attributes that say what a result is and how it was made."""

import json
from typing import Any

import xarray as xr

from xcp._version import __version__

FORMAT_VERSION = 3
# The variable of a cube that holds each series' record.
FIT = "xcp_fit"


def provenance(kind: str, options: dict[str, Any], source: xr.DataArray) -> dict[str, Any]:
    """Return attributes that both Zarr and NetCDF can hold."""
    described = {
        f"source_{key}": str(source.attrs[key])
        for key in ("long_name", "standard_name", "units")
        if key in source.attrs
    }
    return {
        "xcp_result": kind,
        "xcp_options": json.dumps(options),
        "xcp_version": __version__,
        "xcp_format_version": FORMAT_VERSION,
        "source_name": "" if source.name is None else str(source.name),
        **described,
    }


def kind_of(result: Any) -> str | None:
    """Return which function made a result, or None if xcp did not."""
    return result.attrs.get("xcp_result") if isinstance(result, xr.Dataset) else None


def options_of(result: Any, *kinds: str) -> dict[str, Any]:
    """Return the options of a result, which must be of one of the given kinds, if any."""
    if kind_of(result) is None or (kinds and kind_of(result) not in kinds):
        raise TypeError(
            f"Expected a {' or a '.join(kinds) or 'result'} as xcp returns it, with its "
            "attributes. Pass the whole Dataset, or a selection made with .sel or .isel."
        )
    return dict(json.loads(result.attrs["xcp_options"]))


def check_format(stored: xr.Dataset, newest: int, path: str) -> None:
    """Refuse a file from a later xcp whose format this one does not know."""
    if stored.attrs["xcp_format_version"] > newest:
        raise ValueError(
            f"{path!r} was written by xcp {stored.attrs['xcp_version']}, in a newer format. "
            "Upgrade xcp to open it."
        )
