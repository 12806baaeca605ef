"""False alarms, coverage and power of `trend` and `homogeneity`, and what they say of records.

python benchmarks/classical_study.py    (XCP_TEST_DATA adds the records)
"""

import warnings

import covariate_study
import numpy as np
import records
import xarray as xr
from processes import DATA, process

import xcp

COUNT, SEED = 10_000, 2031
# The last is in months, with seasons.
LENGTHS = (45, 150, 1200)
TESTS = ["pettitt", "snht", "buishand_range", "buishand_u"]


def _rain(data, rng):
    return data.copy(data=rng.gamma(0.7, 5, data.shape) * (rng.random(data.shape) > 0.6))


NOISES = {
    "white": {},
    "AR(1) 0.3": {"ar": [[0.3]]},
    "AR(1) 0.6": {"ar": [[0.6]]},
    "t(3)": {"noise": "t", "shape": 3},
    "rain": {"then": _rain},
}
HARD = {"AR(1) 0.9": {"ar": [[0.9]]}, "ARFIMA d = 0.3": {"memory": 0.3}}
# The length, and what is added to white noise of SD 1.
CHANGES = {
    "a rise of 2 in 45 steps": (45, lambda share: 2 * share),
    "a rise of 1 in 150 steps": (150, lambda share: share),
    "a step of 1 in the middle of 100": (100, lambda share: share >= 0.5),
}


def draw(noise, length, count, seed):
    data = process(length, **(NOISES | HARD)[noise])(count, seed)
    if length < 1200:
        return data
    wave = np.sin(2 * np.pi * data.time / 12)
    seasonal = data * (1.2 + wave) if noise == "rain" else 10 * wave + data * (2 + wave)
    return seasonal.assign_coords(time=xr.date_range("1901", periods=length, freq="MS"))


def _trend(data, **options):
    """Rain is so often zero that its slope is too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "So many values are tied")
        return xcp.trend(data, **options)


def pvalues(data, **options):
    """Return those of the trend and of the four tests that allow for memory."""
    of_trend = _trend(data, **options).pvalue.expand_dims(test=["trend"])
    return xr.concat([of_trend, xcp.homogeneity(data, tests=TESTS, **options).pvalue], "test")


def flagged(data, alpha=0.05, **options):
    return (pvalues(data, **options) <= alpha).mean(set(data.dims) - {"time"})


def covered(data, slope=0.01):
    """Add a trend, and return the share of intervals that hold it."""
    steps = data.time.copy(data=np.arange(data.sizes["time"]))
    found = _trend(data + slope * steps / (12 if data.time.dtype.kind == "M" else 1))
    return float(((found.lower <= slope) & (slope <= found.upper)).mean())


def power(change, count, seed):
    length, mean = CHANGES[change]
    data = draw("white", length, count, seed)
    return flagged(data + mean(data.time / (length - 1)))


def four_breaks(length, count, seed, back_and_forth=False):
    """Return white noise with breaks of 2 SDs, each in its own quarter, and up or down."""
    rng = np.random.default_rng([seed, 2])
    times = (np.arange(4) + rng.uniform(0.2, 0.8, (count, 4))) * length / 4
    signs = (-1) ** np.arange(4) if back_and_forth else rng.choice([-1, 1], (count, 4))
    steps = 2 * signs[..., None] * (np.arange(length) >= times[..., None])
    return process(length)(count, seed) + steps.sum(axis=1)


def stations():
    """Return the shares flagged against their neighbours: of broken stations, and of true ones."""
    data, errors = covariate_study.cost_home()
    broken = [bool(covariate_study.breaks_in(error)) for error in errors.values]
    cases = {"broken": (data, broken), "true": (data - errors, slice(None))}
    return {
        name: flagged(own[rows], covariates=covariate_study.neighbours(own)[rows])
        for name, (own, rows) in cases.items()
    }


def _row(*cells):
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.3f}" for c in cells), "|", flush=True)


def main():
    _row("steps", "noise", "trend", *TESTS, "interval covers")
    for length in LENGTHS:
        for noise in NOISES | HARD:
            data = draw(noise, length, COUNT // (4 if length > 1000 else 1), SEED)
            _row(f"{length:,}", noise, *flagged(data).values, covered(data))
    for change in CHANGES:
        _row(change, *power(change, COUNT, SEED).values)
    for length in (100, 240, 600, 1200):
        for name, alternate in {"up or down": False, "back and forth": True}.items():
            data = four_breaks(length, COUNT // 10, SEED, alternate)
            _row(f"four breaks in {length:,}, {name}", *flagged(data).values)
    for noise in NOISES | HARD:
        found = pvalues(draw(noise, 150, COUNT, SEED))
        for alpha in (0.01, 0.2):
            _row(f"150, {noise}, at {alpha}", *(found <= alpha).mean("series").values)
    for length in (10, 20):
        for noise in ("white", "AR(1) 0.6", "AR(1) 0.9"):
            _row(f"{length}, {noise}", *flagged(draw(noise, length, COUNT, SEED)).values)
    if not DATA.is_dir():
        return
    for name, shares in stations().items():
        _row(f"COST-HOME, {name}", *shares.values)
    for name, data in {
        "control runs, 100 years": records.control_stretches(100),
        "control runs, 240 years": records.control_stretches(240),
        "historical runs": records.columns("cmip6_historical_tas.csv"),
    }.items():
        _row(f"{name}, {len(data)}", *flagged(data).values)
        _row("the same, published", *flagged(data, published=True).values)
    for file in ("nile_flow.csv", "cet_annual.csv", "gmst_annual.csv"):
        for series in records.columns(file):
            _row(f"{file} {series.series.item()}", *(f"{p:.1g}" for p in pvalues(series).values))


if __name__ == "__main__":
    main()
