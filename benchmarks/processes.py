"""The kinds of data that the level and power studies draw. The tests use them too."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from xcp.synthetic import piecewise

LENGTH = 1200
DATA = Path(os.environ.get("XCP_TEST_DATA", "no such folder"))


def process(length=LENGTH, then=None, **parameters):
    """Return a maker of (count, seed); ``then`` transforms its series with a second generator."""

    def make(count, seed):
        lengths = length if isinstance(length, list) else [length]
        data = piecewise(lengths, n_series=count, seed=seed, **parameters).data
        return then(data, np.random.default_rng([seed, 1])) if then else data

    return make


def _rain(data, rng):
    return data.copy(data=rng.gamma(0.7, 5, data.shape) * (rng.random(data.shape) > 0.6))


def _markov_rain(data, rng):
    wet = np.zeros(data.shape, bool)
    wet[:, -1] = rng.random(len(wet)) < 0.375
    for t in range(data.shape[1]):
        wet[:, t] = rng.random(len(wet)) < np.where(wet[:, t - 1], 0.75, 0.15)
    return data.copy(data=rng.gamma(0.7, 5, data.shape) * wet)


def _dated(data, frequency):
    dates = xr.date_range("1901", periods=data.sizes["time"], freq=frequency)
    return data.assign_coords(time=dates).transpose("series", "time")


def _monthly(data, rng):
    angle = 2 * np.pi * data.time / 12
    return _dated(10 * np.cos(angle) + np.sin(2 * angle) + data * (2 + np.sin(angle)), "MS")


def _daily(data, rng):
    angle = 2 * np.pi * data.time / 365.25
    return _dated(15 * np.cos(angle) + data * (2 + np.cos(angle)), "D")


def _seasonal_shocks(data, rng):
    shocks = data * (2 + np.sin(2 * np.pi * data.time / 12))
    return _dated(shocks.copy(data=lfilter([1], [1, -0.9], shocks))[:, 60:], "MS")


def _gappy(data, rng):
    start = rng.integers(0, LENGTH - 100, (len(data), 1))
    in_gap = (data.time.values >= start) & (data.time.values < start + 100)
    return data.where((rng.random(data.shape) > 0.1) & ~in_gap)


def _shuffled_years(file, variable):
    def make(count, seed):
        grid = xr.load_dataset(DATA / "gridded" / file)[variable]
        n_years = grid.sizes["time"] // 12
        cells = grid.values[: 12 * n_years].reshape(n_years, 12, -1).transpose(2, 0, 1)
        cells = cells[np.isfinite(cells).all(axis=(1, 2))]
        rng = np.random.default_rng(seed)
        chosen = np.resize(rng.permutation(len(cells)), count)
        values = np.array([rng.permutation(cells[cell]).ravel() for cell in chosen])
        return _dated(xr.DataArray(values, dims=("series", "time")), "MS")

    return make


STATIONARY = {
    "white noise": process(),
    "AR(1) -0.8": process(ar=[[-0.8]]),
    "AR(1) 0.5": process(ar=[[0.5]]),
    "AR(1) 0.9": process(ar=[[0.9]]),
    "AR(1) 0.98": process(ar=[[0.98]]),
    "AR(2) 1.69, -0.81": process(ar=[[1.69, -0.81]]),
    "AR(1) 0.8, chi-squared(5) noise": process(ar=[[0.8]], noise="chi2"),
    "t(3)": process(noise="t", shape=3),
    "exp of AR(1) 0.7": process(ar=[[0.7]], then=lambda data, _: np.exp(data)),
    "rain, 60% zeros": process(then=_rain),
    "AR(1) 0.7, rounded": process(ar=[[0.7]], then=lambda data, _: data.round()),
    "linear trend": process(then=lambda data, _: data + data.time / 200),
    "monthly, seasonal mean and SD": process(ar=[[0.3]], then=_monthly),
    "white noise, 10% missing and a gap": process(then=_gappy),
    "AR(1) 0.7, 10% missing and a gap": process(ar=[[0.7]], then=_gappy),
    "120 steps, white noise": process(120),
    "120 steps, AR(1) 0.5": process(120, ar=[[0.5]]),
}
HARD = {
    "ARFIMA d = 0.3": process(memory=0.3),
    "ARFIMA d = 0.4": process(memory=0.4),
    "rain in spells, Markov chain": process(then=_markov_rain),
    "rain in spells, censored AR(1) 0.7": process(
        ar=[[0.7]], then=lambda data, _: (data - 0.35).clip(0) ** 1.5
    ),
}
SHUFFLED = {
    "Kaplan SST, years shuffled": _shuffled_years("kaplan_ssta_tropac_1856_2014.nc", "sst"),
    "GPCC rain, years shuffled": _shuffled_years("gpcc_africa_1946_2016.nc", "precip"),
}
FURTHER = {
    "random walk": process(then=lambda data, _: data.cumsum("time")),
    "MA(1) 0.8": process(then=lambda data, _: data + 0.8 * data.roll(time=1)),
    "AR(1) 0.9, each value held for 4 steps": process(
        ar=[[0.9]],
        then=lambda data, _: data.copy(data=data.values.repeat(4, axis=1)[:, 1 : LENGTH + 1]),
    ),
    "AR(1) 0.15": process(ar=[[0.15]]),
    "AR(1) 0.9 plus white noise": process(
        ar=[[0.9]], then=lambda data, rng: data + 2 * rng.standard_normal(data.shape)
    ),
    "AR(1) 0.9, t(3) noise": process(ar=[[0.9]], noise="t", shape=3),
    "ARFIMA d = 0.2 with AR 0.5": process(memory=0.2, ar=[[0.5]]),
    "Poisson counts, mean 1": process(noise="poisson", shape=1),
    "exponential noise and a trend": process(
        noise="chi2", shape=2, then=lambda data, _: data + data.time / 300
    ),
    "rounded white noise and a trend": process(
        then=lambda data, _: (data + data.time / 400).round()
    ),
    "AR(2) 1.69, -0.81 with gaps": process(ar=[[1.69, -0.81]], then=_gappy),
    "daily, seasonal mean and SD": process(3650, ar=[[0.7]], then=_daily),
    "240 months, AR(1) 0.98": process(240, ar=[[0.98]], then=lambda data, _: _dated(data, "MS")),
    "240 months, AR(1) 0.9, seasonal shocks": process(300, then=_seasonal_shocks),
    "20,000 steps, AR(1) 0.5": process(20_000, ar=[[0.5]]),
}
BETWEEN_RUNGS = {
    **{f"{n:,} steps, AR(1) 0.5": process(n, ar=[[0.5]]) for n in (45, 87, 290, 900, 2600)},
    **{
        f"{n:,} months, seasonal mean and SD": process(n, ar=[[0.3]], then=_monthly)
        for n in (66, 126, 420, 1700)
    },
    "1,200 days, seasonal mean and SD": process(1200, ar=[[0.7]], then=_daily),
}

_HALVES = [LENGTH // 2] * 2
CHANGING = {
    "SD x 1.4": (process(_HALVES, sd=[1, 1.4]), 0.90),
    "t(3) scale x 1.6": (process(_HALVES, sd=[1, 1.6], noise="t", shape=3), 0.90),
    "AR(1) 0.1 to 0.6": (process(_HALVES, ar=[[0.1], [0.6]]), 0.85),
    "AR(2) 1.69 to 1.38": (process(_HALVES, ar=[[1.69, -0.81], [1.38, -0.81]]), 0.95),
    "step of one SD": (process(_HALVES, mean=[0, 1]), 0.85),
}


def flagged(cube):
    """Return the share of series with anything significant."""
    return float(cube.significant.any(["detector", "width", "time"]).mean())
