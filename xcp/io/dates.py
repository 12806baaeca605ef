"""Dates from their parts, and from numbers that spell them."""

from typing import Any

import cftime
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from xcp.core.runtime.arrays import Floats

Dates = NDArray[np.datetime64]
# Whole numbers in this range, rising, are taken for years.
YEARS = (500, 2500)


def from_parts(
    year: ArrayLike, month: ArrayLike = 1, day: ArrayLike = 1, seconds: ArrayLike = 0
) -> Dates:
    """Return dates, and NaT where the parts make none."""
    parts = np.array(np.broadcast_arrays(year, month, day, seconds), float)
    valid = np.isfinite(parts).all(axis=0) & (parts[:3] % 1 == 0).all(axis=0)
    valid &= (np.abs(parts[0]) < 10_000) & (parts[1] >= 1) & (parts[1] <= 12)
    parts = np.where(valid, parts, 1)
    months = ((parts[0] - 1970) * 12 + parts[1] - 1).astype(np.int64).astype("datetime64[M]")
    days = months + (parts[2] - 1).astype(np.int64).astype("timedelta64[D]")
    valid &= days.astype("datetime64[M]") == months
    dates = days + np.round(parts[3] * 1e6).astype(np.int64).astype("timedelta64[us]")
    return np.where(valid, dates, np.datetime64("NaT", "us"))


def in_any_calendar(
    year: ArrayLike, month: ArrayLike = 1, day: ArrayLike = 1, seconds: ArrayLike = 0
) -> NDArray[Any]:
    """Do as `from_parts`, but in the 360-day calendar if the days can be in no other."""
    found = from_parts(year, month, day, seconds)
    parts = np.array(np.broadcast_arrays(year, month, day, seconds), float)
    impossible = parts[1:3, np.isnat(found)]
    # One 30 February may be a slip of the pen.
    if not (
        np.isfinite(parts).all()
        and len(set(map(tuple, parts[:3, np.isnat(found)].T))) > 1
        and (impossible[0] == 2).all()
        and impossible[1].min() > 28
        and parts[2].max() == 30
    ):
        return found
    days = 360 * (parts[0] - 1970) + 30 * (parts[1] - 1) + parts[2] - 1
    return np.asarray(cftime.num2date(86400 * days + parts[3], "seconds since 1970-1-1", "360_day"))


def invalid(labels: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which labels are missing."""
    return np.asarray(pd.isna(labels))


def as_duration(seconds: ArrayLike, dates: NDArray[Any]) -> NDArray[Any]:
    """Return what can be added to such dates."""
    duration = from_parts(1970, seconds=seconds) - np.datetime64(0, "us")
    return duration.astype(object) if dates.dtype.kind == "O" else duration


def from_digits(numbers: Floats) -> NDArray[Any] | None:
    """Read YYYYMM, YYYYMMDD and so on up to YYYYMMDDhhmmss, if nearly all the numbers are such."""
    if not np.isfinite(numbers).all() or (numbers % 1).any() or numbers.min() < 1e5:
        return None
    digits = len(f"{np.median(numbers):.0f}")
    if digits not in (6, 8, 10, 12, 14) or numbers.max() >= 1e14:
        return None
    whole = numbers.astype(np.int64) * 10 ** (14 - digits)
    year, (month, day, hour, minute, second) = (
        whole // 10**10,
        (whole // 10**k % 100 for k in (8, 6, 4, 2, 0)),
    )
    clock = np.where((hour <= 24) & (minute < 60) & (second < 60), 3600.0 * hour, np.nan)
    dates = in_any_calendar(year, month, day + (digits == 6), clock + 60 * minute + second)
    return dates if year.max() <= YEARS[1] and invalid(dates).mean() < 0.1 else None


def from_decimal_years(years: Floats) -> NDArray[Any]:
    """Return the months or days that fractional years stand for, or else the years as they are."""
    if not (years % 1).any():
        return years.astype(np.int64)
    per_year = 1 / (np.median(np.abs(np.diff(np.unique(years)))) if np.ptp(years) else 1)
    if 10 < per_year < 13:
        # Rounding may leave the first of a month just inside the one before.
        months = np.floor(years * 12 + 0.1)
        return from_parts(months // 12, months % 12 + 1)
    if 330 < per_year < 400:
        first, following = from_parts(np.floor(years)), from_parts(np.floor(years) + 1)
        days = years % 1 * ((following - first) / np.timedelta64(1, "D"))
        dates = first + np.floor(days + 0.25).astype(np.int64).astype("timedelta64[D]")
        if len(np.unique(dates)) == len(np.unique(years)):
            return np.asarray(dates)
    return years


def look_like_years(numbers: NDArray[Any]) -> bool:
    """Return whether numbers run one way through the range of years, at most ten apart."""
    if numbers.dtype.kind not in "iuf" or len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers.astype(float))
    in_order = (steps >= 0).all() or (steps <= 0).all()
    in_range = YEARS[0] <= numbers.min() < numbers.max() <= YEARS[1]
    return bool(in_order and in_range and np.median(np.abs(steps)) <= 10)
