"""Changes in yearly extremes."""

import re
import warnings
from collections.abc import Hashable
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcp.chunked.blocks import lazy_if, map_series, map_whole
from xcp.core.extremes.changes import COLUMNS, REASONS, Settings, changes_in_extremes, width_of
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared import calendars
from xcp.labelled.shared.axis import find_time_dim
from xcp.labelled.shared.covariates import Covariates, named_covariates, stack_covariates
from xcp.labelled.shared.options import check_alpha, check_choice
from xcp.labelled.shared.record import Record, read_record
from xcp.labelled.shared.units import slope_attrs
from xcp.labelled.shared.whole import field_significance, times_of
from xcp.labelled.yearly import yearly

_RATIOS = {
    "probability_ratio": "how much more often the first year's event comes in the last",
    "attribution_ratio": "how much more often the last year's event comes than in the first",
}
_BOUNDED = [
    f"{name}{end}" for name in (*_RATIOS, "return_level") for end in ("", "_lower", "_upper")
]
# Stations and forecasts use these names. Where the input does, the result's gain a suffix.
_COMMON = {"location", "step"}
_RESERVED = (
    *(name for name in COLUMNS if name not in _COMMON),
    *_BOUNDED,
    "field_significant",
    "covariate",
    "coefficient",
    "time_index",
)
# In years. Values that are usually closer together are not one a year.
_LEAST_SPACING = 0.75


def extremes(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    tail: Literal["high", "low"] = "high",
    return_period: float = 20,
    covariates: Covariates = None,
    alpha: float = 0.05,
    published: bool = False,
) -> xr.Dataset:
    """Fit an extreme value law whose location moves, and test whether the extremes have changed.

    Parameters
    ----------
    da : xarray.DataArray
        Yearly maxima or minima, which may have gaps. Of finer data with dates, those of each
        calendar year are taken, as by `xcp.yearly`.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    tail : {"high", "low"}
        Maxima, or minima. Minima are fitted with their sign reversed; results have the data's sign.
    return_period : float
        In years. The event is a value beyond the return level, which comes once in that time.
    covariates : optional
        What the location follows in place of time, such as global temperature; given as in
        `xcp.scan`. The first is tested, and any others are fitted beside it.
    alpha : float
        An interval misses with this chance. It is also the false discovery rate across series.
    published : bool
        Use plain maximum likelihood and the textbook tests, which need many independent years. By
        default the shape is kept plausible, and p-values and intervals allow for memory.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is.

        - ``location``, ``scale``, ``shape`` and ``log_likelihood`` describe the law. The location
          is at the first time, or where all covariates are 0. A positive shape is a heavy tail.
        - ``slope``, with its interval from ``lower`` to ``upper`` and its two-sided ``pvalue``, is
          the change of location in a year, or for a unit of the first covariate. ``coefficient``
          has that of each covariate. ``field_significant`` marks the slopes that pass Benjamini and
          Hochberg's rule.
        - ``step``, ``step_pvalue`` and ``change_time`` are of the likeliest step, significant or
          not, in a law that is otherwise steady. A trend sets this test off too.
        - ``return_level`` is over time. ``probability_ratio`` says how much more often the first
          year's event comes in the last, and is 0 if it has become impossible.
          ``attribution_ratio`` says the same of the last year's event, and is infinite if that was
          impossible at first. Each has bounds, whose names end in ``_lower`` and ``_upper``.
        - ``n_values`` counts the years used, from ``first_time`` to ``last_time``: the two that the
          ratios compare. ``reason`` says why a series was not tested.

        If the input has a coordinate ``location`` or ``step``, that variable ends in ``_of_fit``.

    Warns
    -----
    UserWarning
        If series could not be tested, and so get NaN; or if the labels are ages, which count back.
    """
    alpha = check_alpha(alpha)
    check_choice("tail", tail, ("high", "low"))
    check_choice("published", published, (True, False))
    if not isinstance(return_period, Real) or not 1 < return_period < np.inf:
        raise ValueError(
            f"return_period is in years and over 1, such as 20; not {return_period!r}."
        )
    maxima = one_a_year(da, dim, tail)
    record = read_record(maxima, dim, _RESERVED, uneven=True)
    if calendars.holds_ages(record.data[record.axis.dim]):
        warnings.warn(
            f"{record.axis.dim!r} counts back in time, so the 'first' year is the youngest, and "
            "changes are towards the past. For the other direction, negate the ages and sort them.",
            stacklevel=2,
        )
    named, values = named_covariates(covariates), record.data.data
    if named:
        stacked = stack_covariates(record, {k: _by_year(one, record) for k, one in named.items()})
    else:
        times = np.broadcast_to(lazy_if(times_of(record), values), values.shape)
        stacked = np.stack([values, times], axis=-2)
    settings = Settings(1 if tail == "high" else -1, float(return_period), alpha, bool(published))
    count, length = stacked.shape[-2] - 1, record.axis.length
    shape = (width_of(count, length),)
    found = map_series(changes_in_extremes, stacked, shape, float, settings, core_ndim=2)

    columns = {name: found[..., k] for k, name in enumerate(COLUMNS)}
    bounded = (found[..., len(COLUMNS) + count + end * (2 + length) :] for end in range(3))
    parts = [(own[..., 0], own[..., 1], own[..., 2 : 2 + length]) for own in bounded]
    columns |= zip(_BOUNDED, (own[k] for k in range(3) for own in parts), strict=True)
    described = _meanings(record, named, settings)
    in_field, described["field_significant"] = field_significance(
        columns["pvalue"][None],
        columns["n_values"][None],
        alpha,
        (columns["reason"][None], REASONS),
    )
    columns |= {
        "field_significant": in_field[0],
        **{name: record.labels_or_missing(columns[name]) for name in COLUMNS if "_time" in name},
        "n_values": columns["n_values"].astype(int),
        "reason": map_whole(partial(np.take, REASONS), columns["reason"].astype(int), object),
    }
    taken = _COMMON & {*record.data.dims, *record.data.coords}
    variables: dict[str, Any] = {
        name + "_of_fit" * (name in taken): (record.data.dims[: own.ndim], own, described[name])
        for name, own in columns.items()
    }
    used = {"tail": tail, "return_period": settings.period, "alpha": alpha}
    used |= {"published": settings.published, "from_finer": maxima is not da}
    if named:
        coefficients = found[..., len(COLUMNS) : len(COLUMNS) + count]
        meaning = {"long_name": "change of location for each unit of the covariate"}
        variables["coefficient"] = (*record.other_dims, "covariate"), coefficients, meaning
        variables["covariate"] = "covariate", np.array(list(named), object)
        used["covariates"] = list(named)
    return record.result("fit of extremes", variables, used)


