"""What the name of a column says that it holds."""

import re

WATER_YEAR = r"(water|hydro\w*)[ _.]?y(ea)?r|wy"
PARTS_OF_DATES = {
    "year": r"y(ea)?rs?|yyyy|yy|jahr|ann[ée]e|a[nñ]n?o|calendar[ _]?year|year[ _]?(ad|ce)|"
    + WATER_YEAR,
    "month": r"mo|mon|month|mnth|mth|mm|monat|mois|m[eê]s",
    "day": r"day|dd|dy|da|tag|jour|d[ií]a",
    "doy": r"doy|day[ _]?of[ _]?year|yday|julian[ _]?day|day|dy|tag|jour|d[ií]a",
    "dekad": r"dekade?|dek",
    "pentad": r"pentade?",
    "week": r"week|wk",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute|mn|mi",
}
_TIME = re.compile(
    r"(.*[ _./-])?(date|datum|time|datetime|timestamp|zeit|fecha|age|yyyymm\w*)([ _./-].*)?"
    r"|yymm(dd)?|(ddmm|mmdd|mm)(yy){1,2}|yyyyddd"
)
_TIME_OF_DAY = re.compile(
    r"((utc|gmt|lst|local|obs)[ _.-]?)?(hours?|hr|hh|hh:?mm(:?ss)?|hrmn|time|hora|heure|stunde"
    r"|(uhr)?zeit)([ _.-]?(utc|gmt|lst|local))?(_\d+)?|utc|gmt"
)
# A bare "Ma" or "KA" may be a state, or a moving average.
_AGE_UNIT = re.compile(
    r"(cal[ ._]*)?(k?a|ma|[km]?y(ea)?rs?)[ _.]*(b\.?p\.?|b2k|ago)|(?-i:ka|kya|Mya)", re.IGNORECASE
)
_STATION = re.compile(r"(stations?|stn|site|gauge|location)([ _]?(id|no|name|code|number))?|staid")
_NUMBERED = re.compile(r"(.*[ _])?id|member|run|depth|level|lat(itude)?|lon(gitude)?")


def bare_name(name: str) -> str:
    """Return a name in lower case, with plain blanks, and without a unit in brackets."""
    return re.sub(r"\s*[\[(].*[\])]$", "", " ".join(name.split())).casefold()


def is_called(part: str, name: str) -> bool:
    """Return whether a name is that of this part of a date."""
    return re.fullmatch(rf"({PARTS_OF_DATES[part]})(_\d+)?", bare_name(name)) is not None


def is_water_year(name: str) -> bool:
    """Return whether a name is that of years which end in the autumn."""
    return re.fullmatch(WATER_YEAR, bare_name(name)) is not None


def is_time(name: str) -> bool:
    """Return whether a name is that of whole dates, times or ages."""
    return _TIME.fullmatch(bare_name(name)) is not None


def is_time_of_day(name: str) -> bool:
    """Return whether a name could be that of hours, or of hours and minutes."""
    return _TIME_OF_DAY.fullmatch(bare_name(name)) is not None


def is_age_unit(name: str) -> bool:
    """Return whether a name is just a unit of age, such as ``yr BP``."""
    return _AGE_UNIT.fullmatch(name.strip("[]()")) is not None


def tells_time(name: str) -> bool:
    """Return whether a name is that of a time, or of a part of one. ``mm`` may be a unit."""
    is_part = bare_name(name) != "mm" and any(is_called(part, name) for part in PARTS_OF_DATES)
    is_period = re.fullmatch(r"(.* )?(period|interval)", bare_name(name))
    return bool(is_time(name) or is_part or is_period or is_time_of_day(name) or is_age_unit(name))


def is_station(name: str) -> bool:
    """Return whether a name is that of stations."""
    return _STATION.fullmatch(bare_name(name)) is not None


def labels_series(name: str) -> bool:
    """Return whether a name is that of stations, members, levels or the like."""
    return is_station(name) or _NUMBERED.fullmatch(bare_name(name)) is not None
