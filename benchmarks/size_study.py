"""The table's standard errors, `fit` at a known time, and `detectable`.

python benchmarks/size_study.py [errors] [fit] [detectable] [speed]
"""

import sys
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from timing import best_times

import xcp
from xcp.synthetic import piecewise

COUNT, SEED = 1000, 2601
LENGTHS = (50, 200, 1200)
NOISES = {
    "white": {},
    "AR(1) 0.3": {"ar": [[0.3]]},
    "AR(1) 0.6": {"ar": [[0.6]]},
    "t(3)": {"noise": "t", "shape": 3},
    "months": {"ar": [[0.3]]},
}
HARD_NOISES = {"AR(1) 0.9": {"ar": [[0.9]]}, "d = 0.3": {"memory": 0.3}}


def draw(noise, length, count, seed, mean=0):
    """Return noise of SD about 1 on a mean. Months have a cycle in mean and spread."""
    data = piecewise([length], n_series=count, seed=seed, **(NOISES | HARD_NOISES)[noise]).data
    data = data.transpose("series", "time") / data.std()
    if noise != "months":
        return data + mean
    angle = np.pi * np.arange(length) / 6
    data = data * (1 + 0.3 * np.sin(angle)) + 5 * np.cos(angle) + mean
    return data.assign_coords(time=xr.date_range("1901", periods=length, freq="MS"))


def shape_of(kind, length):
    """Return a unit step or bend in the middle. Slopes are per sample."""
    since = np.arange(length) - length // 2
    return 1.0 * (since >= 0) if kind == "mean" else since.clip(0)


def _per_sample(noise, kind):
    return 12 if (noise, kind) == ("months", "slope") else 1


def least_size(noise, length, kind, count, seed, power=0.8):
    sizes = xcp.detectable(draw(noise, length, count, seed), kind=kind, power=power)
    return sizes.values[:, None] / _per_sample(noise, kind)


def found_at_that_size(noise, length, kind, count, seed, power=0.8):
    """Return how often each series' own least change is found, in other noise of its kind."""
    mean = least_size(noise, length, kind, count, seed, power) * shape_of(kind, length)
    table = xcp.changepoints(draw(noise, length, count, seed + 1, mean))
    return table.query("kind in ('mean', 'slope')").series.nunique() / count


def covered(noise, length, kind, count, seed):
    """Return how often two standard errors cover a change that is nearly always found."""
    size = float(np.median(least_size(noise, length, kind, 100, seed, 0.98)))
    table = xcp.changepoints(draw(noise, length, count, seed, size * shape_of(kind, length)))
    rows = table[table.kind == kind].sort_values("pvalue").drop_duplicates("series")
    size *= _per_sample(noise, kind)
    rows = rows.assign(slope_change=rows.slope_after - rows.slope_before)
    names = ["step"] if kind == "mean" else ["slope_after", "slope_change"]
    return [(abs(rows[name] - size) <= 2 * rows[f"{name}_se"]).mean() for name in names]


def at_a_known_time(noise, length, count, seed, rise=0):
    """Return how often a step and a bend are rejected, and how often the band covers the mean."""
    mean = rise * np.linspace(0, 1, length)
    data = draw(noise, length, count, seed, mean)
    middle = data.time.values[length // 2]
    fits = [xcp.fit(data, **{option: middle}) for option in ("steps", "bends")]
    inside = (fits[0].baseline_lower <= mean) & (mean <= fits[0].baseline_upper)
    return *(float((one.pvalue <= 0.05).mean()) for one in fits), float(inside.mean("series").min())


def known_step_found(count, seed):
    data = draw("white", 100, count, seed, 1.5 * shape_of("mean", 100))
    return float((xcp.fit(data, steps=50).pvalue <= 0.05).mean())


def _line(noise, shares):
    print(f"| {noise} |", " | ".join(", ".join(f"{x:.3f}" for x in own) for own in shares), "|")


def errors(count=COUNT, seed=SEED):
    print("covered: step, slope after, change of slope; at", LENGTHS)
    for noise in NOISES:
        each = [
            [covered(noise, n, kind, count, seed) for kind in ("mean", "slope")] for n in LENGTHS
        ]
        _line(noise, map(np.concatenate, each))


def fit(count=COUNT, seed=SEED):
    print("rejected step, rejected bend, least cover of the band; at", LENGTHS)
    for noise in NOISES | HARD_NOISES:
        _line(noise, [at_a_known_time(noise, n, count, seed, rise=3) for n in LENGTHS])
    print("a step of 1.5 SDs in 100 white values:", known_step_found(count, seed))


def detectable(count=COUNT, seed=SEED):
    print("found: step, bend; at", LENGTHS)
    for noise in NOISES:
        each = [
            found_at_that_size(noise, *case, count, seed)
            for case in product(LENGTHS, ("mean", "slope"))
        ]
        _line(noise, np.reshape(each, (-1, 2)))


def speed():
    for noise, length in (("AR(1) 0.3", 100), ("months", 1200)):
        data = draw(noise, length, 1000, SEED)
        middle = data.time.values[length // 2]
        jobs = {
            "scan": xcp.scan,
            "fit": partial(xcp.fit, steps=middle),
            "detectable": xcp.detectable,
        }
        times = best_times({name: partial(job, data) for name, job in jobs.items()})
        print(
            length, "steps:", {name: round(own / times["scan"], 2) for name, own in times.items()}
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("errors", "fit", "detectable", "speed"):
        globals()[name]()
