"""Steps and bends: how often the table is exactly right, and false alarms under a trend.

python benchmarks/baseline_study.py
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from processes import flagged

import xcp

COUNT, SEED = 1000, 1220


class Case(NamedTuple):
    """Noise of SD 1, a mean and an SD as functions of time, and the true rows."""

    length: int
    memory: float
    mean: object
    rows: list
    needed: float
    within: int = 5
    sd: object = lambda t: 1
    monthly: bool = False


def step(size, time):
    return lambda t: size * (t >= time)


def rise(size, time):
    return lambda t: size * (t - time).clip(0) / (len(t) - time)


CASES = {
    "100, white: step of 1.5 at 50": Case(100, 0, step(1.5, 50), [(50, "mean")], 0.55),
    "100, white: step of 2 at 50": Case(100, 0, step(2, 50), [(50, "mean")], 0.82),
    "100, white: step of 2 at 12": Case(100, 0, step(2, 12), [(12, "mean")], 0.75),
    "100, white: step of 4 at 95": Case(100, 0, step(4, 95), [(95, "mean")], 0.85),
    "45, white: step of 3 at 22": Case(45, 0, step(3, 22), [(22, "mean")], 0.75),
    "240, AR 0.3: flat, then a rise of 10 from 115; within 15": Case(
        240, 0.3, rise(10, 115), [(115, "slope")], 0.88, 15
    ),
    "240, AR 0.3: SD x 2 at 80, a rise of 10 from 160; within 15": Case(
        240,
        0.3,
        rise(10, 160),
        [(80, "variance"), (160, "slope")],
        0.7,
        15,
        lambda t: 1 + (t >= 80),
    ),
    "240, AR 0.3: a pulse of 4 from 100 to 115": Case(
        240, 0.3, lambda t: 4 * ((t >= 100) & (t < 115)), [(100, "mean"), (115, "mean")], 0.8
    ),
    "240, white: steps of 10 at 60, 120 and 180": Case(
        240, 0, lambda t: 10 * (t // 60 % 2), [(time, "mean") for time in (60, 120, 180)], 0.92
    ),
    "1,200 months, AR 0.5: a rise of 3 from 840; within 80": Case(
        1200, 0.5, rise(3, 840), [(840, "slope")], 0.8, 80, monthly=True
    ),
    "1,200 months, AR 0.3: step of 3, 24 before the end": Case(
        1200, 0.3, step(3, 1176), [(1176, "mean")], 0.9, monthly=True
    ),
    "1,200 months, AR 0.3: SD x 3, 36 before the end; within 12": Case(
        1200, 0.3, step(0, 0), [(1164, "variance")], 0.8, 12, lambda t: 1 + 2 * (t >= 1164), True
    ),
}
BENDS = [name for name, case in CASES.items() if [kind for _, kind in case.rows] == ["slope"]]
CURVES = {
    "parabola": lambda t: 8 * (t / len(t)) ** 2,
    "gentle logistic": lambda t: 8 / (1 + np.exp(6 - 12 * t / len(t))),
    "steep logistic": lambda t: 8 / (1 + np.exp(12 - 24 * t / len(t))),
}
TRENDS = list(product((30, 100, 240), (0, 0.3, 0.6), (1, 2, 4)))


def draw(case, count, seed):
    noise = xcp.synthetic.piecewise([case.length], ar=[[case.memory]], n_series=count, seed=seed)
    time = np.arange(case.length)
    data = noise.data * np.sqrt(1 - case.memory**2) * case.sd(time) + case.mean(time)
    if not case.monthly:
        return data
    dates = xr.date_range("1901", periods=case.length, freq="MS")
    return (data + 5 * np.cos(2 * np.pi * time / 12)).assign_coords(time=dates)


def table_of(case, count, seed):
    """Return the table, with times as sample numbers."""
    data = draw(case, count, seed)
    table, index = xcp.changepoints(data), data.indexes["time"]
    return table.assign(**{k: index.get_indexer(table[k]) for k in ("time", "earliest", "latest")})


def exactly_right(case, table, count):
    times, kinds = zip(*case.rows, strict=True)
    right = [
        tuple(rows.kind) == kinds and (abs(rows.time.values - times) <= case.within).all()
        for _, rows in table.groupby("series")
    ]
    return sum(right) / count


def bend_covered(case, table):
    bends, time = (
        table[table.kind == "slope"].drop_duplicates("series", keep=False),
        case.rows[0][0],
    )
    return ((bends.earliest <= time) & (time <= bends.latest)).mean()


def not_a_slope(curve, count, seed):
    table = table_of(Case(240, 0.3, curve, [], 0), count, seed)
    return table.series[table.kind != "slope"].nunique() / count


def trend_flagged(length, memory, size, count, seed, **options):
    return flagged(
        xcp.scan(draw(Case(length, memory, rise(size, 0), [], 0), count, seed), **options)
    )


def main():
    print("| steps, noise: change | exactly right | interval covers it |\n|---|---|---|")
    for name, case in CASES.items():
        table = table_of(case, COUNT, SEED)
        covered = f"{bend_covered(case, table):.2f}" if name in BENDS else ""
        print(f"| {name} | {exactly_right(case, table, COUNT):.2f} | {covered} |", flush=True)
    for name, curve in CURVES.items():
        print(f"{name}: {not_a_slope(curve, COUNT, SEED):.3f} have a row that is no slope")
    print("| steps | AR(1) | rise of 1 | 2 | 4 |\n|---|---|---|---|---|")
    for length, memory in dict.fromkeys(trend[:2] for trend in TRENDS):
        shares = (trend_flagged(length, memory, size, COUNT, SEED) for size in (1, 2, 4))
        print(f"| {length} | {memory} |", " | ".join(f"{s:.3f}" for s in shares), "|", flush=True)
    for name, length in product(("mean", "slope"), (30, 100, 240)):
        shares = [trend_flagged(*t, COUNT, SEED, detectors=name) for t in TRENDS if t[0] == length]
        print(f"{name} alone, {length} steps: {min(shares):.3f} to {max(shares):.3f}")


if __name__ == "__main__":
    main()
