"""What `homogenize` leaves of known breaks, and what it costs.

python benchmarks/network_study.py [cost_home] [simulated] [speed]
"""

import sys
import warnings

import numpy as np
import xarray as xr
from networks import breaks, errors, true_network, true_rain
from processes import DATA
from timing import best_times

import xcp

SEED, SIZES = 2903, (5, 9, 15, 30)


def by_network(data):
    """Return the result of each COST-HOME network, side by side."""
    parts = [
        data[(data.network == name).values].xcp.homogenize() for name in np.unique(data.network)
    ]
    return xr.concat(parts, "series")


def cost_home_scores(networks=slice(None)):
    """Every second network, from the first, was used to develop the method."""
    stored = xr.load_dataset(DATA / "records/cost_home_temperature.nc").sortby("network")
    stored = stored.isel(series=stored.network.isin(np.unique(stored.network)[networks]).values)
    mended, untouched = by_network(stored.inhomogeneous), by_network(stored.truth)
    left = errors(mended.adjusted, stored.truth) / errors(stored.inhomogeneous, stored.truth)
    return {
        **dict(zip(("monthly", "yearly", "trend"), left, strict=True)),
        "left out": mended.outlier.sum() / stored.inhomogeneous.count(),
        "true stations with a break": untouched.step.notnull().any("time").mean(),
        "their trend's error": errors(untouched.adjusted, stored.truth)[2],
    }


def _mean_trend(error):
    return np.polyfit(np.arange(error.time.size), error.mean("station"), 1)[0]


def cooling_removed(rng, count):
    """Return the share of the bias of the mean trend that goes, when all breaks cool."""
    before = after = 0
    for size in SIZES * count:
        truth = true_network(rng, size)
        raw = truth + breaks(rng, truth.shape, lambda shape: -rng.uniform(0.1, 0.9, shape))
        before += _mean_trend(raw - truth)
        after += _mean_trend(raw.xcp.homogenize().adjusted - truth)
    return 1 - after / before


def rain_left(rng, count):
    """Return the share of the yearly error that breaks of 10% to 30% leave."""
    before = after = 0
    for size in SIZES * count:
        truth = true_rain(rng, size)
        sizes = np.log1p(rng.choice([-1, 1], truth.shape) * rng.uniform(0.1, 0.3, truth.shape))
        raw = truth * np.exp(breaks(rng, truth.shape, lambda _, sizes=sizes: sizes))
        before += errors(raw, truth)[1]
        after += errors(raw.xcp.homogenize(multiplicative=True).adjusted, truth)[1]
    return after / before


def steps_and_errors(rng, count):
    """Of lone breaks that are found: how often 2 SEs hold the step, and the interval the date."""
    held = []
    for size in SIZES * count:
        truth = true_network(rng, size)
        bias = breaks(rng, truth.shape, lambda shape: rng.normal(0, 0.8, shape), every=400)
        table = xcp.changepoints(truth + bias, xcp.homogenize(truth + bias))
        for row in table.itertuples():
            at, earliest, latest = truth.indexes["time"].get_indexer(
                [row.time, row.earliest, row.latest]
            )
            times = 1 + np.flatnonzero(np.abs(np.diff(bias[row.station])) > 1e-9)
            if len(times := times[np.abs(times - at) <= 60]) == 1:
                step = bias[row.station, times[0]] - bias[row.station, times[0] - 1]
                held.append(
                    [abs(row.step - step) <= 2 * row.step_se, earliest <= times[0] <= latest]
                )
    return np.mean(held, axis=0)


def flagged(rng, count, yearly=False):
    """Return the share of stations without a break that get one."""
    networks = (true_network(rng, size, memory=0.3) for size in SIZES * count)
    results = (xcp.homogenize(own.xcp.yearly() if yearly else own) for own in networks)
    return np.concatenate([own.step.notnull().any("time") for own in results]).mean()


def cost_home():
    for name, own in {
        "developed on": slice(0, None, 2),
        "others": slice(1, None, 2),
        "all": slice(None),
    }.items():
        print(name, {what: round(float(score), 4) for what, score in cost_home_scores(own).items()})


def simulated():
    rng = np.random.default_rng(SEED)
    print(f"Cooling removed: {cooling_removed(rng, 15):.2f}")
    print(f"Yearly error left in rain: {rain_left(rng, 5):.2f}")
    print("Steps within 2 SEs, and dates in their interval:", steps_and_errors(rng, 5).round(2))
    print(
        f"Stations given a false break: {flagged(rng, 5):.3f}; yearly, {flagged(rng, 5, True):.3f}"
    )


def speed():
    rng = np.random.default_rng(SEED)
    networks = {size: true_network(rng, size) for size in (300, 3000)}
    networks = {
        k: own + breaks(rng, own.shape, lambda shape: rng.normal(0, 0.8, shape))
        for k, own in networks.items()
    }
    runs = {size: own.xcp.homogenize for size, own in networks.items()}
    small = best_times({300: runs[300], "table": networks[300].xcp.changepoints}, 2)
    large = best_times({3000: runs[3000]}, 1)[3000]
    ratio = small[300] / small["table"]
    print(f"{1000 * small[300] / 300:.0f} ms a station, {ratio:.1f} times its table")
    print(f"3,000 stations: {large:.0f} s, {large / small[300]:.1f} times 300")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for name in sys.argv[1:] or ["cost_home", "simulated", "speed"]:
        globals()[name]()
