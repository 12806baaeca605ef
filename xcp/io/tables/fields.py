"""Fields of fixed width that touch, as in ``0.22-99.90``, ``999.91013.2`` and ``16*****``."""

import re
from collections import Counter
from itertools import pairwise

from xcp.io.tables.cells import is_date, is_value
from xcp.io.tables.rows import Row

_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?"
_SIGNED_RUN = re.compile(rf"(?<!\S)[-+]?{_UNSIGNED}(?:-{_UNSIGNED})+(?!\S)", re.IGNORECASE)
_INNER_SIGN = re.compile(r"(?<=[\d.,])-")
_TOUCHING_CODE = re.compile(r"\d-(9{3,}|9+[.,]9)")
_ALIGNED = 0.75


def parted(rows: list[Row]) -> list[Row]:
    """Cut the cells that hold several fields, in rows that blanks separate."""
    own = [row for row in rows if row.text and not row.is_comment and '"' not in row.text]
    own = [row for row in own if any(cell[-1:].isdigit() for cell in row.cells[:3])]
    cut = {row.number: row for row in _at_column_ends(_at_signs(own))} if own else {}
    return [cut.get(row.number, row) for row in rows]


def _at_signs(rows: list[Row]) -> list[Row]:
    """A hyphen may also make a range, so it is a sign only if that gives more rows one width."""
    cut, has_codes = [], False
    for row in rows:
        places = []
        for run in _SIGNED_RUN.finditer(row.text) if _INNER_SIGN.search(row.text) else ():
            is_coded = _TOUCHING_CODE.search(run[0]) is not None
            has_codes |= is_coded
            if is_coded or not is_date(run[0]):
                places += [run.start() + sign.start() for sign in _INNER_SIGN.finditer(run[0])]
        cut.append(row.cut_at(places))
    before, after = (max(Counter(len(row.cells) for row in each).values()) for each in (rows, cut))
    return cut if after > before or (after == before and has_codes) else rows


def _at_column_ends(rows: list[Row]) -> list[Row]:
    """The widest rows show where the columns end, if they line up."""
    widths = Counter(len(row.cells) for row in rows)
    for width in sorted(widths, reverse=True)[:-1]:
        full = [row for row in rows if len(row.cells) == width]
        full = full[:: 1 + len(full) // 300]
        fields, count = Counter(map(_fields_of, full)).most_common(1)[0]
        if count >= max(2, _ALIGNED * len(full)):
            rows = [_cut(row, dict(fields)) if len(row.cells) < width else row for row in rows]
    return rows


def _fields_of(row: Row) -> tuple[tuple[int, int], ...]:
    """Return where each value ends, and its number of decimals."""
    pairs = zip(row.ends, row.cells, strict=True)
    return tuple((end, _decimals(cell)) for end, cell in pairs if is_value(cell) or "*" in cell)


def _decimals(cell: str) -> int:
    return len(found[1]) if (found := re.search(r"[.,](\d*)", cell)) else 0


def _cut(row: Row, fields: dict[int, int]) -> Row:
    places = []
    for start, stop in row.spans:
        inner = [end for end in fields if start < end < stop]
        pieces = {b: row.text[a:b] for a, b in pairwise([start, *inner, stop])}
        if stop in fields and all(
            set(piece) == {"*"} or (is_value(piece) and _decimals(piece) == fields[end])
            for end, piece in pieces.items()
        ):
            places += inner
    return row.cut_at(places)
