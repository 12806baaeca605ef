"""Select by time and place from text."""

import warnings
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xcp.labelled.shared.axis import find_time_dim
from xcp.labelled.shared.calendars import holds_dates
from xcp.labelled.shared.places import is_longitude

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def in_order_of_time(data: xr.DataArray, dim: Hashable | None = None) -> xr.DataArray:
    """Sort the times, which a command's user has no other way to do."""
    dim = find_time_dim(data, dim)
    times = data.indexes.get(dim)
    if times is None or times.is_monotonic_increasing or not times.is_unique or times.hasnans:
        return data
    if data[dim].dtype.kind not in "iufmM" and not holds_dates(data[dim]):
        return data
    warnings.warn(f"{dim!r} was not in increasing order, and was sorted", stacklevel=2)
    return data.sortby(dim)


def select_times(
    data: Data, dim: Hashable | None = None, start: str | None = None, end: str | None = None
) -> Data:
    """Keep the times from ``start`` to ``end``, both included."""
    if start is None and end is None:
        return data
    dim = find_time_dim(data, dim)
    labels = data[dim]
    try:
        ends = [end if end is None or holds_dates(labels) else float(end) for end in (start, end)]
        chosen = data.assign_coords({dim: labels.values}).sel({dim: slice(*ends)})
    except (KeyError, TypeError, ValueError):
        chosen = data.isel({dim: []})
    if chosen.sizes[dim] == 0:
        raise ValueError(
            f"--from and --to select nothing from {dim!r}, which runs from {labels.values[0]} to "
            f"{labels.values[-1]}. Give times in that range and form."
        )
    return chosen.assign_coords({dim: chosen[dim].assign_attrs(labels.attrs)})


def select_place(data: Data, choices: list[str]) -> Data:
    """Apply each NAME=LABEL or NAME=LOW:HIGH. Numbers pick the one place nearest to all of them."""
    near: dict[tuple[Hashable, ...], dict[str, float]] = {}
    for choice in choices:
        name, _, text = choice.partition("=")
        known = [key for key in (*data.dims, *data.coords) if data[key].ndim]
        if not text or name not in known:
            raise ValueError(
                f"--sel takes NAME=VALUE or NAME=LOW:HIGH, with a name from "
                f"{list(dict.fromkeys(known))}; not {choice!r}."
            )
        labels = data[name].compute()
        if holds_dates(labels):
            raise ValueError(f"Select along {name!r} with --from and --to.")
        if labels.dtype.kind not in "iuf":
            data = _where(data, labels.astype(str) == text, choice).squeeze(labels.dims)
        elif ":" in text:
            data = _where(
                data, _within(labels, *(_number(end, choice) for end in text.split(":", 1))), choice
            )
        else:
            near.setdefault(labels.dims, {})[name] = _number(text, choice)
    for wanted in near.values():
        data = data.isel(_nearest(data, wanted))
    return data


def _number(text: str, choice: str) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        raise ValueError(f"--sel {choice}: {text!r} is not a number.") from None


def _within(labels: xr.DataArray, low: float, high: float) -> xr.DataArray:
    if is_longitude(labels) and abs(high - low) < 360:
        return (labels - low) % 360 <= (high - low) % 360
    low, high = (high, low) if low > high else (low, high)
    return ~(labels < low) & ~(labels > high)


def _where(data: Data, wanted: xr.DataArray, choice: str) -> Data:
    """Keep the rows and columns in which anything is wanted."""
    if not wanted.any():
        labels: list[Any] = np.unique(data[choice.partition("=")[0]].values).tolist()
        some = labels if len(labels) < 10 else [*labels[:3], "...", labels[-1]]
        raise ValueError(f"--sel {choice} selects nothing. The labels are {some}.")
    return data.isel({dim: wanted.any(set(wanted.dims) - {dim}).values for dim in wanted.dims})


def _nearest(data: Data, wanted: dict[str, float]) -> Any:
    squares = xr.DataArray(0.0)
    for name, value in wanted.items():
        labels = data[name].compute().astype(float)
        offset = abs((labels - value + 180) % 360 - 180 if is_longitude(labels) else labels - value)
        spacing = np.median(np.diff(np.unique(labels))) if labels.ndim == 1 < labels.size else 1
        if not offset.min() <= spacing:
            raise ValueError(
                f"--sel {name}={value:g} is outside the data, where {name} runs from "
                f"{float(labels.min()):g} to {float(labels.max()):g}."
            )
        squares = squares + offset**2
    return squares.argmin(...)
