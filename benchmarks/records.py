"""What the default table says of real records, from the folder named by XCP_TEST_DATA.

python benchmarks/records.py
"""

from pathlib import Path

import iris_sample_data
import numpy as np
import pandas as pd
import xarray as xr
from processes import DATA

import xcp

RECORDS = DATA / "records"


def columns(file):
    """Return a table's columns as series over its first one."""
    table = pd.read_csv(RECORDS / file, index_col=0).rename_axis(index="time", columns="series")
    return xr.DataArray(table).transpose()


def control_stretches(length):
    runs = (run.dropna("time").values for run in columns("cmip6_control_tas.csv"))
    parts = [run[: len(run) // length * length].reshape(-1, length) for run in runs]
    return xr.DataArray(np.vstack(parts), dims=("series", "time"))


def nino_centuries():
    return xr.load_dataarray(RECORDS / "nino34_control_centuries.nc")


def lost_sea_ice():
    """The cells that lose over 50 points between their first and last 20 years."""
    cover = xr.load_dataset(RECORDS / "siconc_1pctco2.nc").siconc
    cells = cover.values.reshape(len(cover.time), -1).T
    lost = cells[:, :20].mean(axis=1) - cells[:, -20:].mean(axis=1) > 50
    return xr.DataArray(cells[lost], {"time": cover.time.values}, ("series", "time"))


def amoc():
    return xr.load_dataarray(RECORDS / "amoc_hosing.nc")


def warming_grid():
    return xcp.open_data(Path(iris_sample_data.path) / "E1_north_america.nc").load()


def ohio():
    return xcp.even_steps(xcp.open_data(RECORDS / "ndvi_ohio.nc").isel(y=5, x=4))


def gisp2(youngest=-np.inf, oldest=20_000):
    table = pd.read_csv(RECORDS / "gisp2_d18o.csv")
    core = xr.DataArray(table.iloc[:, 1].to_numpy(), {"time": table.iloc[:, 2].to_numpy()})
    return xcp.even_steps(core[(core.time >= youngest) & (core.time <= oldest)])


def ngrip_warmings_found():
    """Return, for oxygen and log calcium, how many warmings have a row near, and how many rows."""
    oxygen, calcium = columns("ngrip_decades.csv")
    ages = pd.read_csv(RECORDS / "ngrip_warmings.csv").age_bp.to_numpy()
    times = (xcp.changepoints(series).time.to_numpy() for series in (oxygen, np.log(calcium)))
    return [(int((abs(own - ages[:, None]) <= 100).any(axis=1).sum()), len(own)) for own in times]


def nsidc():
    return xcp.open_data(RECORDS / "nsidc_extent_daily.csv", "Extent")


def share_with_a_row(data, **options):
    places = [dim for dim in data.dims if dim != "time"]
    table = xcp.changepoints(data, **options)
    return len(table.drop_duplicates(places)) * data.sizes["time"] / data.size


def rows(series, **options):
    table = xcp.changepoints(series, **options)
    years = [getattr(time, "year", time) for time in table.time]
    found = zip(years, table.kind, table.pvalue, strict=True)
    return "; ".join(f"{year:g} {kind} (p = {p:.1g})" for year, kind, p in found) or "no row"


def main():
    for series in columns("gmst_annual.csv"):
        print(f"{series.series.item()}: {rows(series)}")
    for file in ("nile_flow.csv", "cet_annual.csv", "harvest_ndvi.csv"):
        print(f"{file}: {rows(columns(file)[0])}")
    for name, read in {"AMOC": amoc, "Ohio": ohio, "GISP2": gisp2, "NSIDC": nsidc}.items():
        print(f"{name}: {rows(read())}")
    for ages in ((-np.inf, np.inf), (10_000, 16_000)):
        print(f"GISP2 {ages}: {rows(gisp2(*ages))}; under AR(1): {rows(gisp2(*ages), noise='ar1')}")
    print("NGRIP, warmings found and rows:", ngrip_warmings_found())
    for file in ("cet_annual.csv", "sahel_rain_jjaso.csv"):
        series = columns(file)[0]
        trends = [f"{xcp.trend(series, noise=noise).pvalue:.2g}" for noise in ("any", "ar1")]
        print(f"{file}: {rows(series)}; AR(1): {rows(series, noise='ar1')}; trend p = {trends}")
    print(f"21.25 N, 105 W: {rows(warming_grid().sel(latitude=21.25, longitude=255))}")
    for name, data in {
        "historical runs": columns("cmip6_historical_tas.csv"),
        "control runs, 100 years": control_stretches(100),
        "control runs, 240 years": control_stretches(240),
        "Nino 3.4 centuries": nino_centuries(),
        "warming grid": warming_grid(),
        "cells that lose their sea ice": lost_sea_ice(),
    }.items():
        count = data.size // data.sizes["time"]
        print(f"{name}: {share_with_a_row(data):.3f} of {count} have a row", flush=True)


if __name__ == "__main__":
    main()
