"""Fill the cache of compiled code, by running small real jobs."""

import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np
import xarray as xr

import xcp
from xcp.core.model import joint
from xcp.core.model.fits import Fits
from xcp.core.runtime.arrays import Floats

_MONTHS = 480


def _records() -> xr.DataArray:
    """Return a step; and steps with gaps, a bound, a long tail, and changes of noise and cycle."""
    month = np.arange(_MONTHS)
    noise, late = np.random.default_rng(0).standard_normal(_MONTHS), month >= _MONTHS // 2
    cycle = 3 * np.cos(2 * np.pi * month / 12)
    step = noise + cycle + 4 * late
    others = [np.where(month % 9, step, np.nan), step.clip(0), np.exp(noise + late), step.round()]
    others += [noise * (1 + 3 * late), noise + cycle * late, noise + 0.05 * month * late]
    times = xr.date_range("1981", periods=_MONTHS, freq="MS")
    return xr.DataArray([step, *others], {"time": times}, ("series", "time"))


JOBS: dict[str, Callable[[xr.DataArray], object]] = {
    "changepoints": lambda data: xcp.changepoints(data),
    "scan": lambda data: [xcp.changepoints(each, xcp.scan(each)) for each in (data, data[0])],
    "summarize": lambda data: xcp.summarize(xcp.scan(data), data=data),
    "trend": lambda data: xcp.trend(data),
    "homogeneity": lambda data: xcp.homogeneity(data),
    "fit": lambda data: xcp.fit(data, steps="2001"),
    "detectable": lambda data: xcp.detectable(data),
    "segment": lambda data: xcp.changepoints(data, xcp.segment(data)),
    "stationarity": lambda data: xcp.stationarity(data),
}


def run_job(name: str, count: int | None = None) -> None:
    """Run one of the `JOBS` on all of its records, or on the first few."""
    with warnings.catch_warnings(action="ignore"):
        JOBS[name](_records()[:count])


def run_beside_a_scan() -> None:
    """Make a table without the search, which the scan that waits is compiling meanwhile.

    The step is then found as an abrupt shift, so all later stages still run.
    """

    def find_nothing(series: Floats, *_: object) -> Fits:
        fits = Fits.of([None] * len(series), series.shape[1])
        return fits._replace(next_gains=np.zeros((len(series), 2, series.shape[1]), np.float32))

    with mock.patch.object(joint, "fit_batch", find_nothing):
        run_job("changepoints", 1)
