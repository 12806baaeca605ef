"""Columns as numbers, and as the times that they give."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import numbers, parts
from xcp.io.tables.cells import is_number, month_of
from xcp.io.tables.order import MOST
from xcp.io.tables.table import Table


class Times(NamedTuple):
    """A label for each row, the columns that gave them, and their unit if they are numbers.

    ``doubt`` says why the labels are a wrong guess, unless the rows are of several series.
    """

    labels: NDArray[Any]
    used: list[str]
    units: str = ""
    doubt: str = ""


@dataclass(frozen=True)
class Columns:
    """A table, its decimal mark, and the notes of what was assumed about it."""

    table: Table
    decimal: str
    notes: list[str]
    _parsed: dict[tuple[str, bool], Floats] = field(default_factory=dict)

    def numbers(self, name: str, strictly: bool = False) -> Floats:
        """Return a column as numbers, with those of the months for their names.

        A stray text among counts is NaN, and so an error only if the column is used.
        """
        if (name, strictly) not in self._parsed:
            cells, is_lenient = self.table.columns[name], not strictly and self.counts(name)
            plain = {cell: str(month_of(cell) or cell) for cell in set(cells)}
            plain |= {cell: "" for cell in plain if is_lenient and not is_number(plain[cell])}
            values = numbers.parse([plain[k] for k in cells], self.table.lines, name, self.decimal)
            self._parsed[name, strictly] = np.where(np.isinf(values), np.nan, values)
        return self._parsed[name, strictly]

    def fits(self, part: str, name: str) -> bool:
        """Return whether nearly all of a column could be this part of a date."""
        if not (numbers.holds_numbers(self.table.columns[name]) or self.mostly(month_of, name)):
            return False
        values = self.numbers(name)
        low, high = dates.YEARS if part == "year" else (0, parts.LARGEST.get(part, 2))
        return bool(np.mean((values % 1 == 0) & (values >= low) & (values <= high)) > MOST)

    def counts(self, name: str) -> bool:
        """Return whether a column holds digits or names of months, but for a few slips."""
        sample = self.table.columns[name][:: 1 + len(self.table.lines) // 1000]
        return sum(cell.isdecimal() or bool(month_of(cell)) for cell in sample) > MOST * len(sample)

    def mostly(self, test: Callable[[str], Any], name: str) -> bool:
        """Return whether most of a column's cells pass a test."""
        sample = self.table.columns[name][:: 1 + len(self.table.lines) // 100]
        return sum(bool(test(cell)) for cell in sample) > len(sample) / 2
