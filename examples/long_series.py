"""Scan a series piece by piece, from one store to another. A longer one needs no more memory.

python examples/long_series.py
"""

import dask.array as da
import xarray as xr

import xcp

rng = da.random.default_rng(0)
values = da.concatenate([rng.normal(0, sd, 1_050_000, chunks=150_000) for sd in (1, 1.2)])
xr.DataArray(values, dims="time", name="x").to_zarr("long.zarr", mode="w", zarr_format=2)

series = xcp.open_data("long.zarr")
cube = series.xcp.scan(detectors="symmetric_ratio", widths=[2000, 20_000])
cube.xcp.save("long-cube.zarr", overwrite=True)
changes = series.xcp.changepoints(xcp.open_cube("long-cube.zarr"))
print(changes[["time", "kind", "pvalue"]])
