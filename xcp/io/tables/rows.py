"""From a text file to rows of text cells."""

import codecs
import csv
import gzip
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from xcp.io.tables.cells import is_number, is_value
from xcp.io.tables.habits import HABITS, Lines

LARGEST_TEXT = 100 * 10**6
TOO_LARGE = "Read it in parts with pandas or Dask, and store it as NetCDF or Zarr."
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Neither a spreadsheet's errors, such as #REF! and ####, nor //// for a missing value.
_COMMENT = re.compile(r"(?!\s*(#N/A|#[A-Z/0]+[!?]|(#{3,}|/{2,})[,;\t]-?\d))\s*(#|%|//|!)+\s*")
_WORD = re.compile(r"\S+")
# In a row of data, a no-break space between letters is part of a name.
_WORD_OF_DATA = re.compile(r"\S+(?:(?<=[^\W\d])[\xa0\u202f](?=[^\W\d])\S+)*")
_SAMPLED_LINES = 300
WHITESPACE = " "


class AmbiguousComma(ValueError):
    """A comma may be the delimiter or the decimal mark."""


class Row(NamedTuple):
    """One line's cells. If blanks separate them, ``text`` is kept, and ``cuts`` if some touch."""

    number: int
    cells: list[str]
    is_comment: bool = False
    text: str = ""
    cuts: tuple[int, ...] = ()

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Where the cells begin and end in the text."""
        words = [word.span() for word in _words(self.text).finditer(self.text)]
        return [
            span
            for start, stop in words
            for span in pairwise([start, *(k for k in self.cuts if start < k < stop), stop])
        ]

    @property
    def ends(self) -> list[int]:
        """Where the cells end in the text."""
        return [stop for _, stop in self.spans]

    def cut_at(self, places: list[int]) -> "Row":
        """Return the row with its cells cut at some places in the text."""
        if not places:
            return self
        row = self._replace(cuts=tuple(sorted({*self.cuts, *places})))
        return row._replace(cells=[self.text[start:stop] for start, stop in row.spans])


def _words(line: str) -> re.Pattern[str]:
    is_data = not line.isascii() and re.search(r"[ \t][-.]?\d|\d[ \t]", line)
    return _WORD_OF_DATA if is_data else _WORD


def text_lines(path: Path, encoding: str | None, notes: list[str]) -> Lines:
    """Return the lines that are not blank."""
    text = _decode(_read(path), encoding, notes).rstrip("\x1a\0")
    return [(k, line) for k, line in enumerate(re.split(r"\r*\n|\r", text), 1) if line.strip()]


def fixed_rows(lines: Lines, widths: Sequence[int]) -> list[Row]:
    """Cut lines into fields of the given widths. Any text after them is one more cell."""
    rows, ends = [], [0, *accumulate(widths)]
    for number, line in lines:
        comment = _COMMENT.match(line)
        line = _blanked(line, comment.end()) if comment else line
        cells = [line[start:stop].strip() for start, stop in pairwise(ends)]
        rows.append(Row(number, [*cells, *filter(None, [line[ends[-1] :].strip()])], bool(comment)))
    return rows


def delimited_rows(lines: Lines, delimiter: str | None, notes: list[str]) -> tuple[list[Row], str]:
    """Return the rows, and the delimiter."""
    for mend in HABITS:
        lines = mend(lines, notes)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1])):
        delimiter, lines = delimiter or declared[1], lines[1:]
    delimiter = delimiter or _find_delimiter(
        [line for _, line in lines if not _COMMENT.match(line)]
    )
    rows, is_spaced = [], delimiter == WHITESPACE
    for number, line in _with_quotes_closed(lines, delimiter):
        if comment := _COMMENT.match(line):
            cells = split(line[comment.end() :], delimiter)
            rows.append(Row(number, cells, True, _blanked(line, comment.end()) * is_spaced))
        else:
            line = line if '"' in line else line.partition(" # ")[0]
            rows.append(Row(number, split(line, delimiter), text=line * is_spaced))
    return rows, delimiter


def _blanked(line: str, count: int) -> str:
    return line[count:].rjust(len(line))


def _with_quotes_closed(lines: Lines, delimiter: str) -> Lines:
    """A quoted name may hold a line break. A stray quote must not swallow the next line."""
    edge = re.escape(delimiter)
    opens, closes = (
        re.compile(rf'(^|{edge})"[^"]*$'),
        re.compile(rf'[^"]*(?<!{edge})"({edge}|\s*$)'),
    )
    joined: Lines = []
    for number, line in lines:
        last = joined[-1][1] if joined and '"' in line else ""
        if (
            last.count('"') % 2
            and opens.search(last)
            and not _COMMENT.match(last)
            and closes.match(line)
        ):
            joined[-1] = joined[-1][0], f"{last} {line}"
        else:
            joined.append((number, line))
    return joined


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes or padding."""
    if '"' not in line:
        cells = _words(line).findall(line) if delimiter == WHITESPACE else line.split(delimiter)
    else:
        line = line.expandtabs().strip() if delimiter == WHITESPACE else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip().strip("'\u200b\ufeff") for cell in cells]


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if zipped else path.open("rb") as stream:
            content = stream.read(LARGEST_TEXT + 1)
    except (EOFError, gzip.BadGzipFile) as error:
        raise ValueError(f"the gzip file is damaged ({error}). Fetch it again.") from error
    if len(content) > LARGEST_TEXT:
        raise ValueError(f"a text table can be at most {LARGEST_TEXT // 10**6} MB. {TOO_LARGE}")
    return content


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((v for k, v in _MARKED.items() if content.startswith(k)), None)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if encoding is None and max(even, odd) > 0.4 * len(content[:2000]) > 10 * min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}. Try 'cp1252' or 'utf-16'.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"it is not {encoding} ({error}). Give another encoding=.") from None
        text = content.decode("cp1252", "replace")
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give encoding=")
    if "\0" in text[:5000].rstrip("\0"):
        raise ValueError(
            "it is not NetCDF, Zarr, GRIB, GeoTIFF, xlsx or text. Convert it to one of those, or "
            "open it with xarray and pass the DataArray."
        )
    return text.lstrip("\ufeff")


