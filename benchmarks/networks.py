"""Station networks with known breaks, and the scores of a correction."""

import numpy as np
import xarray as xr
from fields import noise


def errors(series, truth):
    """Return the monthly and yearly SD of (station, month) errors, and the RMS of their trends.

    A year needs nine months. Trends are per century.
    """
    error = xr.DataArray(np.asarray(series) - np.asarray(truth), dims=("station", "time"))
    months = error.coarsen(time=12)
    yearly = months.mean().where(months.count() >= 9)
    slopes = 100 * yearly.polyfit("time", 1).polyfit_coefficients[0]
    return np.array(
        [error.std("time").mean(), yearly.std("time").mean(), np.sqrt((slopes**2).mean())]
    )


def true_network(rng, count, years=80, memory=0.2):
    """Return monthly temperatures some 50 km apart, which warm, and begin at different times."""
    lon, lat = rng.uniform(0, 0.45 * np.sqrt(count), (2, count))
    times = xr.date_range("1931", periods=12 * years, freq="MS")
    coords = {"lon": ("station", lon), "lat": ("station", lat), "time": times}
    like = xr.DataArray(np.zeros((count, len(times))), coords, ("station", "time"))
    month, winter = np.arange(len(times)), np.cos(2 * np.pi * np.arange(len(times)) / 12)
    weather = 1.5 * noise(rng, like, 1000, 0.3) + 0.4 * noise(rng, like, 150, memory)
    weather += rng.uniform(0.2, 0.5, (count, 1)) * noise(rng, like, 0, memory)
    climate = rng.normal(10, 2, (count, 1)) - rng.uniform(6, 10, (count, 1)) * winter
    values = weather * (1 + 0.3 * winter) + climate + (month / len(times)) ** 2
    first = np.where(np.arange(count) < 3, 0, rng.uniform(-0.3, 0.4, count))[:, None] * len(times)
    return values.where((month >= first) & (rng.random(like.shape) > 0.02)).assign_coords(
        station=np.arange(count)
    )


def breaks(rng, shape, sizes, every=240, seasonal=0.0):
    """Return (station, month) biases that end at 0. ``sizes`` draws an array of steps."""
    jumps = (rng.random(shape) < 1 / every) * sizes(shape)
    waves = (jumps != 0) * seasonal * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))
    level, wave = (each.cumsum(axis=1) - each.sum(axis=1, keepdims=True) for each in (jumps, waves))
    return level + (wave * np.exp(2j * np.pi * np.arange(shape[1]) / 12)).real


def true_rain(rng, count, years=80):
    """Return monthly totals, with a dry season that has zeros."""
    like = true_network(rng, count, years)
    wetness = 0.5 * noise(rng, like, 600) + 0.2 * noise(rng, like, 100) + 0.15 * noise(rng, like, 0)
    season = 0.9 + 0.25 * np.cos(2 * np.pi * np.arange(like.time.size) / 12)
    return (
        rng.uniform(50, 150, (count, 1)) * (season + 0.6 * wetness - 0.15).clip(0) ** 2 + 0 * like
    )
