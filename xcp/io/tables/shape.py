"""What the rows of data have in common, and whether one row is like them."""

import re
from collections import Counter
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import takewhile

import pandas as pd

from xcp.io.tables.cells import is_date, is_missing, is_value
from xcp.io.tables.names import tells_time
from xcp.io.tables.order import runs_one_way
from xcp.io.tables.rows import Row

_SAMPLED_ROWS = 300
_FLAG = re.compile(r"[A-Za-z]{1,2}")


@dataclass(frozen=True)
class Shape:
    """The number of columns; those that hold values, dates, and values in order.

    ``ends`` are where the columns end, if they line up, and ``forms`` those of their cells.
    """

    width: int
    filled: list[int]
    dated: list[int]
    ordered: list[int]
    ends: list[int] | None
    forms: dict[int, set[str]]

    @classmethod
    def of(cls, rows: list[Row]) -> "Shape":
        """Find the shape that most rows with values have."""
        sample = rows[:: 1 + len(rows) // _SAMPLED_ROWS]
        sample = [row for row in sample if any(map(is_value, row.cells))]
        if not sample:
            raise ValueError("it holds no rows of numbers. Check the file, or give delimiter=.")
        # A preamble of lines such as "Latitude,45.2" may be longer than the table.
        tabular = [row for row in sample if is_value(row.cells[0]) or _count_values(row) > 1]
        sample = tabular if len(tabular) >= max(3, len(sample) / 10) else sample
        width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
        full = [row for row in sample if len(row.cells) == width]
        if (named := _width_of_names(rows, width)) > width:
            full = [row._replace(cells=row.cells + [""] * (named - width)) for row in full]
            width = named
        values = [[row.cells[k] for row in full if is_value(row.cells[k])] for k in range(width)]
        filled = [k for k in range(width) if len(values[k]) > len(full) / 2]
        filled = filled or [k for k in range(width) if values[k]]
        dated = [k for k in filled if sum(map(is_date, values[k])) > len(full) / 2]
        ordered = [k for k in filled if k in dated or _is_in_order(values[k])]
        ends, count = Counter(tuple(row.ends) for row in full).most_common(1)[0]
        aligned = list(ends) if ends and count > 0.9 * len(full) else None
        return cls(
            width,
            filled,
            dated,
            ordered,
            aligned,
            {k: set(map(form_of, values[k])) for k in filled},
        )

    def data_in(self, row: Row) -> list[str] | None:
        """Return a cell for each column, or None if the row is no data."""
        if (cells := self._fitted(row)) is None:
            return None
        if self.dated:
            return cells if is_date(cells[self.dated[0]]) else None
        first, others = (
            cells[self.filled[0]],
            (cells[k] for k in self.filled[-1:] + self.filled[1:]),
        )
        if is_value(first):
            return cells if any(is_value(cell) or is_missing(cell) for cell in others) else None
        # A rule under the names, or their units, would pass for marks of missing values.
        is_gap = (
            is_missing(first) and not re.fullmatch("-{3,}", first) and not {"mm", "MM"} & {*cells}
        )
        return cells if is_gap and all(is_value(k) or is_missing(k) for k in others) else None

    def flags_in(self, row: Row) -> list[str]:
        """Return the letters that follow a row's last value, such as E for estimated."""
        extra = row.cells[self.width :] if row.text and self.width > 1 else []
        return extra if all(_FLAG.fullmatch(k) and not is_missing(k) for k in extra) else []

    def lacks_values(self, row: Row) -> bool:
        """Return whether a row ends before the last column of values."""
        return len(row.cells) <= self.filled[-1]

    def is_damaged(self, row: Row) -> bool:
        """Return whether a row that is no data would be, but for extra cells or one wrong one."""
        if len(row.cells) < self.width or self.width == 1:
            return False
        cells, odd = row.cells, self.odd_columns(row.cells)
        if any(cells[self.width :]):
            shorter = (cells[:k] + cells[k + 1 :] for k in range(self.width) if is_value(cells[k]))
            return not (odd and all(map(self.odd_columns, shorter)))
        if len(odd) != 1:
            return not odd
        form = form_of(cells[odd[0]])
        return odd != self.filled[:1] or any(_is_slip(form, usual) for usual in self.forms[odd[0]])

    def odd_columns(self, cells: list[str]) -> list[int]:
        """Return the columns of values in which a row has another kind of cell."""
        kinds = {k: set(map(_kind_of, forms)) for k, forms in self.forms.items()}
        return [k for k in self.filled if _kind_of(form_of(cells[k])) not in kinds[k]]

    def _fitted(self, row: Row) -> list[str] | None:
        """Return a cell for each column, or None if it is unclear which are absent or extra."""
        cells, width = row.cells, self.width
        if len(cells) >= width:
            return cells[:width] if not any(cells[width:]) or self.flags_in(row) else None
        if row.text and self.ends and set(own := row.ends) <= set(self.ends) and len(own) > 1:
            by_end = dict(zip(own, cells, strict=False))
            return [by_end.get(end, "") for end in self.ends]
        # Elsewhere a short row lacks its last cells: with delimiters, flags or an unfinished year.
        lacks_flags = not self.lacks_values(row) and all(is_value(cells[k]) for k in self.filled)
        unfinished_year = width >= 13 and not self.ends and re.fullmatch(r"\d{4}", cells[0])
        is_clear = not row.text or lacks_flags or unfinished_year
        return cells + [""] * (width - len(cells)) if len(cells) > 1 and is_clear else None


def form_of(cell: str) -> str:
    """Return a cell without its sign, and with 9 for each digit and a for each letter."""
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", cell.lstrip("-+")))


def _kind_of(form: str) -> str:
    """Fractions of any size are of one kind."""
    return re.sub(r"^9*[.,]9*(a[-+]?9+)?$", "9.9", form)


def _is_slip(form: str, usual: str) -> bool:
    """Return whether a form is the usual one, but for one character."""
    shared = sum(block.size for block in SequenceMatcher(None, usual, form).get_matching_blocks())
    return shared > 0 and max(len(form), len(usual)) - shared <= 1


def _width_of_names(rows: list[Row], usual: int) -> int:
    """Delimited rows may omit their last cells. If most do, only the header shows the width."""
    above = takewhile(lambda row: _count_values(row) < 2, rows)
    names = [row for row in above if not row.text and any(map(tells_time, row.cells))]
    longer = (row for row in rows if any(row.cells[usual:]) and _count_values(row) > 1)
    return len(names[-1].cells) if names and any(longer) else usual


def _is_in_order(cells: list[str]) -> bool:
    numbers = pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce")
    return runs_one_way(numbers.to_numpy(float))


def _count_values(row: Row) -> int:
    return sum(map(is_value, row.cells))
