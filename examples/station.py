"""List and draw the changes of one station record.

python examples/station.py
"""

from pathlib import Path

import iris_sample_data

import xcp

pressure = xcp.open_data(Path(iris_sample_data.path) / "SOI_Darwin.nc")
cube = pressure.xcp.scan()
print(pressure.xcp.changepoints(cube).to_string())
cube.xcp.plot(pressure).savefig("station.png")
