"""Scan a station record and a model grid from the iris-sample-data package.

python examples/demo.py OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import iris_sample_data

import xcp

samples = Path(iris_sample_data.path)
output = Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output")

darwin = xcp.open_data(samples / "SOI_Darwin.nc")
temperature = xcp.open_data(samples / "E1_north_america.nc", "air_temperature")

for name, data in {"darwin": darwin, "temperature": temperature}.items():
    data.xcp.scan().xcp.save(output / f"{name}.zarr", overwrite=True)
    cube = xcp.open_cube(output / f"{name}.zarr")
    pvalue = cube.xcp.summarize().pvalue.compute()
    series = data.isel(pvalue.argmin(...)) if pvalue.ndim else data
    cube.xcp.plot(series).savefig(output / f"{name}.png", dpi=150)

    print(f"{name}: {int((pvalue <= 0.05).sum())} of {pvalue.size} series changed")
    changes = series.xcp.changepoints(cube)
    if len(changes):
        print(changes[["time", "kind", "pvalue"]].to_string(index=False))
    print(f"  cube:    {(output / f'{name}.zarr').resolve()}")
    if pvalue.ndim:
        cube.xcp.summarize(data=data).xcp.plot().savefig(output / f"{name}-map.png", dpi=150)
        print(f"  map:     {(output / f'{name}-map.png').resolve()}")
    print(f"  picture: {(output / f'{name}.png').resolve()}")
