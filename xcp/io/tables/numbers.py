"""Columns of text as numbers, with missing-value codes masked."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io.tables.cells import BLANKS, is_censored, is_missing, is_number
from xcp.io.tables.names import is_called
from xcp.io.tables.table import Table
from xcp.labelled.shared.calendars import counts_back

Codes = Sequence[float | str] | None

_CODE = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-8{3,}(\.8+)?|-3276[78]|32767|-?[\d.]+e\+[23]\d")
_MONTH_DOT_YEAR = re.compile(r"(0?[1-9]|1[012])\.(1[6-9]|2[01])\d\d|\d{4}\.(0[1-9]|1[012])")
_PLAIN = str.maketrans("\u2212\u2013dD", "--ee", "' \xa0\u202f")


def holds_numbers(cells: list[str]) -> bool:
    """Return whether most of a column's entries are numbers."""
    present = [cell for cell in cells if cell][:: 1 + len(cells) // 300]
    verdicts = [is_number(cell) or is_censored(cell) for cell in present if not is_missing(cell)]
    return sum(verdicts) > len(verdicts) / 2 and any(map(is_number, present))


def is_code(cell: str) -> bool:
    """Return whether a number is one that archives use for a missing value."""
    return _CODE.fullmatch(re.sub(r"\.0*$|(?<=[89])0+$", "", cell)) is not None


def as_labels(cells: list[str], decimal: str) -> NDArray[Any]:
    """Return numbers, unless that would lose something, such as an identifier's leading zeros."""
    if not all(re.fullmatch(rf"-?(0|[1-9]\d{{0,14}})(\{decimal}\d+)?", cell) for cell in cells):
        return np.array(cells)
    values = np.array([cell.replace(",", ".") for cell in cells], float)
    return values if (values % 1).any() else values.astype(np.int64)


def with_plain_years(table: Table) -> Table:
    """Take the thousands mark out of years such as 1,985."""
    mended = {
        name: [cell[0] + cell[2:] for cell in cells]
        for name, cells in table.columns.items()
        if is_called("year", name) and not counts_back(name, "")
        if all(re.fullmatch(r"1[.,][5-9]\d\d|2[.,][01]\d\d", cell) for cell in cells)
    }
    return replace(table, columns=table.columns | mended)


def decimal_mark(table: Table, delimiter: str) -> str:
    """Return the decimal mark, from cells in which a mark cannot be separating thousands."""
    found: dict[str, list[str]] = {".": [], ",": []}
    for cells in filter(holds_numbers, table.columns.values()):
        if all(map(_MONTH_DOT_YEAR.fullmatch, cells)):
            continue
        for cell in cells[:: 1 + len(cells) // 5000]:
            if is_number(cell) and (marks := re.findall("[.,]", cell)):
                found[marks[-1]].append(cell)
    grouped = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
    sure = {
        mark: sum(not grouped.fullmatch(cell) for cell in cells) for mark, cells in found.items()
    }
    if any(sure.values()):
        return max(sure, key=lambda mark: sure[mark])
    doubtful = found[","] or (found["."] if delimiter == ";" else [])
    if doubtful:
        raise ValueError(
            f"in {doubtful[0]!r} the mark may be a decimal one or may separate thousands. "
            "Give decimal='.' or decimal=','."
        )
    return "."


def parse(
    cells: list[str], lines: Sequence[int], name: str, decimal: str, codes: Codes = None
) -> Floats:
    """Return the numbers, and NaN for blanks and marks. Any other text is an error."""
    thousands = ",."[decimal == ","]
    sound = re.compile(
        rf"[^{thousands}]*|[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{decimal}\d*)?"
    )
    named = {str(code) for code in codes or ()}
    known = {}
    for cell in dict.fromkeys(cells):
        plain = cell.translate(_PLAIN)
        if is_missing(cell) or (cell in named and not is_number(cell)):
            known[cell] = np.nan
            continue
        if is_censored(cell):
            raise ValueError(
                f"line {lines[cells.index(cell)]} has {cell!r} in {name!r}: a censored value, "
                "known only to lie beyond a limit. Leaving such values out would bias the series. "
                "Give all values below the highest limit one number, such as half of that limit."
            )
        plain = plain if sound.fullmatch(plain) or "e" in plain.lower() else "unsound"
        plain = plain if "e" in plain.lower() else plain.replace(thousands, "")
        try:
            known[cell] = float(plain.replace(",", ".") if is_number(cell) else "no number")
        except ValueError:
            raise ValueError(
                f"line {lines[cells.index(cell)]} has {cell!r} in {name!r}, which is no number "
                f"with the decimal mark {decimal!r}. Mend it, or list it in missing= to mask it."
            ) from None
    return np.array([known[cell] for cell in cells], float)


def mask_codes(
    values: Floats, cells: list[str], codes: Codes, declared: Floats, notes: list[str]
) -> Floats:
    """Mask the given codes, or else the file's own and runs of nines far outside the values."""
    counts = Counter(np.array(cells, object)[np.isnan(values)])
    masked = {cell: count for cell, count in counts.items() if cell.lower() not in BLANKS}
    if codes is None:
        distinct = np.setdiff1d(values[np.isfinite(values)], declared)
        coded = np.array([bool(_CODE.fullmatch(f"{value:.9g}")) for value in distinct], bool)
        others = distinct[~coded]
        low, high = (others[0], others[-1]) if len(others) else (0, 0)
        suspects = distinct[coded & ((distinct < low) | (distinct > high))]
        beyond = np.maximum(low - suspects, suspects - high)
        sure = (beyond > high - low) | ((suspects <= -99) & (low > suspects / 2))
        sure |= (suspects < 0) & (low >= 0)
        sure &= (np.abs(suspects) > 10) | (low >= 0) | (beyond > 3 * (high - low))
        chosen = [*declared[np.isin(declared, values)], *suspects[sure]]
        for value in suspects[~sure]:
            notes.append(
                f"kept {value:g}, which may be a code; to mask it give missing=[{value:g}]"
            )
    else:
        chosen = [float(code) for code in codes if is_number(str(code))]
    masked |= {f"{code:g}": int((values == code).sum()) for code in chosen}
    if any(masked.values()) and codes is None:
        listed = ", ".join(f"{code} ({count} times)" for code, count in masked.items())
        notes.append(f"masked {listed} as missing; missing= overrides that")
    return np.where(np.isin(values, chosen), np.nan, values)
