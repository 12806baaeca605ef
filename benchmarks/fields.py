"""Random fields and station networks without a change, for the studies of space."""

import numpy as np
import xarray as xr
from scipy import special, stats
from scipy.signal import lfilter

from xcp.core.space.sphere import EARTH_RADIUS_KM, Points, on_sphere

MARGINS = {
    "normal": lambda z: z,
    "t(4)": lambda z: stats.t.ppf(special.ndtr(z), 4),
    "log-normal": lambda z: np.exp(0.7 * z),
    "floor": lambda z: (z + 0.5).clip(0),
    "0 to 100": lambda z: (75 + 30 * z).clip(0, 100),
}
GAPS = ("late", "staggered", "relay", "thinning", "a side is late", "blocks", "scattered")


def globe(degrees, years):
    """Return zeros on a regular grid."""
    lat, lon = np.arange(degrees / 2 - 90, 90, degrees), np.arange(degrees / 2 - 180, 180, degrees)
    coords = {"lat": lat, "lon": lon, "time": 1900 + np.arange(years)}
    return xr.DataArray(np.zeros((len(lat), len(lon), years)), coords, name="field")


def noise(rng, like, km, memory=0.0):
    """Return AR(1) noise with an SD of 1, whose correlation is exp(-(distance / km)²)."""
    places = [each.values.ravel() for each in xr.broadcast(like.lat, like.lon)]
    vectors, steps = on_sphere(Points(*places[::-1])), like.sizes["time"] + 100
    if km:
        # Random Fourier features (Rahimi and Recht 2007).
        phases = vectors @ rng.normal(0, np.sqrt(2) * EARTH_RADIUS_KM / km, (3, 400))
        waves = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(400)
        shocks = waves @ rng.standard_normal((800, steps))
    else:
        shocks = rng.standard_normal((len(vectors), steps))
    red = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[:, 100:]
    return like.copy(data=red.reshape(like.shape))


def null_field(rng, degrees=10):
    """Return a smooth field of a random kind, and the name of its marginal law."""
    like, margin = globe(degrees, rng.choice([60, 100, 150])), rng.choice(list(MARGINS))
    smooth = noise(rng, like, rng.choice([1000, 2000, 4000]), rng.choice([0, 0.3, 0.6]))
    return smooth.copy(data=MARGINS[margin](smooth.values)), str(margin)


def network(rng, gaps):
    """Return stations of a random kind within 500 km of the first, with some kind of gaps."""
    count, monthly = rng.choice([6, 20, 60]), rng.random() < 0.4
    steps = 600 if monthly else rng.choice([60, 150])
    lon, lat = rng.uniform(-3, 3, (2, count)) * (np.arange(count) > 0)
    times = xr.date_range("1950", periods=steps, freq="MS" if monthly else "YS")
    coords = {"lon": ("station", lon), "lat": ("station", lat), "time": times}
    like = xr.DataArray(np.zeros((count, steps)), coords, ("station", "time"))

    def field(km):
        # Lists of places broadcast to themselves.
        return noise(rng, like, km, rng.choice([0, 0.3, 0.6])).values

    shared, time = rng.choice([0, 0.5, 0.9]), np.linspace(0, 1, steps)
    values = np.sqrt(shared) * field(rng.choice([300, 3000])) + np.sqrt(1 - shared) * field(0)
    values = values * np.exp(rng.normal(0, 0.3, (count, 1))) + rng.normal(0, 5, (count, 1))
    values += rng.choice([0, 2]) * time
    values += monthly * rng.uniform(2, 10, (count, 1)) * np.cos(2 * np.pi * np.arange(steps) / 12)
    return like.copy(data=np.where(_present(rng, gaps, lon[:, None], time), values, np.nan))


def _present(rng, gaps, lon, time):
    each, at = rng.random((2, *lon.shape)), rng.uniform(0.3, 0.6)
    chance, is_first = rng.random((len(lon), len(time))), np.arange(len(lon))[:, None] == 0
    return {
        "none": chance >= 0,
        "late": is_first | (each[0] < rng.choice([0.1, 0.5])) | (time > at),
        "staggered": (time >= 0.9 * each[0] - 0.3) & (time <= 0.9 * each[0] + 0.2 + 0.4 * each[1]),
        "relay": np.where(is_first | (each[0] < 0.3), time < at + 0.1, time > at),
        "thinning": chance < 0.3 + 0.7 * time,
        "a side is late": (lon <= 0) | (time > at),
        "blocks": np.abs(time - each[0]) > 0.15,
        "scattered": chance < 0.7,
    }[gaps]
