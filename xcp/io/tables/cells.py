"""What one cell of text looks like."""

import re

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar jän janv janvier ene enero",
            "feb february februar fév févr février febrero",
            "mar march mär märz mrz mars marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juil juillet julio",
            "aug august aoû août ago agosto",
            "sep sept september septembre septiembre",
            "oct october okt oktober octobre octubre",
            "nov november novembre noviembre",
            "dec december dez dezember déc décembre dic diciembre",
        ),
        start=1,
    )
    for name in names.split()
}
# Three months in a row, such as DJF, stand for the middle one.
_SEASONS = {"djfmamjjasondj"[k : k + 3]: k + 1 for k in range(12)}
# These mean "no value" everywhere, so masking them needs no report.
BLANKS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
CLOCK = (
    # 16:10 or 16h10; or with a zone, 1610 UTC or 16Z.
    r"(?P<hour>\d{1,2})(?=[:h]\d\d|(?:\d\d)?\s*(?:z|utc|gmt))[:h]?(?P<minute>\d\d)?"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|gmt)?(?P<zone>[+-]\d\d(?::?\d\d)?)?"
)
_MONTH = "(?:" + "|".join(sorted(MONTHS, key=len, reverse=True)) + ")"
_PART = rf"(?:\d{{1,4}}(?:st|nd|rd|th)?|{_MONTH})"
DATE = re.compile(
    # Not a year and a number, as in "1991 2.93".
    r"(?!\d+\s+-?\d+[.,]\d+$)"
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<day>{_PART}(?:[-/.\s,]{{1,2}}{_PART}){{2}}|\d{{4}}[-/m]\d\d?|\d\d?[-/]\d{{4}}"
    rf"|\d\d?{_MONTH}(?:\d\d){{1,2}}"
    rf"|{_MONTH}[-/.\s]{{0,2}}\d{{2,4}}|\d{{4}}[-/. ]?{_MONTH}|\d{{4}}[- ]?q[1-4])"
    rf"(?:(?:t|,?\s+){CLOCK})?"
    # An interval is dated by its start.
    r"(?:(?:\s?/\s?|\sto\s|\s-\s|--)\d{4}-\d\d[-\d\st:.z+]*)?",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"[-+\u2212\u2013]?(?:(?:\d+|\d{1,3}(?:[.,' \xa0\u202f]\d{3})+)(?:[.,]\d*)?|[.,]\d+|inf)"
    r"(?:[ed][-+]?\d+)?",
    re.IGNORECASE,
)
_MARK = re.compile(
    r"\*+|-+|[\u2013\u2014]|\.+|\?+|/+|mm?|missing|#[a-z/0]+[!?]"
    # USGS's reasons for an absent value.
    r"|ice|eqp|ssn|bkw|dis|fld|mnt|rat",
    re.IGNORECASE,
)


def month_of(cell: str) -> int | None:
    """Return the number of the month that a cell names."""
    name = cell.lower().rstrip(".")
    return MONTHS.get(name) or _SEASONS.get(name)


def is_censored(cell: str) -> bool:
    """Return whether a cell says only that its value is below or above a limit."""
    bounded = cell[:1] in tuple("<>≤≥") and is_number(cell[1:].lstrip("= "))
    return bounded or cell.lower() in ("t", "tr", "trace", "bdl", "<lod", "<dl")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    """Return whether a cell is a date written with separators, perhaps with a time of day."""
    return DATE.fullmatch(cell) is not None and not is_number(cell)


def is_clock(cell: str) -> bool:
    """Return whether a cell is a time of day."""
    return re.fullmatch(CLOCK, cell, re.IGNORECASE) is not None


def is_value(cell: str) -> bool:
    """Return whether a cell is a number or a bound, a date or a time of day."""
    is_bound = cell[:1] in tuple("<>≤≥") and is_censored(cell)
    return is_number(cell) or is_date(cell) or is_clock(cell) or is_bound


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or a mark such as ``***``."""
    return cell.lower() in BLANKS or _MARK.fullmatch(cell) is not None
