"""The units of a slope, as UDUNITS reads them."""

import re
from typing import Any

from xcp.labelled.shared.calendars import counts_years
from xcp.labelled.shared.record import Record

# UDUNITS takes "a" for the are, and knows nothing of "BP".
_UNITS_OF_TIME = {
    r"(cal[ ._]*)?(ka|kyrs?|kya|ky)\b.*": "kyr",
    r"(ma|myrs?|mya)\b.*": "Myr",
    r"(decimal[ _]|cal[ ._]*)?(y(ea)?rs?|a)\b.*": "year",
}
_OTHER_UNITS = re.compile(r"(month|week|day|hour|minute|(milli|micro)?second)s?|[dhs]|min|[kcm]?m")


def slope_attrs(record: Record, meaning: str) -> dict[str, Any]:
    """Describe a slope. Where time has no unit, the long name says what the slope is per."""
    data, dim = record.data, record.axis.dim
    above = str(data.attrs.get("units", "")).strip()
    if dim not in data.coords:
        per = "step"
    elif record.axis.year or data[dim].dtype.kind not in "iuf" or counts_years(data[dim]):
        return {"long_name": meaning, "units": _ratio(above, "year")}
    else:
        per = re.sub(r"s? since .*", "", str(data[dim].attrs.get("units", f"unit of {dim}")))
        known = [unit for form, unit in _UNITS_OF_TIME.items() if re.fullmatch(form, per.lower())]
        if known or _OTHER_UNITS.fullmatch(per.lower()):
            return {"long_name": meaning, "units": _ratio(above, [*known, per.lower()][0])}
    return {"long_name": f"{meaning} per {per}", "units": above or "1"}


def _ratio(above: str, below: str) -> str:
    return f"{above or 1} per {below}"
