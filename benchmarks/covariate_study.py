"""Changes beyond a known driver, and breaks in the COST-HOME benchmark.

python benchmarks/covariate_study.py    (XCP_TEST_DATA adds COST-HOME)
"""

import warnings

import numpy as np
import xarray as xr
from processes import DATA, flagged
from random_kinds import draw_kinds
from random_kinds import driven as driven_kind

import xcp
from xcp.synthetic import piecewise

COUNT, SEED = 1000, 2030
MONTHS = xr.date_range("1901", periods=1200, freq="MS")
STEPS = np.arange(1200)
# In degrees, and in months.
LARGE_BREAK, NEAR = 0.8, 12


def driven(count, seed, in_driver=0, in_series=0):
    """Return AR(1) 0.3 of SD 1 plus a red driver of SD 3, and that driver. Each may have a step."""
    noise, driver = (
        piecewise([1200], ar=[[memory]], n_series=count, seed=seed + k).data
        * sd
        * np.sqrt(1 - memory**2)
        for k, (memory, sd) in enumerate([(0.3, 1), (0.95, 3)])
    )
    driver = driver + in_driver * (STEPS >= 400)
    data = noise + driver + in_series * (STEPS >= 600) + 5 * np.cos(2 * np.pi * STEPS / 12)
    return tuple(one.assign_coords(time=MONTHS).chunk(series=100) for one in (data, driver))


def share_flagged(count, seed, **steps):
    data, driver = driven(count, seed, **steps)
    return flagged(xcp.scan(data, covariates=driver))


def share_found(count, seed, **steps):
    data, driver = driven(count, seed, in_series=1, **steps)
    table = xcp.changepoints(data, covariates=driver).query("kind == 'mean'")
    return table.series[abs(MONTHS.get_indexer(table.time) - 600) <= 36].nunique() / count


def levels_of_kinds(kinds, count, seed):
    """Return (kind, [alone, with an unrelated driver, with one of 1 SD]) shares flagged."""
    shares = []
    for kind in draw_kinds(kinds, seed):
        (steady, driver), (moved, _) = (driven_kind(kind, count, effect) for effect in (0, 1))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*not tested")
            pairs = (steady, None), (steady, driver), (moved, driver)
            shares.append([flagged(xcp.scan(data, covariates=own)) for data, own in pairs])
    return np.array(shares)


def cost_home():
    """Return the stations, and the errors that were put into them."""
    stored = xr.load_dataset(DATA / "records/cost_home_temperature.nc")
    return stored.inhomogeneous, stored.inhomogeneous - stored.truth


def neighbours(data):
    """Return the median anomaly of the other stations of each one's network."""
    anomaly = (data.groupby("time.month") - data.groupby("time.month").mean()).drop_vars("month")
    same = (data.network.values[:, None] == data.network.values) & ~np.eye(len(data), dtype=bool)
    medians = [anomaly[others].to_pandas().median().to_numpy() for others in same]
    return data.copy(data=medians).rename("neighbours")


def mended_neighbours(data):
    """Return the same, once each station has lost what it does not share with its neighbours."""
    return neighbours(data - xcp.baseline(data, covariates=neighbours(data)))


def breaks_in(error):
    """Return the months and sizes of lasting jumps in the inserted error."""
    present = np.flatnonzero(np.isfinite(error))
    error, found = error[present], []
    # The error has a yearly cycle, so a break shows against the same month a year before.
    months = present % 12
    changed = np.zeros(len(error))
    for month in range(12):
        own = np.flatnonzero(months == month)
        changed[own[1:]] = np.diff(error[own])
    k = 12
    while k < len(error) - 12:
        year = changed[k : k + 12]
        if abs(changed[k]) > 0.05 and np.mean(abs(year) > 0.05) >= 0.5:
            found.append((present[k], np.median(year)))
            k += 11
        k += 1
    return found


def score(table, errors):
    """Return the share of large breaks with a row near, and of rows with any break near."""
    found, true = [], []
    for series, error in enumerate(errors.values):
        rows = MONTHS.shift(-12).get_indexer(table.time[table.series == series])
        times, sizes = np.reshape(breaks_in(error), (-1, 2)).T
        near = abs(rows[:, None] - times) <= NEAR
        found += near.any(axis=0)[abs(sizes) > LARGE_BREAK].tolist()
        true += near.any(axis=1).tolist()
    return np.mean(found), np.mean(true)


def main():
    print("| driver | no change: flagged | a step of 1: found |\n|---|---|---|")
    for name, step in {"red": 0, "red, with a step of 10": 10}.items():
        shares = (
            share_flagged(COUNT, SEED, in_driver=step),
            share_found(COUNT // 2, SEED, in_driver=step),
        )
        print("| {} | {:.3f} | {:.2f} |".format(name, *shares), flush=True)
    print("\n| random kinds | flagged | in the worst kind |\n|---|---|---|")
    names = "no covariate", "an unrelated driver", "a driver of 1 SD"
    for name, shares in zip(names, levels_of_kinds(60, 40, SEED).T, strict=True):
        print(f"| {name} | {shares.mean():.3f} | {shares.max():.2f} |", flush=True)
    if DATA.is_dir():
        data, errors = cost_home()
        reference = neighbours(data)
        tables = {
            "as a covariate": xcp.changepoints(data, covariates=reference),
            "subtracted": xcp.changepoints(data - reference),
            'as a covariate, `detectors="mean"`': xcp.changepoints(
                data, covariates=reference, detectors="mean"
            ),
            "as a covariate, mended": xcp.changepoints(data, covariates=mended_neighbours(data)),
            "as a covariate, without the inserted errors": xcp.changepoints(
                data, covariates=neighbours(data - errors)
            ),
        }
        print("\n| reference | large breaks found | rows that are true |\n|---|---|---|")
        for name, table in tables.items():
            print("| {} | {:.2f} | {:.2f} |".format(name, *score(table, errors)))


if __name__ == "__main__":
    main()
