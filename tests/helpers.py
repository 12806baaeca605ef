"""Small inputs. Most share one length, so that unusual designs share one calibration."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

LENGTH = 300
DAMAGES = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "one bit": lambda content: bytes(b ^ (k == len(content) // 2) for k, b in enumerate(content)),
}


def noise(*shape, length=LENGTH, seed=0):
    values = np.random.default_rng(seed).standard_normal((*shape, length))
    dims = ("y", "x")[2 - len(shape) :]
    coords = {dim: 10.0 * np.arange(size) for dim, size in zip(dims, shape, strict=True)}
    return xr.DataArray(values, dims=(*dims, "time"), coords={**coords, "time": np.arange(length)})


def changing(*shape, length=LENGTH, seed=0):
    """Noise whose SD grows fourfold in the middle."""
    data = noise(*shape, length=length, seed=seed)
    return data * np.where(data.time < length // 2, 1, 4)


def dated(data, frequency, start="1950-01-01", **options):
    times = xr.date_range(start, periods=data.sizes["time"], freq=frequency, **options)
    return data.assign_coords(time=times)


def series(values):
    return xr.DataArray(np.array(values, float), coords={"time": np.arange(len(values))})


def reference(name):
    """Values from R; each file names its source."""
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
