"""False alarms and power of `early_warning`, and what it says of the overturning circulation.

python benchmarks/early_warning_study.py [SEED] [COUNT]    (XCP_TEST_DATA adds the records)
"""

import sys
import warnings

import numpy as np
import pandas as pd
import random_kinds
import xarray as xr
from processes import DATA
from scipy.signal import fftconvolve

import xcp

LENGTHS, MEMORIES = (150, 500), (0.0, 0.3, 0.6, 0.9)
# The memory at the first and the last time, for each length.
RISES = {150: (0.3, 0.8), 500: (0.5, 0.8)}
# Of a time that runs from 0 to 1.
CURVES = {
    "a parabola": lambda u: 12 * (u - 0.3) ** 2,
    "a wave": lambda u: 4 * np.sin(3 * np.pi * u + 1),
    "a late rise": lambda u: 10 * np.exp(6 * (u - 1)),
}
FORCINGS = {"forcing triples": lambda u: 1 + 2 * u, "at once": lambda u: 1 + 2 * (u > 0.5)}
_BURN_IN = 100


def red_noise(rng, count, length, memory, forcing=1.0, degrees=None):
    """Return AR(1) series whose memory and forcing may change, with normal or Student's shocks."""
    shape = _BURN_IN + length, count
    values = rng.standard_t(degrees, shape) if degrees else rng.standard_normal(shape)
    memory, forcing = (
        np.pad(np.broadcast_to(one, length), (_BURN_IN, 0), "edge") for one in (memory, forcing)
    )
    values *= forcing[:, None]
    for t in range(1, len(values)):
        values[t] += memory[t] * values[t - 1]
    return values[_BURN_IN:].T


def long_memory(rng, count, length, d):
    lags = np.arange(1, 4000)
    shocks = rng.standard_normal((count, length + len(lags)))
    return fftconvolve(shocks, np.r_[1, np.cumprod((lags - 1 + d) / lags)][None], "valid")


def denser(rng, count, length, memory, at_random):
    """Return series of which a third is kept at first, and all in the end."""
    values, step = red_noise(rng, count, 3 * length, memory), np.arange(3 * length)
    if at_random:
        return np.where(rng.random(values.shape) < np.linspace(1 / 3, 1, len(step)), values, np.nan)
    return np.where((step % 3 == 0) | (2 * step > len(step)), values, np.nan)


def cases(length, count, seed):
    """Yield the name of a group of cases, that of a case, and its series."""
    rng, u = np.random.default_rng([seed, length]), np.linspace(0, 1, length)
    for memory in MEMORIES:
        name = f"AR(1) {memory}"
        yield "stationary", name, red_noise(rng, count, length, memory)
        for what, curve in CURVES.items():
            yield "curved mean", f"{name}, {what}", red_noise(rng, count, length, memory) + curve(u)
        for what, forcing in FORCINGS.items():
            yield "forcing", f"{name}, {what}", red_noise(rng, count, length, memory, forcing(u))
        yield "t(3) shocks", name, red_noise(rng, count, length, memory, degrees=3)
    for d in (0.2, 0.4):
        yield "long memory", f"d {d}", long_memory(rng, count, length, d)
    for at_random in (False, True):
        yield "denser", "at random" * at_random, denser(rng, count, length, 0.8, at_random)
    yield "step of 4 SDs", "", red_noise(rng, count, length, 0.5) * 0.75**0.5 + 4 * (u > 0.7)


def quietly(data, **options):
    data = data if isinstance(data, xr.DataArray) else xr.DataArray(data, dims=("series", "time"))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return xcp.early_warning(data, **options)


def flagged(data):
    """Return the shares, among the tested, of both tests' alarms and of warnings of a step."""
    found = quietly(data)
    found = found.isel(series=found["reason"] == "")
    shares = {"tested": found.sizes["series"] / len(data)}
    if shares["tested"] < 0.25:
        return shares
    for name, indicator in (("memory", "autocorrelation"), ("variance", "variance")):
        pvalue = found["pvalue"].sel(indicator=indicator).values
        shares |= {name: np.mean(pvalue <= 0.05), f"far {name}": np.mean(pvalue <= 0.001)}
    return shares | {"step": float(found["holds_step"].mean())}


def power(length, count, seed):
    memory = np.linspace(*RISES[length], length)
    return flagged(red_noise(np.random.default_rng(seed), count, length, memory))["memory"]


def on_random_kinds(count, series, seed):
    kinds = random_kinds.draw_kinds(count, seed)
    rows = [flagged(random_kinds.unchanged(kind, series)) for kind in kinds]
    return pd.DataFrame(rows, map(str, kinds))


def records():
    hosing = xcp.open_data(DATA / "records/amoc_hosing.nc")
    yield "hosing, whole", hosing
    yield "hosing, to 1700", hosing[:1700]
    yield "fingerprint", xcp.open_data(DATA / "records/amoc_sst_fingerprint.csv", "minus_global")


def main(seed=1, count=2000):
    for length in LENGTHS:
        rows = {(group, name): flagged(data) for group, name, data in cases(length, count, seed)}
        table = pd.DataFrame(rows).T.drop(columns="tested").groupby(level=0, sort=False)
        print(f"{length} steps", table.agg(["min", "max"]).round(3).to_string(), sep="\n")
        print("power:", power(length, 3 * count, seed))
    kinds = on_random_kinds(150, count // 10, seed)
    print(f"{kinds['memory'].count()} of 150 random kinds:", kinds.mean().round(4).to_dict())
    print("over 0.12:", (kinds[["memory", "variance"]].dropna() > 0.12).mean().round(3).to_dict())
    for name in ("memory", "variance", "step"):
        print(kinds.nlargest(3, name).round(3).to_string())
    for name, data in records() if DATA.is_dir() else ():
        found = quietly(data)[["tau", "pvalue", "holds_step"]]
        print(name, found.to_dataframe().round(4), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
