"""False alarms, coverage and power of `extremes`, and what it says of real records.

python benchmarks/extremes_study.py [SEED] [COUNT]    (XCP_TEST_DATA adds the records)
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
import random_kinds
import xarray as xr
from processes import DATA
from scipy.signal import lfilter
from scipy.special import ndtr
from scipy.stats import genextreme

import xcp

LENGTHS, SHAPES, MEMORIES = (30, 70, 150), (-0.3, 0.0, 0.3), (0.0, 0.3)
PERIOD = 20
# The file, the column and the tail.
RECORDS = {
    "Fremantle": ("fremantle_max_sea_level.csv", "SeaLevel", "high"),
    "Venice": ("venice_10_largest_sea_levels.csv", "r1", "high"),
    "Phoenix": ("phoenix_summer_extremes.csv", "Tmin", "low"),
    "Paris": ("paris_montsouris_tx3x.csv", "tx3x_degC", "high"),
    "Port Pirie": ("portpirie_max_sea_level.csv", "SeaLevel", "high"),
    "Fort Collins": ("fort_collins_max_precip.csv", "Prec", "high"),
}


def draw(length, shape, memory, count, seed, rise=0.0):
    """Return maxima with a scale of 1, whose normal scores are AR(1)."""
    rng = np.random.default_rng([seed, length, round(100 + 100 * shape), round(100 * memory)])
    shocks = rng.standard_normal((count, length + 50))
    scores = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[:, 50:]
    values = genextreme.ppf(ndtr(scores), -shape) + np.linspace(0, rise, length)
    return xr.DataArray(values, {"year": 1870 + np.arange(length)}, ("series", "year"))


def false_alarms(length, shape, memory, count, seed, **options):
    """Return the shares that each test flags at 0.05 and at 0.001."""
    found = xcp.extremes(draw(length, shape, memory, count, seed), **options)
    names = product(("pvalue", "step_pvalue"), (0.05, 0.001))
    return {f"{name} {level}": float((found[name] <= level).mean()) for name, level in names}


def coverage(length, shape, memory, count, seed, rise):
    """Return how often each interval holds the truth. The return level's is its worst year's."""
    found = xcp.extremes(draw(length, shape, memory, count, seed, rise))
    law = genextreme(-shape)
    level = law.isf(1 / PERIOD)
    with np.errstate(divide="ignore"):
        truths = {
            "": rise / (length - 1),
            "return_level_": level + np.linspace(0, rise, length),
            "probability_ratio_": PERIOD * law.sf(level - rise),
            "attribution_ratio_": 1 / (PERIOD * law.sf(level + rise)),
        }
    covered = {
        name.strip("_") or "slope": (found[f"{name}lower"] <= true)
        & (found[f"{name}upper"] >= true)
        for name, true in truths.items()
    }
    return {name: float(own.mean("series").min()) for name, own in covered.items()}


def power(count, seed):
    """Return how often a rise of 1.5 scales in 70 years is found, at a shape of 0.1."""
    return float((xcp.extremes(draw(70, 0.1, 0.0, count, seed, 1.5)).pvalue <= 0.05).mean())


def on_random_kinds(count, series, seed):
    """Return the shares flagged among the tested, for yearly kinds that follow no such law."""
    rows = {}
    for kind in random_kinds.draw_kinds(count, seed):
        if kind.sampling == "years":
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = xcp.extremes(random_kinds.unchanged(kind.without_trend(), series))
            pvalues = found[["pvalue", "step_pvalue"]].to_dataframe().dropna()
            if len(pvalues) >= series / 4:
                rows[str(kind)] = *(pvalues <= 0.05).mean(), *(pvalues <= 0.001).mean()
    return pd.DataFrame.from_dict(rows, "index", columns=["slope", "step", "far slope", "far step"])


def record(name, **options):
    file, column, tail = RECORDS[name]
    return xcp.extremes(xcp.open_data(DATA / "extremes" / file, column), tail=tail, **options)


def main(seed=1, count=2000):
    cases = list(product(LENGTHS, SHAPES, MEMORIES))
    tables = {
        "false alarms": lambda case: false_alarms(*case, count, seed),
        "published": lambda case: false_alarms(*case, count, seed, published=True),
        "coverage, steady": lambda case: coverage(*case, count // 2, seed, 0.0),
        "coverage, with a rise": lambda case: coverage(*case, count // 2, seed + 1, 1.5),
    }
    for title, row in tables.items():
        table = pd.DataFrame(map(row, cases), pd.MultiIndex.from_tuples(cases))
        print(title, table.round(4).to_string(), table.agg(["min", "max"]).round(4), sep="\n")
    print("power:", power(count, seed))
    kinds = on_random_kinds(300, 200, seed)
    print(f"{len(kinds)} random kinds:", kinds.mean().round(4).to_dict())
    print("over 0.12:", (kinds[["slope", "step"]] > 0.12).mean().round(3).to_dict())
    print(kinds.nlargest(5, "slope").round(3).to_string())
    for name in RECORDS if DATA.is_dir() else ():
        found = record(name)
        shown = "slope lower upper pvalue shape step step_pvalue change_time probability_ratio"
        print(name, *(f"{key} {float(found[key]):.4g}" for key in shown.split()), sep=", ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