def _names_have_tabs(lines: list[str], sample: list[str]) -> bool:
    """Return whether a line of names has as many tabs as most lines, which is several."""
    usual = median_low([line.count("\t") for line in sample] or [0])
    names = (line for line in lines[:_SAMPLED_LINES] if line.count("\t") == usual > 1)
    return any(not any(map(is_value, line.split())) for line in names)


def _find_delimiter(lines: list[str]) -> str:
    sample = [line for line in lines[:: 1 + len(lines) // _SAMPLED_LINES] if re.search(r"\d", line)]

    def shares(delimiter: str) -> list[float]:
        rows = ([cell for cell in split(line, delimiter) if cell] for line in sample)
        return [sum(map(is_value, row)) / max(len(row), 1) for row in rows]

    spaces = sum(shares(WHITESPACE))
    for delimiter in ";|\t":
        found = shares(delimiter)
        used = sum(
            delimiter in line and share > 0 for line, share in zip(sample, found, strict=True)
        )
        is_best = delimiter != "\t" or sum(found) >= spaces or _names_have_tabs(lines, sample)
        if used > len(sample) / 2 and is_best:
            return delimiter
    commas = sum(shares(","))
    pairs = [line for line in sample if re.fullmatch(r"\s*-?\d+,\d+\s*", line)]
    if len(pairs) > len(sample) / 2 and not any("." in line for line in sample[-len(pairs) :]):
        # 12,5 is one number or two. Only a header can tell.
        above = lines[: lines.index(pairs[0])]
        if not above:
            raise AmbiguousComma(
                f"{pairs[0].strip()!r} may be two columns, or one with a decimal comma. "
                "Give delimiter=',' or decimal=','."
            )
        return "," if "," in above[-1] else WHITESPACE
    # 2001,3.94 could also be a date, and a number in a title must not tip the balance.
    packed = sum("," in k and len(k.split()) == 1 and not is_number(k.strip()) for k in sample)
    return "," if commas >= spaces or packed > len(sample) / 2 else WHITESPACE
