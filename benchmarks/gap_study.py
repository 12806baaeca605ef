"""False alarms and power of the default scan on records with gaps, and after `even_steps`.

python benchmarks/gap_study.py
"""

from functools import partial

import numpy as np
import xarray as xr
from processes import flagged
from timing import best_times

import xcp
from xcp.synthetic import piecewise

COUNT, SEED = 1000, 2027
MONTHS, DAYS = xr.date_range("1901", periods=1200, freq="MS"), xr.date_range("2001", periods=1200)
STEPS = np.arange(1200)

# The dates, and the chance that each has a value.
PATTERNS = {
    "30% missing at random": (MONTHS, np.full(1200, 0.7)),
    "60% missing at random": (MONTHS, np.full(1200, 0.4)),
    "November to February absent": (MONTHS, ~MONTHS.month.isin([11, 12, 1, 2])),
    "June to August only": (MONTHS, MONTHS.month.isin([6, 7, 8])),
    "a gap of 240 in the middle": (MONTHS, abs(STEPS - 599.5) > 120),
    "only the last 300": (MONTHS, STEPS >= 900),
    "gaps thin from 70% to none": (MONTHS, np.linspace(0.3, 1, 1200)),
    "daily, weekdays only": (DAYS, DAYS.day_of_week < 5),
    "every second one, then all": (MONTHS, (STEPS % 2 == 0) | (STEPS >= 400)),
}
CHANGES = {
    "none": {},
    "step of 2 SDs": {"mean": [0, 2]},
    "SD x 2": {"sd": [1, 2]},
    "AR(1) to 0.8": {"ar": [[0.3], [0.8]]},
}


def middle(pattern):
    """Return the sample that has half of the values before it."""
    return int(np.cumsum(PATTERNS[pattern][1]).searchsorted(np.sum(PATTERNS[pattern][1]) / 2)) + 1


def draw(pattern, change, count, seed):
    """Return AR(1) 0.3 with seasons. Sizes are in its SDs."""
    (dates, chance), when = PATTERNS[pattern], middle(pattern)
    parameters = {"ar": [[0.3]], **CHANGES[change]}
    parameters["mean"] = np.array(parameters.get("mean", [0])) / np.sqrt(1 - 0.3**2)
    data = piecewise([when, 1200 - when], n_series=count, seed=seed, **parameters).data
    data = data.transpose("series", "time").assign_coords(time=dates)
    data = data + 5 * np.cos(2 * np.pi * data.time.dt.dayofyear / 365.25)
    return data.where(np.random.default_rng([seed, 1]).random(data.shape) < chance)


def found(pattern, change, count, seed):
    """Return the share of series with a row within 30 values of the change."""
    table = xcp.changepoints(draw(pattern, change, count, seed).chunk(series=100))
    dates, chance = PATTERNS[pattern]
    before = np.cumsum(chance)
    near = abs(before[dates.get_indexer(table.time)] - before[middle(pattern)]) <= 30
    return table[near].series.nunique() / count


def at_random_times(memory, count, seed):
    """Return AR(1) noise, sampled five times more densely at the end than at the start."""
    random = np.random.default_rng(seed)
    times = np.sort(1200 * (np.sqrt(1 + 24 * random.random(1200)) - 1) / 4)
    values = random.standard_normal((count, 1200))
    for k, link in enumerate(memory ** np.diff(times), 1):
        values[:, k] = link * values[:, k - 1] + np.sqrt(1 - link**2) * values[:, k]
    return xr.DataArray(values, {"time": times}, ("series", "time"))


def main():
    print("| values |", " | ".join(CHANGES), "|\n" + "|---" * (len(CHANGES) + 1) + "|")
    for pattern in PATTERNS:
        level = flagged(xcp.scan(draw(pattern, "none", COUNT, SEED).chunk(series=100)))
        powers = (f"{found(pattern, change, COUNT // 2, SEED):.2f}" for change in list(CHANGES)[1:])
        print(f"| {pattern} | {level:.3f} |", " | ".join(powers), "|", flush=True)
    for memory in (0, 0.3, 0.7, 0.9, 0.98):
        even = xcp.even_steps(at_random_times(memory, COUNT, SEED))
        print(f"AR(1) {memory} at random times: {flagged(xcp.scan(even.chunk(series=100))):.3f}")
    compare_times()


def compare_times():
    noise = piecewise([1200], ar=[[0.3]], n_series=500, seed=SEED).data
    for pattern in PATTERNS:
        gappy = draw(pattern, "none", 500, SEED)
        grids = {"gappy": gappy, "full": noise.assign_coords(time=PATTERNS[pattern][0])}
        times = best_times({name: partial(xcp.scan, data) for name, data in grids.items()}, 3)
        print(f"{pattern}: {times['gappy'] / times['full']:.2f} times as long as without gaps")


if __name__ == "__main__":
    main()
