"""Store the cube of a model grid, and map when each cell changed.

python examples/grid.py
"""

from pathlib import Path

import iris_sample_data

import xcp

temperature = xcp.open_data(Path(iris_sample_data.path) / "E1_north_america.nc")
temperature.xcp.scan().xcp.save("grid.zarr", overwrite=True)
summary = xcp.open_cube("grid.zarr").xcp.summarize(data=temperature).compute()
print(f"{int(summary.field_significant.sum())} of {summary.pvalue.size} cells changed")
summary.xcp.plot().savefig("grid.png")
