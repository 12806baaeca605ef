"""Rerun the papers' analyses of real data, from the folder named by XCP_TEST_DATA.

python benchmarks/real_data.py
"""

import warnings

import numpy as np
import xarray as xr
from processes import DATA

import xcp


def times(data, result=None):
    return xcp.changepoints(data, result).time.astype(str).str[:10].tolist()


def nile():
    data = xcp.open_data(DATA / "papers/nile_minima_622_1284.csv")
    found = data.xcp.stationarity(path=True)
    print(f"Nile: p = {found.pvalue:.1g}, peak in {found.cusum.idxmax():.0f}; scan {times(data)}")


def earthquakes():
    traces = [xcp.open_data(DATA / "papers/eqexp.csv", f"column_{k}") for k in range(1, 18)]
    data = xr.concat(traces, "trace")
    for test in ("scalogram", "symmetric_ratio", "spectral_cusum"):
        alarm = data.xcp.monitor(test=test).alarm
        print(f"S wave, {test}: {alarm[:, 16].sum():d} of 17; {alarm.mean():.0%} of all blocks")
    near = data.xcp.changepoints().query("abs(time - 1024) <= 64").trace.nunique()
    print(f"S wave, changepoints within 64 samples: {near} of 17")


def household():
    data = xcp.open_data(DATA / "papers/household_power_daily.csv", "Sub_metering_4")
    anomaly = data.groupby("time.month") - data.groupby("time.month").mean()
    remainder = abs(anomaly - anomaly.rolling(time=365, center=True, min_periods=1).mean())
    for name, series, options in (
        ("published, on the absolute remainder", remainder, {"published": True, "coarsest": 3}),
        ("default, on the absolute remainder", remainder, {"coarsest": 3, "period": []}),
        ("default, on the data", data, {}),
    ):
        found = times(series, series.xcp.segment(method="wavelet_icss", **options))
        print(f"Household, {name}: p = {series.xcp.stationarity(**options).pvalue:.2g}, {found}")


def wind():
    speed = xcp.open_data(DATA / "tables/produkt_zehn_min_ff_*", "FF_10")
    data = speed.sel(time="2020-11").diff("time")
    for name, options in {
        "NPLE, published": {"published": True, "max_changes": 20},
        "MLvar, published": {"method": "mlvar", "published": True, "max_changes": 20},
        "NPLE": {},
        "MLvar": {"method": "mlvar"},
    }.items():
        sizes = np.bincount(data.xcp.segment(**options).segment)
        print(f"Wind in November, {name}: {len(sizes) - 1} changes, shortest {sizes.min()} steps")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(masked|no time column)")
    for analysis in (nile, earthquakes, household, wind):
        analysis()
