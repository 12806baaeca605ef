"""Named columns of text."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from xcp.io.tables.names import bare_name


@dataclass(frozen=True)
class Table:
    """Columns of text, and the line of each row.

    ``named`` is False if there was no plain header, though names may have been inferred.
    ``aliases`` are other words above the columns, such as their units, and the column of each.
    """

    columns: dict[str, list[str]]
    units: dict[str, str]
    lines: list[int]
    named: bool
    aliases: dict[str, str] = field(default_factory=dict)

    def rows(self, chosen: Iterable[int]) -> "Table":
        """Return some rows."""
        kept = list(chosen)
        columns = {name: [cells[k] for k in kept] for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=[self.lines[k] for k in kept])

    def find(self, name: str) -> str | None:
        """Return the column that a user means: by name, in any case, or as ``column_3``."""
        numbered = {f"column_{k}": key for k, key in enumerate(self.columns, 1)}
        alias = _match(name, self.aliases)
        return _match(name, self.columns) or self.aliases.get(alias or "") or numbered.get(name)

    def title(self, column: str, asked: str | None = None) -> str:
        """Return a column's name in the result. One that was only inferred must be asked for."""
        if asked is not None and _match(asked, self.columns) == column:
            return column
        if self.named:
            return (asked and _match(asked, self.aliases)) or column
        return next((alias for alias, own in self.aliases.items() if own == column), column)


def _match(name: str, names: Iterable[str]) -> str | None:
    for spell in (str, str.casefold, bare_name):
        found = [key for key in names if spell(key) == spell(name.strip())]
        if len(found) == 1:
            return found[0]
    return None


def distinct_names(names: Sequence[str]) -> list[str]:
    """Number the names that are blank or that repeat."""
    return [
        name if name and names.count(name) == 1 else f"{name or 'column'}_{k}"
        for k, name in enumerate(names, 1)
    ]


def in_one_spelling(cells: list[str]) -> list[str]:
    """Give labels that look the same, as with a no-break space or without, the usual spelling."""
    if (joined := "".join(cells)).isascii() and "  " not in joined:
        return cells
    usual: dict[str, str] = {}
    spelling = {
        cell: usual.setdefault(" ".join(unicodedata.normalize("NFC", cell).split()), cell)
        for cell, _ in Counter(cells).most_common()
    }
    return [spelling[cell] for cell in cells]
