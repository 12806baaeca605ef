"""Time zones as text that a file can hold, and back again."""

import datetime
import re
from collections.abc import Hashable
from typing import Any

import pandas as pd


def zone_name(coord: Hashable, zone: Any) -> str:
    """Return a text that `named_zone` reads, or refuse a zone that has none."""
    try:
        pd.Timestamp(0, tz=named_zone(str(zone)))
    except (KeyError, ValueError):
        pass
    else:
        return str(zone)
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    raise ValueError(
        f"A file cannot hold the time zone of {coord!r}, {zone}. Convert the times to a named "
        "zone, such as 'UTC' or 'Europe/Oslo'."
    )


def named_zone(name: str) -> str:
    """Return what pandas calls a zone. Those of dateutil print as the call that made them."""
    if name == "tzutc()":
        return "dateutil/UTC"
    if from_file := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/]*/)?(?!/)(.+)'\)", name):
        return f"dateutil/{from_file[1]}"
    if fixed := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)", name):
        return str(datetime.timezone(datetime.timedelta(seconds=int(fixed[1]))))
    return name
