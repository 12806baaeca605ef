"""Dates that look like plain numbers, such as 10.2022, 31122021 and 210408."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.io import dates
from xcp.io.tables import order
from xcp.io.tables.names import bare_name
from xcp.io.tables.spelled import with_century

# Each form, and what its cells look like. A spreadsheet drops zeros from both ends.
_FORMS = {
    "mm.yyyy": r"\d\d?[.,]\d+(e.*)?",
    "yyyy.mm": r"\d{4}[.,]\d\d?|\d\.\d+e.*",
    "ddmmyyyy": r"\d{7,8}",
    "mmddyyyy": r"\d{7,8}",
    "yyyyddd": r"\d{7}",
    "mmyyyy": r"\d{5,6}",
    "yymmdd": r"\d{6}",
    "ddmmyy": r"\d{5,6}",
    "mmddyy": r"\d{5,6}",
}
# Too much like years or counts, unless the column is called so.
_ONLY_BY_NAME = {"yymm": r"\d{1,4}", "mmyy": r"\d{3,4}"}
_EVEN = 0.8


def compact_dates(
    name: str, cells: list[str], dayfirst: bool | None, is_called_time: bool, notes: list[str]
) -> NDArray[Any] | None:
    """Return dates if they explain the rows better than the numbers do, or the name spells them."""
    patterns, distinct = _FORMS | _ONLY_BY_NAME, set(cells)
    is_spelled = bare_name(name) in patterns
    forms = [bare_name(name)] if is_spelled else list(_FORMS)
    if dayfirst is not None and not is_spelled:
        forms = [form for form in forms if not form.startswith("mmdd" if dayfirst else "ddmm")]
    forms = [form for form in forms if all(re.fullmatch(patterns[form], k) for k in distinct)]
    if not forms:
        return None
    numbers = np.array([cell.replace(",", ".") for cell in cells], float)
    if is_spelled:
        return _read(numbers, forms[0], notes)
    readings = {form: _read(numbers, form, []) for form in forms}
    scores = {
        form: _score(labels)
        for form, labels in readings.items()
        if not dates.invalid(labels).any() and order.runs_one_way(labels)
    }
    best = max(scores.values(), default=None)
    plain = dates.from_digits(numbers)
    as_given = _score(numbers if plain is None else plain)
    if best is None or best <= as_given:
        return None
    if best[1] < _EVEN and not (is_called_time and best[0] > as_given[0]):
        return None
    first, *others = (form for form, score in scores.items() if score == best)
    if rivals := [form for form in others if (readings[form] != readings[first]).any()]:
        raise ValueError(
            f"{cells[-1]!r} in {name!r} may be {first.upper()} or {rivals[0].upper()}. "
            "Give date_format=, such as '%d%m%Y'."
        )
    notes.append(f"{name!r} was read as {first.upper()}; date_format= overrides that")
    return _read(numbers, first, notes)


def _score(labels: NDArray[Any]) -> tuple[int, float]:
    return -order.count_reversals(labels), order.evenness(labels)


def _read(numbers: Floats, form: str, notes: list[str]) -> NDArray[Any]:
    scaled = numbers * 10 ** len(form.partition(".")[2])
    whole, form, found = np.round(scaled), form.replace(".", ""), {}
    for run in re.finditer(r"y+|m+|d+", form):
        found[run[0]] = whole // 10 ** (len(form) - run.end()) % 10 ** len(run[0])
    year = with_century(found["yy"], notes) if "yy" in found else found["yyyy"]
    is_sound = (np.abs(scaled - whole) < 1e-4) & (year >= 1000) & (year <= dates.YEARS[1])
    if "ddd" not in found:
        return dates.from_parts(np.where(is_sound, year, np.nan), found["mm"], found.get("dd", 1))
    is_sound &= (found["ddd"] >= 1) & (found["ddd"] <= 366)
    return dates.from_parts(np.where(is_sound, year, np.nan), seconds=86400 * (found["ddd"] - 1))