def one_a_year(da: xr.DataArray, dim: Hashable | None, tail: str) -> xr.DataArray:
    """Return the extremes of each year, if the data are finer; or else the data themselves."""
    record = read_record(da, dim, longest=None, uneven=True)
    labels = record.data[record.axis.dim]
    if re.match(r"\s*(?!year)\w+ since ", str(labels.attrs.get("units", ""))):
        raise ValueError(
            f"{labels.name!r} is in {labels.attrs['units']}, which does not show the years. "
            "Open the file with its times decoded, or use xarray.decode_cf."
        )
    has_years = record.axis.year or calendars.holds_dates(labels) or calendars.counts_years(labels)
    if not has_years or len(labels) < 2 or np.median(np.diff(times_of(record))) >= _LEAST_SPACING:
        return da
    return yearly(da, how="max" if tail == "high" else "min", dim=dim)


def _years_of(labels: xr.DataArray) -> Floats:
    years = labels.dt.year if calendars.holds_dates(labels) else labels
    return np.asarray(np.floor(years.values))


def _by_year(covariate: xr.DataArray, record: Record) -> xr.DataArray:
    """Give a covariate the record's labels, whichever date or fraction stands for a year."""
    time = record.axis.dim
    dims = [time] if time in covariate.dims else set(covariate.dims) - set(record.other_dims)
    if not dims:
        raise ValueError(f"The covariate {covariate.name!r} has no time dimension. Give it one.")
    own = time if time in dims else find_time_dim(covariate, None)
    wanted, known = record.data[time], covariate[own]
    if "m" in (wanted.dtype.kind, known.dtype.kind) or own not in covariate.coords:
        return covariate
    years, known_years = _years_of(wanted), _years_of(known)
    if np.unique(known_years).size < known.size:
        if calendars.holds_dates(wanted) == calendars.holds_dates(known):
            return covariate
        covariate = yearly(covariate, dim=own)
        known_years = _years_of(covariate[own])
    place_of = {year: k for k, year in enumerate(known_years)}
    shared = np.isin(years, known_years)
    places = [place_of[year] for year in years[shared]]
    return covariate.isel({own: places}).assign_coords({own: wanted.values[shared]})


def _meanings(
    record: Record, named: dict[str, xr.DataArray], settings: Settings
) -> dict[str, dict[str, Any]]:
    units = {key: record.data.attrs[key] for key in ("units",) if key in record.data.attrs}
    origin = "where all covariates are 0" if named else "at the first time"
    described: dict[str, dict[str, Any]] = {
        "location": {"long_name": f"location {origin}", **units},
        "scale": {"long_name": "scale", **units},
        "shape": {"long_name": "shape; positive for a heavy tail"},
        "log_likelihood": {"long_name": "log-likelihood"},
        "slope": slope_attrs(record, "change of location"),
        "pvalue": {"long_name": "p-value of no slope"},
        "step": {"long_name": "step of location", **units},
        "step_pvalue": {"long_name": "p-value of no step"},
        "change_time": {"long_name": "first time after the step"},
        "first_time": {"long_name": "first year with a value"},
        "last_time": {"long_name": "last year with a value"},
        "n_values": {"long_name": "number of values"},
        "reason": {"long_name": "why the series was not tested"},
        "return_level": {"long_name": f"{settings.period:g}-year return level", **units},
        **{name: {"long_name": meaning} for name, meaning in _RATIOS.items()},
    }
    if named:
        meaning = f"change of location per unit of {next(iter(named))}"
        described["slope"] = {"long_name": meaning, "units": units.get("units", "1")}
    for name in ("slope", "return_level", *_RATIOS):
        for end in ("lower", "upper"):
            meaning = f"{end} end of the {100 * (1 - settings.alpha):g}% interval of {name}"
            key = end if name == "slope" else f"{name}_{end}"
            described[key] = described[name] | {"long_name": meaning}
    return described
