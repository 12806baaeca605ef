"""Missing-value codes in a variable that may be integer, unsigned or packed."""

from collections.abc import Sequence
from typing import Any

import netCDF4
import numpy as np
import xarray as xr


def declare_default_fill(raw: xr.Variable) -> bool:
    """Declare what netCDF stores where nothing was written. Return whether it was needed."""
    default = netCDF4.default_fillvals.get(raw.dtype.str[1:])
    if "_FillValue" in raw.attrs or raw.dtype.itemsize == 1 or default is None:
        return False
    raw.attrs["_FillValue"] = raw.dtype.type(default)
    return True


def with_one_fill_value(data: xr.DataArray, has_own_fill: bool) -> xr.DataArray:
    """Keep one code for writing gaps, the file's own if it has one. xarray refuses several."""
    data = data.copy(deep=False)
    for item in (data.variable, *(data.coords[name].variable for name in data.coords)):
        if "missing_value" not in item.encoding:
            continue
        code = np.ravel(item.encoding["missing_value"])[0]
        if has_own_fill or item is not data.variable:
            code = item.encoding.get("_FillValue", code)
        item.encoding = {**item.encoding, "_FillValue": code, "missing_value": code}
    return data


def stored_codes(raw: xr.Variable, codes: Sequence[float | str], notes: list[str]) -> list[Any]:
    """Return the stored numbers that the codes mean. A code may be given packed or unpacked."""
    scale, offset = (
        float(np.ravel(raw.attrs.get(key, default))[0])
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    found: list[Any] = []
    for code in map(_as_number, codes):
        meant = {_as_stored(code, raw)}
        if (scale, offset) != (1, 0):
            packed = (code - offset) / scale
            meant.add(_as_stored(packed if raw.dtype.kind == "f" else np.round(packed), raw))
        meant -= {None}
        if not meant:
            notes.append(f"masked nothing as {code:g}, which {raw.dtype} values cannot be")
        elif len(meant) > 1 and raw.dtype.kind != "f":
            notes.append(
                f"masked both {code:g} and {code * scale + offset:g}, which is stored as {code:g}; "
                "to mask one of them, use .where() instead of missing="
            )
        found += meant
    return found


def _as_number(code: float | str) -> float:
    try:
        return float(code)
    except ValueError:
        raise ValueError(f"it holds only numbers, so missing= cannot be {code!r}.") from None


def _as_stored(number: float, raw: xr.Variable) -> Any:
    """Return a number in the variable's type, or None if that would change it into another."""
    if raw.dtype.kind == "f":
        return raw.dtype.type(number) if abs(number) <= float(np.finfo(raw.dtype).max) else None
    if raw.dtype.kind == "b" or not float(number).is_integer():
        return None
    # NetCDF 3 keeps unsigned numbers in signed types, and a code may be written either way.
    kinds = "iu" if "_Unsigned" in raw.attrs else raw.dtype.kind
    for dtype in (np.dtype(f"{kind}{raw.dtype.itemsize}") for kind in kinds):
        if np.iinfo(dtype).min <= number <= np.iinfo(dtype).max:
            return np.array(int(number), dtype).astype(raw.dtype)[()]
    return None
