"""Correct the breaks of a station network."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, derived, in_one_block, map_series, map_with
from xcp.chunked.eager import eager_threads
from xcp.chunked.slabs import in_slabs, map_places, map_slabs
from xcp.chunked.warning import warn_at_client
from xcp.core.network import days
from xcp.core.network.neighbours import FEWEST_SHARED, MOST_NEIGHBOURS
from xcp.core.network.stations import STATUSES, TESTED, Times, at_samples, mend
from xcp.core.runtime.arrays import Floats, Ints, Objects
from xcp.core.space.members import centred, float_of
from xcp.core.space.sphere import on_sphere
from xcp.labelled.shared.history import History, read_history, station_labels, texts_of
from xcp.labelled.shared.months import months_of_record
from xcp.labelled.shared.options import check_choice, choose_periods
from xcp.labelled.shared.places import places_of, real_places
from xcp.labelled.shared.record import Record, read_record
from xcp.labelled.shared.results import free_name

_RESERVED = ("adjusted", "correction", "outlier", "difference", "tested", "status", "n_neighbours")
_WHY = (
    "",
    "too few values",
    "under two neighbours in the same years",
    "under two well correlated neighbours",
)
_MOST_NAMED, _SHARE_WORTH_A_NOTE = 8, 0.1


def homogenize(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    history: History = None,
    multiplicative: bool = False,
) -> xr.Dataset:
    """Find and correct the breaks of stations, by comparing each with its neighbours.

    The latest stretch of each station stays as it is. What all stations share is taken for climate
    and stays too, so a change of practice across a whole network cannot be seen.

    Parameters
    ----------
    da : xarray.DataArray
        Yearly, monthly or daily values over time and one other dimension, the stations. With
        longitudes and latitudes, neighbours are sought among the nearest hundred; else among all.
        Of daily values only the mean is corrected, from their monthly means.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    history : dict, pandas.DataFrame or xarray.DataArray, optional
        Documented changes, which need less evidence: ``{"Oslo": ["1987-06", "2001"]}``, a table
        of stations and times, or a mask. A year stands for any time within it.
    multiplicative : bool
        Correct by factors, as for rain or wind. Zeros stay.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. ``xcp.changepoints(da, result)`` lists its breaks. By station and time:

        - ``adjusted``, which is ``da`` plus, or times, the ``correction``; and NaN at an
          ``outlier``. Gaps stay gaps;
        - ``difference``: the station less, or over, its corrected neighbours, before its own
          correction; ``tested``, the values that had at least two neighbours;
        - at each break, ``step`` with ``step_se``, and the ``time_index`` of the ends of its 90%
          interval, ``step_earliest`` and ``step_latest``. A multiplicative step of 0.2 is 20% more.

        By station: ``n_neighbours``; and ``status``, which is 0 if it was tested, and otherwise
        says by its ``flag_meanings`` why it is unchanged.

    Warns
    -----
    UserWarning
        Of the stations that were not tested, wholly or in over a tenth of their values, and why.
    """
    check_choice("multiplicative", multiplicative, (True, False))
    record = read_record(da, dim, (*_RESERVED, "time_index"))
    _check_network(record)
    values, periods = record.data.data, choose_periods(None, record.axis)
    places = places_of(record.data, record.axis.dim)
    degrees = places.degrees if places else list(np.full((2, len(values)), np.nan))
    vectors = derived(values, _vectors, *degrees)
    times, capacity = _times_of(record, periods)
    means = map_series(
        _searched, values, (len(capacity),), float, times, capacity, periods, multiplicative
    )
    given = (
        vectors,
        times,
        bool(multiplicative),
        read_history(history, record),
        derived(values, texts_of, station_labels(record)[0].data),
    )
    stations = map_places(_mend, means, 0, 1, *given, dtype=object)

    def over_time(name: str) -> AnyArray:
        return map_with(
            at_samples, values[:, None], stations[:, None], (values.shape[1],), times, name
        )

    by_station = map_series(_of_stations, stations, (2 + MOST_NEIGHBOURS,), float)
    biases, outliers, present = over_time("biases"), over_time("outliers"), np.isfinite(values)
    correction = np.exp(-biases) if multiplicative else 0 - biases
    corrected = values * correction if multiplicative else values + correction
    if multiplicative:
        # One day's rain may differ as it likes, and a zero is no scale for an error.
        outliers = outliers * (values > 0) * (not times.are_averaged)
    elif times.are_averaged:
        outliers = _daily_outliers(corrected, outliers, by_station[:, 2:], times, periods)
    outliers = (outliers > 0) & present
    steps, errors, differences = map(over_time, ("steps", "errors", "differences"))
    if multiplicative:
        steps, errors, differences = np.expm1(steps), errors * np.exp(steps), np.exp(differences)
    dtype = float_of(values)
    columns = {
        "adjusted": np.where(outliers, np.nan, corrected).astype(dtype),
        "correction": correction.astype(dtype),
        "outlier": outliers,
        "difference": np.where(present, differences, np.nan).astype(np.float32),
        "tested": (over_time("tested") > 0) & np.isfinite(differences) & present,
        "step": steps.astype(np.float32),
        "step_se": errors.astype(np.float32),
        "step_earliest": over_time("earliest").astype(np.float32),
        "step_latest": over_time("latest").astype(np.float32),
        "n_neighbours": by_station[:, 1].astype(int),
        "status": by_station[:, 0].astype(np.int8),
    }
    attrs, taken = _attributes(record, bool(multiplicative)), set(record.data.coords)
    variables = {
        free_name(name, taken): (record.data.dims[: item.ndim], item, attrs[name])
        for name, item in columns.items()
    }
    used = {
        "multiplicative": bool(multiplicative),
        "samples_a_year": max(periods, default=1),
        "documented": len(given[3]),
    }
    return record.result("homogenization", variables, used).transpose(*da.dims)


def _vectors(lon: Floats, lat: Floats) -> Floats:
    return on_sphere(real_places(lon, lat))


def _check_network(record: Record) -> None:
    if len(record.other_dims) != 1:
        raise ValueError(
            f"A network has one dimension of stations besides time, not {list(record.other_dims)}. "
            "Join stations with xarray.concat, or select or stack the other dimensions. To test "
            "one station against a reference, use xcp.changepoints with covariates=."
        )


def _times_of(record: Record, periods: tuple[float, ...]) -> tuple[Times, Ints]:
    """Return the steps to search, and how many samples a complete one has."""
    axis, samples = record.axis, np.arange(record.axis.length)
    times = Times(samples, 1.0 * samples, round(periods[-1]) if periods else 1)
    capacity = np.ones(axis.length, int)
    if axis.step and axis.year and axis.has_seasons and axis.step < 0.9 * axis.year / 12:
        months = months_of_record(record)
        steps = months.of_samples - months.of_samples[0]
        capacity = months.capacity(months.of_samples[0] + np.arange(steps[-1] + 1))
        into = samples - steps.searchsorted(steps) + months.steps_before * (steps == 0)
        times = Times(steps, steps + (into + 0.5) / capacity[steps] - 0.5, 12)
    if len(capacity) < (least := max(FEWEST_SHARED + 1, 2 * times.period)):
        unit = "months" if times.period == 12 else "steps"
        raise ValueError(
            f"The record is too short: it has {len(capacity)} {unit}, and comparing stations needs "
            f"at least {least}. Use a longer record."
        )
    return times, capacity


def _searched(
    series: Floats, times: Times, capacity: Ints, periods: tuple[float, ...], multiplicative: bool
) -> Floats:
    series = np.where(np.isfinite(series), series, np.nan).astype(float)
    if multiplicative and (series < 0).any():
        raise ValueError(
            f"multiplicative=True is for amounts, and the data go down to {np.nanmin(series):g}. "
            "Mask any codes for missing values, or leave the option out."
        )
    zeros = (series == 0).sum(axis=1) > _SHARE_WORTH_A_NOTE * np.isfinite(series).sum(axis=1)
    if not multiplicative and (zeros & ~(series < 0).any(axis=1)).any():
        warn_at_client(
            "These look like amounts, with many zeros, which an added correction would move. "
            "For rain, give multiplicative=True."
        )
    if not times.are_averaged:
        return series
    return days.monthly_means(series, times, capacity, () if multiplicative else periods)


def _mend(
    means: Floats,
    vectors: Floats,
    times: Times,
    multiplicative: bool,
    history: Ints,
    names: list[str],
) -> Objects:
    stations = mend(means, vectors, times, multiplicative, history, eager_threads())
    reasons: dict[str, list[str]] = {}
    for name, own, present in zip(names, stations, np.isfinite(means), strict=True):
        if own.status != TESTED:
            reasons.setdefault(f"Unchanged, with {_WHY[own.status]}", []).append(name)
        elif (present & ~own.tested).sum() > _SHARE_WORTH_A_NOTE * present.sum():
            reasons.setdefault(
                "Not tested in over a tenth of their values, which lack two neighbours or are dry",
                [],
            ).append(name)
    if reasons:
        said = " ".join(f"{why}: {_listed(own)}." for why, own in reasons.items())
        warn_at_client(f"Some stations may still have breaks. {said} See status and tested.")
    return stations[:, None]


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _of_stations(stations: Objects) -> Floats:
    rows = [(own.status, np.sum(own.neighbours >= 0), *own.neighbours) for own in stations[:, 0]]
    return np.array(rows, float)


def _daily_outliers(
    corrected: AnyArray,
    of_months: AnyArray,
    neighbours: AnyArray,
    times: Times,
    periods: tuple[float, ...],
) -> AnyArray:
    length = corrected.shape[1]
    layers = map_series(
        centred, corrected, (1 + bool(periods), length), float_of(corrected), periods
    )
    excess = map_slabs(days.daily_excesses, in_slabs(layers, 0), in_one_block(neighbours), 0, 2)
    return map_with(days.daily_outliers, excess, of_months[:, None], (length,), times)


def _attributes(record: Record, multiplicative: bool) -> dict[str, dict[str, Any]]:
    given = {
        k: v for k, v in record.data.attrs.items() if k in ("long_name", "standard_name", "units")
    }
    units = {"units": "1"} if multiplicative else {k: v for k, v in given.items() if k == "units"}
    how, against = ("factor", "over") if multiplicative else ("amount added", "less")
    flags = {
        "flag_values": np.arange(len(STATUSES), dtype=np.int8),
        "flag_meanings": " ".join(STATUSES),
    }
    return {
        "adjusted": given,
        "correction": {"long_name": how, **units},
        "outlier": {"long_name": "left out as an outlier"},
        "difference": {"long_name": f"station {against} its neighbours", **units},
        "tested": {"long_name": "compared with at least two neighbours"},
        "step": {"long_name": "jump at a break", **units},
        "step_se": {"long_name": "its standard error", **units},
        "step_earliest": {"long_name": "time_index of the start of its 90% interval"},
        "step_latest": {"long_name": "time_index of the end of its 90% interval"},
        "n_neighbours": {"long_name": "number of neighbours"},
        "status": {"long_name": "whether it was tested", **flags},
    }
