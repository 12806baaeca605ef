"""From a sheet of an xlsx workbook to rows of text cells."""

import datetime
import zipfile
from pathlib import Path
from typing import Any

from xcp.io.tables.cells import is_value
from xcp.io.tables.rows import TOO_LARGE, Row

LARGEST_SHEET = 200 * 10**6


def sheet_rows(path: Path, sheet: str | int | None) -> list[Row]:
    """Return the rows of one sheet of a workbook."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(item.file_size for item in archive.infolist())
        if size > LARGEST_SHEET:
            raise ValueError(
                f"a workbook can be at most {LARGEST_SHEET // 10**6} MB unpacked. {TOO_LARGE}"
            )
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            if sheet is not None and sheet not in names:
                raise ValueError(f"there is no sheet {sheet!r}. Choose from {names}.")
            pages = {name: _page_rows(book[name]) for name in names if sheet in (None, name)}
    except (KeyError, OSError, zipfile.BadZipFile) as error:
        raise ValueError("it is a zip file but no sound xlsx workbook. Unpack it first.") from error
    tables = [k for k, rows in pages.items() if sum(any(map(is_value, r.cells)) for r in rows) > 5]
    if len(tables) > 1:
        raise ValueError(f"several sheets hold numbers. Give sheet=, one of {tables}.")
    return pages[(tables or list(pages))[0]]


def _page_rows(page: Any) -> list[Row]:
    page.reset_dimensions()
    rows = [[_as_text(value) for value in row] for row in page.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    return [Row(k, row + [""] * (width - len(row))) for k, row in enumerate(rows, 1) if any(row)]


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        # A workbook's times are binary fractions of a day.
        return (value + datetime.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(value, float):
        # With an exponent, no reader can take the point for a thousands mark.
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    return "" if value is None else str(value).strip()
