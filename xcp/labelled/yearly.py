"""One value a year: of the whole year, of seasons, or of each month."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcp.chunked.blocks import map_series
from xcp.core.runtime.arrays import Floats, Ints
from xcp.labelled.shared.months import months_of_record
from xcp.labelled.shared.options import check_choice
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.record import read_record

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_INITIALS = "".join(name[0] for name in _MONTHS)
_CELL_METHODS = {"mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum"}
# The shares of values that must be present. Gaps bias a maximum, and make a sum a guess.
_LEAST_OF_A_MONTH, _LEAST_OF_A_SEASON = 2 / 3, 0.9
_ATTRS_OF_THE_STEPS = ("actual_range", "valid_range", "valid_min", "valid_max", "xcp_step")


def yearly(
    da: xr.DataArray,
    seasons: str | Sequence[str] | None = None,
    how: Literal["mean", "sum", "max", "min"] = "mean",
    dim: Hashable | None = None,
) -> xr.DataArray:
    """Reduce series to one value a year: of the whole year, of seasons, or of each month.

    A season with too few values is a gap, so that a partial year does not look like a change.
    Each of its months needs two thirds of its values. A sum, a maximum or a minimum also needs
    nine tenths of the season's. In a mean or a sum, an absent value counts as its month's mean.

    Parameters
    ----------
    da : xarray.DataArray
        At even steps of at most a year, with dates in any calendar or with decimal years.
    seasons : str or list of str, optional
        The initials of consecutive months, such as ``"JJAS"``, or the name of one month. A list
        such as ``["DJF", "JJA"]``, or ``"months"`` for all twelve, adds the dimension ``season``.
        A season belongs to the year in which it ends. By default, the calendar year.
    how : {"mean", "sum", "max", "min"}
        All steps weigh the same, whatever the length of their months.
    dim : str, optional
        The time dimension, if its labels and name do not show it.

    Returns
    -------
    xarray.DataArray
        Lazy if ``da`` is. Its time dimension is labelled with the years, as whole numbers.
    """
    check_choice("how", how, _CELL_METHODS)
    names, is_list = _listed(seasons)
    record = read_record(da, dim, ["season"] * is_list, longest=None)
    months, dim = months_of_record(record), record.axis.dim
    if months.step > 1.1 * (12 if seasons is None else 1):
        raise ValueError(
            f"The steps of {dim!r} are {months.step:.3g} months long. Seasons need steps of at "
            "most a month, and years of at most a year."
        )
    years = np.arange(months.of_samples[0] // 12, months.of_samples[-1] // 12 + 1)
    # From the January before the first year, where a winter may begin.
    calendar = np.arange(12 * (years[0] - 1), 12 * (years[-1] + 1))
    members = [12 * np.arange(1, len(years) + 1)[:, None] + _months_in(name) for name in names]
    layout = months.of_samples - calendar[0], months.capacity(calendar), members
    found = map_series(_reduce, record.data.data, (len(names), len(years)), float, *layout, how)

    coords = record.coords(None).assign({dim: (dim, years, {"long_name": "year", "units": "year"})})
    attrs = {key: item for key, item in record.data.attrs.items() if key not in _ATTRS_OF_THE_STEPS}
    method = f"{dim}: {_CELL_METHODS[how]}" + f" ({seasons})" * (bool(seasons) and not is_list)
    attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} {method}".strip()
    if is_list:
        dims, coords = (*record.other_dims, "season", dim), coords.assign(season=names)
    else:
        dims, found = record.data.dims, found[..., 0, :]
    reduced = xr.DataArray(found, coords, dims, attrs=attrs).rename(da.name)
    return with_projection(reduced, da).transpose(..., *da.dims)


def _listed(seasons: Any) -> tuple[list[str], bool]:
    """Return the names of the seasons, and whether they make a dimension."""
    if seasons is None or isinstance(seasons, str):
        if str(seasons).lower() == "months":
            return [name[:3] for name in _MONTHS], True
        return [_INITIALS if seasons is None else seasons], False
    names = [str(name) for name in np.ravel(seasons)]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"List each season once, such as DJF and JJA; not {names}.")
    return names, True


def _months_in(season: str) -> Ints:
    """Count a season's months from January of its year, so that the December before is -1."""
    named = [k for k, name in enumerate(_MONTHS) if season.title() in (name, name[:3])]
    starts = named or [k for k in range(12) if (2 * _INITIALS)[k:].startswith(season.upper())]
    count = 1 if named else len(season)
    if len(starts) != 1 or count > 12:
        raise ValueError(
            f"{season!r} is no season. Give the initials of consecutive months, such as 'DJF' or "
            "'JJAS'; the name of a month, such as 'Jul'; or 'months' alone, for all twelve."
        )
    return np.arange(1 - count, 1) + (starts[0] + count - 1) % 12


def _reduce(
    series: NDArray[Any], month_of: Ints, capacity: Ints, members: list[Ints], how: str
) -> Floats:
    """Return (series, season, year), given each season's (year, month) indices into capacity."""
    present = np.isfinite(series)
    months, starts = np.unique(month_of, return_index=True)
    counts = np.zeros((len(series), len(capacity)))
    counts[:, months] = np.add.reduceat(present, starts, axis=1, dtype=int)
    combine, neutral = {"max": (np.fmax, np.nan), "min": (np.fmin, np.nan)}.get(how, (np.add, 0))
    monthly = np.full(counts.shape, neutral, float)
    values = np.where(present, series, neutral)
    monthly[:, months] = combine.reduceat(values, starts, axis=1, dtype=float)
    if combine is np.add:
        monthly *= capacity / np.maximum(counts, 1)

    out = np.empty((len(series), len(members), len(members[0])))
    for k, own in enumerate(members):
        steps, held = capacity[own].sum(axis=-1), counts[:, own]
        enough = (held >= _LEAST_OF_A_MONTH * capacity[own]).all(axis=-1) & (steps > 0)
        found = combine.reduce(monthly[:, own], axis=-1)
        if how == "mean":
            found /= np.maximum(steps, 1)
        else:
            enough &= held.sum(axis=-1) >= _LEAST_OF_A_SEASON * steps
        out[:, k] = np.where(enough, found, np.nan)
    return out
