"""Values that are days of the year, such as that of the first snow."""

import re

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, map_series
from xcp.chunked.warning import warn_at_client
from xcp.core.runtime.arrays import Floats

_DAY_OF_YEAR = re.compile(r"(?i)(?<![a-z])(doy|[yj]day|day[ _]?of[ _]?(the )?year|julian[ _]?day)")
_HALF_A_YEAR = 183
WRAPPING = (
    "the values are days of the year on both sides of New Year, where 1 follows 365, so trends "
    "and changes will be wrong. Add 365 to those after New Year"
)


def names_day_of_year(*descriptions: object) -> bool:
    """Return whether a name or a unit says that values are days of the year."""
    return any(_DAY_OF_YEAR.search(str(text)) for text in descriptions)


def wraps_at_new_year(days: Floats) -> bool:
    """Return whether days lie closer together across New Year than within one year."""
    days = np.unique(days[np.isfinite(days)])
    if len(days) < 2 or days[0] < 0 or days[-1] > 366:
        return False
    return bool(np.diff(days).max() > _HALF_A_YEAR)


def checked_for_wrapping(data: xr.DataArray) -> AnyArray:
    """Return values with time last as they are. Days that wrap warn, once they are computed."""
    values: AnyArray = data.data
    if names_day_of_year(data.name, *map(data.attrs.get, ("long_name", "standard_name", "units"))):
        return map_series(_warn_if_wrapping, values, values.shape[-1:], values.dtype)
    return values


def _warn_if_wrapping(series: Floats) -> Floats:
    if any(map(wraps_at_new_year, series)):
        warn_at_client(f"{WRAPPING[0].upper()}{WRAPPING[1:]}.")
    return series
