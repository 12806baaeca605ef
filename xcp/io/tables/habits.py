"""Habits of some archives, mended line by line before a table is looked for.

Each function returns the lines as they are unless it recognises its habit. To add one, write such
a function and list it in `HABITS`.
"""

import calendar
import re
from itertools import pairwise

from xcp.io.tables.names import tells_time

# The number of each line, and its text.
Lines = list[tuple[int, str]]

_GHCN = re.compile(r"\w{11}(\d{4})(\d\d)([A-Z][\w*]{3})(?:[ \d-]{4}\d...){30}[ \d-]{4}\d.{0,3}\s*")
_GHCN_TENTHS = {
    r"T(MAX|MIN|AVG|OBS|AXN)|MDT[NX]|M[NX]PN|S[NX]\d\d|ADPT|AWBT": "degC",
    r"PRCP|EVAP|MD(PR|EV)|WES[DF]|THIC": "mm",
    r"AWND|WSF[125GIM]": "m s-1",
    r"ASLP|ASTP": "hPa",
}
_GHCN_WHOLE = {"SNOW": "mm", "SNWD": "mm"}
_FLAG = re.compile(r"(?<=\d)[*#$](?=[\s,;]|$)|\s+Provisional\s*$")
_JOINED_YEAR = re.compile(
    r"(\s*\w{3,}?)(1[6-9]\d\d|2[01]\d\d)(?=([ \t,;]))"
    r"(?:[ \t,;]*+-?[\d.]++(?:,\d++(?=[\s;]|$))?){12,13}[\s,;]*$"
)
_RINGS = re.compile(r"(\S{8}(?=-?\d{3,4}\s)|\S{1,8}(?=\s))\s*(-?\d{1,4})((?:\s+-?\d+){1,10})\s*")
_MOST_TITLE_ROWS = 20


def ghcn_daily(lines: Lines, notes: list[str]) -> Lines:
    """A ``.dly`` line holds a month of one element, with three flags for each day."""
    if not (lines and _GHCN.fullmatch(lines[0][1])):
        return lines
    rows, failed = [(0, "station,date,element,value")], 0
    for number, line in lines:
        if not (match := _GHCN.fullmatch(line)):
            raise ValueError(f"line {number} is no whole line of GHCN-Daily. Fetch the file again.")
        year, month, element = match.groups()
        tenths = next((v for k, v in _GHCN_TENTHS.items() if re.fullmatch(k, element)), None)
        unit = tenths or _GHCN_WHOLE.get(element)
        name = f"{element} ({unit})" if unit else element
        for day in range(calendar.monthrange(int(year), int(month))[1]):
            field = line[21 + 8 * day : 29 + 8 * day].ljust(8)
            stored, is_faulty = int(field[:5]), field[6] != " "
            failed += is_faulty
            value = "" if stored == -9999 or is_faulty else stored / (10 if tenths else 1)
            rows.append((number, f"{line[:11]},{year}-{month}-{day + 1:02},{name},{value}"))
    if failed:
        notes.append(f"masked {failed} values, of all elements, that failed GHCN's quality checks")
    return rows


def column_formats(lines: Lines, notes: list[str]) -> Lines:
    """USGS's RDB has a line such as ``5s 15s 20d`` below the names."""
    return [(k, line) for k, line in lines if not re.fullmatch(r"\d+[sdn](\t\d+[sdn])+\s*", line)]


def coverage_rows(lines: Lines, notes: list[str]) -> Lines:
    """HadCRUT and CRUTEM follow each year with the percentage of the globe that was observed."""
    years = [(k, line.split()) for k, line in lines if re.match(r"\s*\d{4}(\s+\S+){12}", line)]
    pairs = list(zip(years[::2], years[1::2], strict=False))
    is_paired = len(pairs) > 1 and len({first[0] for (_, first), _ in pairs}) == len(pairs)
    if not is_paired or not all(
        first[0] == second[0]
        and "." in first[1]
        and all(cell.isdigit() and int(cell) <= 100 for cell in second[1:])
        for (_, first), (_, second) in pairs
    ):
        return lines
    notes.append("left out the second row of each year, which was taken for coverage in per cent")
    left_out = {number for _, (number, _) in pairs}
    return [(k, line) for k, line in lines if k not in left_out]


def flagged_values(lines: Lines, notes: list[str]) -> Lines:
    """The Met Office marks estimates with ``*``, other sensors with ``#``, and provisional rows."""
    flagged = {k for k, line in lines if re.match(r"\s*\d{4}", line) and _FLAG.search(line)}
    if flagged:
        marks = {mark.strip() for k, line in lines if k in flagged for mark in _FLAG.findall(line)}
        notes.append(
            f"kept values with the flag {' or '.join(sorted(marks))}, first on line {min(flagged)}"
        )
    return [(k, _FLAG.sub(" ", line) if k in flagged else line) for k, line in lines]


def station_joined_to_year(lines: Lines, notes: list[str]) -> Lines:
    """NOAA's climate divisions begin each row with a code and the year, as in 0010021990."""
    if not lines or not any(_JOINED_YEAR.match(line) for _, line in lines[:_MOST_TITLE_ROWS]):
        return lines
    found = {k: match for k, line in lines if (match := _JOINED_YEAR.match(line))}
    years = [int(match[2]) for match in found.values()]
    rises = sum(later == year + 1 for year, later in pairwise(years))
    numbered = sum(bool(re.match(r"\s*\w*\d{5}", line)) for _, line in lines)
    # In a time such as 202001011901, the last four digits only look like a year.
    are_times = all(re.fullmatch(r"\s*(19|20)\d\d[01]\d[0-3]\d", m[1]) for m in found.values())
    if are_times or rises < len(years) / 2 or len(years) < 0.9 * numbered:
        return lines
    return [
        (k, f"{m[1]}{m[3]}{line[m.start(2) :]}" if (m := found.get(k)) else line)
        for k, line in lines
    ]


def tree_ring_decades(lines: Lines, notes: list[str]) -> Lines:
    """A line of the Tucson format has a core's name, a year, and the rings to the decade's end."""
    if sum(bool(_RINGS.fullmatch(line)) for _, line in lines[:_MOST_TITLE_ROWS]) < 2:
        return lines
    found = {k: match for k, line in lines if (match := _RINGS.fullmatch(line))}
    decades = [(match[1], int(match[2]), match[3].split()) for match in found.values()]
    follows = [
        year + len(rings) == later and later % 10 == 0
        for (core, year, rings), (same, later, _) in pairwise(decades)
        if core == same
    ]
    is_headed = any(k < min(found) and tells_time([*line.split(), "", ""][1]) for k, line in lines)
    if is_headed or len(found) < len(lines) / 2 or sum(follows) <= 0.75 * len(follows):
        return lines
    if odd := [k for k, line in lines if k > min(found) and k not in found and line[0] != "#"]:
        raise ValueError(f"line {odd[0]} is no decade of tree rings. Mend it, or start it with #.")
    rows = [(0, "core,year,width")]
    for number, (core, year, rings), after in zip(
        found, decades, [*decades[1:], ("",)], strict=True
    ):
        # The mark that ends a core also says whether widths are in 0.01 or 0.001 mm.
        ends = after[0] != core and rings[-1] in ("999", "-9999")
        rows += [
            (number, f"{core},{year + k},{ring}")
            for k, ring in enumerate(rings[: len(rings) - ends])
        ]
    return rows


HABITS = (
    ghcn_daily,
    tree_ring_decades,
    station_joined_to_year,
    column_formats,
    coverage_rows,
    flagged_values,
)
