"""Fill the cache of compiled code, by running small real jobs."""

import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np
import xarray as xr

import xcp
from xcp.core.model import joint
from xcp.core.model.fits import RADII, Change, Fit, Fits
from xcp.core.model.terms import STEP

_MONTHS = 480


def _records() -> xr.DataArray:
    """Return a small step; large ones, with gaps, a bound or a long tail; and other changes."""
    month = np.arange(_MONTHS)
    noise, late = np.random.default_rng(0).standard_normal(_MONTHS), month >= _MONTHS // 2
    cycle = 3 * np.cos(2 * np.pi * month / 12)
    step = noise + cycle + 4 * late
    others = [np.where(month % 9, step, np.nan), step.clip(0), np.exp(noise + late), step.round()]
    others += [noise * (1 + 3 * late), noise + cycle * late, noise + 0.05 * month * late]
    times = xr.date_range("1981", periods=_MONTHS, freq="MS")
    series = [noise + cycle + late, step, *others, np.where(late, noise, np.nan)]
    places = ("series", np.linspace(0, 1, len(series)))
    return xr.DataArray(series, {"time": times, "lon": places, "lat": places}, ("series", "time"))


JOBS: dict[str, Callable[[xr.DataArray], object]] = {
    "changepoints": lambda data: xcp.changepoints(data),
    "scan": lambda data: [xcp.changepoints(each, xcp.scan(each)) for each in (data, data[0])],
    "summarize": lambda data: xcp.summarize(xcp.scan(data), data=data),
    "neighbourhoods": lambda data: xcp.neighbourhoods(data, 500),
    "regions": lambda data: xcp.regions(data),
    "homogenize": lambda data: xcp.homogenize(data + 3 * data[0].variable),
    "trend": lambda data: xcp.trend(data),
    "homogeneity": lambda data: xcp.homogeneity(data),
    "extremes": lambda data: xcp.extremes(data),
    "early_warning": lambda data: xcp.early_warning(data),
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
    """Make the table of a known step, while the scan that waits compiles the search for steps."""

    def known_step(*_: object) -> Fits:
        step = Change(*(_MONTHS // 2,) * 3, STEP, gain=100.0, certainty=RADII * 1.0)
        return Fits.of([Fit([step], False, False, np.zeros((2, _MONTHS)))], _MONTHS)

    with mock.patch.object(joint, "fit_batch", known_step):
        run_job("changepoints", 1)
