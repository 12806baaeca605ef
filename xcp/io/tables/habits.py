"""Habits of some archives, mended line by line before a table is looked for.

Each function returns the lines as they are unless it recognises its habit. To add one, write such
a function and list it in `HABITS`.
"""

import calendar
import re
from collections import Counter
from itertools import pairwise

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
_TOUCHING_STARS = re.compile(r"(?<=\d)\*{3,}")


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


def touching_stars(lines: Lines, notes: list[str]) -> Lines:
    """NASA GISS fills absent fields with stars to their full width, so that they run together."""
    touching = {k for k, line in lines if "***" in line and _TOUCHING_STARS.search(line)}
    if not touching:
        return lines
    ends = (tuple(cell.end() for cell in re.finditer(r"\S+", line)) for _, line in lines)
    usual = Counter(own for own in ends if len(own) > 1).most_common(1)[0][0]

    def parted(run: re.Match[str]) -> str:
        cuts = [run.start(), *(end for end in usual if run.start() < end < run.end()), run.end()]
        return "".join(" " + "*" * (stop - start - 1) for start, stop in pairwise(cuts))

    return [(k, _TOUCHING_STARS.sub(parted, line) if k in touching else line) for k, line in lines]


HABITS = (ghcn_daily, column_formats, coverage_rows, flagged_values, touching_stars)
