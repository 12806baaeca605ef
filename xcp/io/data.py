"""Open a variable from files as archives publish them."""

import glob
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcp.io.gridded.formats import ZARR, format_of
from xcp.io.gridded.reader import read_gridded
from xcp.io.joining import joined, without_duplicates
from xcp.io.place import Place, ZarrStore, is_store, without_file_scheme
from xcp.io.tables.numbers import Codes
from xcp.io.tables.reader import TableOptions, read_table
from xcp.labelled.shared.options import check_choice

Source = str | PathLike[str] | ZarrStore


def open_data(
    path: Source | Sequence[Source],
    variable: str | None = None,
    *,
    missing: float | str | Sequence[float | str] | None = None,
    duplicates: Literal["first", "last"] | None = None,
    time: str | Sequence[str] | Literal[False] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_line: int | Literal[False] | None = None,
    column_names: Sequence[str] | None = None,
    column_widths: Sequence[int] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open one variable: lazily from NetCDF, Zarr, GRIB or GeoTIFF, or from text or xlsx.

    Parameters
    ----------
    path : str, path, Zarr store or a list of them
        A file, a Zarr store (a folder, an fsspec URL or a store object), or a pattern such as
        ``"tas_*.nc"``. Several files are joined in time.
    variable : str, optional
        Needed if there are several. A table's third column is also ``"column_3"``. Where a
        table's rows hold several quantities, it names one of them.
    missing : number, str or a list of them, optional
        The codes of missing values. By default a table's runs of nines, such as -99.99, are
        masked if they lie far outside its other values; ``[]`` masks no number. In packed
        data a code may be given as stored or as unpacked.
    duplicates : {"first", "last"}, optional
        Which value to keep of a time that occurs twice: that of the earlier file or row, or of
        the later. By default both stay, unless they are equal and come from different files.
    time : str, list of str or False, optional
        A table's time column, or its year, month, day, hour and minute columns. False takes the
        rows as even steps.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February, if no date in the table shows it.
    date_format : str, optional
        How a table's dates are written, in the codes of ``strptime``, such as ``"%y.%m.%d"``.
        Several ``time`` columns are joined by a blank.
    decimal, delimiter, encoding, sheet : str, optional
        For a table that does not show them. The delimiter ``" "`` is any run of blanks.
    header_line : int or False, optional
        The line of a table's names, counted from 1. The data follow it. False if there is none.
    column_names : list of str, optional
        A name for each column, instead of any in the file.
    column_widths : list of int, optional
        The characters in each column of a table without delimiters.
    storage_options : dict, optional
        For fsspec.

    Returns
    -------
    xarray.DataArray

    Warns
    -----
    UserWarning
        Says what was masked, left out or assumed. The attribute ``comment`` keeps it.
    """
    options = TableOptions(
        time,
        dayfirst,
        date_format,
        decimal,
        delimiter,
        encoding,
        sheet,
        header_line,
        column_names,
        column_widths,
    )
    codes = None if missing is None else np.array(missing, object).ravel().tolist()
    check_choice("duplicates", duplicates, (None, "first", "last"))
    parts, reports = [], {}
    for source in _sources(path):
        notes: list[str] = []
        name = source if isinstance(source, str) else type(source).__name__
        try:
            parts.append(_open(source, variable, options, codes, storage_options, notes))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from error.__cause__
        reports.update({note: Path(name).name for note in notes})
    notes = []
    data = parts[0] if len(parts) == 1 else joined(parts, duplicates, notes)
    reports.update(dict.fromkeys(notes, "the files overlap"))
    if duplicates:
        data = without_duplicates(data, duplicates)
    if reports:
        data.attrs["comment"] = "; ".join(reports)
    for note, name in reports.items():
        warnings.warn(f"{name}: {note}", stacklevel=2)
    return data


def _sources(path: Any) -> list[str | ZarrStore]:
    sources: list[str | ZarrStore] = []
    listed: Any = [path] if isinstance(path, str | PathLike) or is_store(path) else path
    for given in listed:
        if is_store(given):
            sources.append(given)
            continue
        each = without_file_scheme(fspath(given))
        if "://" in each:
            sources.append(each)
            continue
        local = Path(each).expanduser()
        found = [str(local)] if local.exists() else sorted(glob.glob(str(local)))  # noqa: PTH207
        if not found:
            raise FileNotFoundError(f"There is no file {str(local)!r}. Check the path.")
        sources += found
    if not sources:
        raise ValueError("No file was given.")
    return sources


def _open(
    source: str | ZarrStore,
    variable: str | None,
    options: TableOptions,
    codes: Codes,
    storage_options: Mapping[str, Any] | None,
    notes: list[str],
) -> xr.DataArray:
    if not isinstance(source, str):
        data = _open_store(source, variable, codes, notes)
    elif (path := Path(source)).is_dir() or "://" in source:
        url = source if "://" in source else str(path.resolve())
        storage = {"storage_options": dict(storage_options)} if storage_options else {}
        # Consolidated metadata may be stale, but without it a store's folders must be listed.
        place = Place.of(url, storage_options)
        summaries = (place / name for name in (".zmetadata", "zarr.json"))
        consolidated = None if place.is_web and any(map(Place.exists, summaries)) else False
        data = read_gridded(url, ZARR, variable, codes, notes, consolidated=consolidated, **storage)
    elif form := format_of(path):
        data = read_gridded(str(path.resolve()), form, variable, codes, notes)
    else:
        return read_table(path, variable, options, codes, notes)
    if given := [name for name, value in vars(options).items() if value is not None]:
        raise ValueError(f"{given} are options for tables, and this is no table.")
    return data


def _open_store(
    store: ZarrStore, variable: str | None, codes: Codes, notes: list[str]
) -> xr.DataArray:
    with warnings.catch_warnings():
        # The store may not list its folders, so its consolidated metadata are tried first.
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        return read_gridded(store, ZARR, variable, codes, notes)
