"""List and draw the changes of one station record: the Nile's flow at Aswan (Cobb 1978).

python examples/station.py
"""

from statsmodels.datasets import nile

import xcp

nile.load_pandas().data.to_csv("nile.csv", index=False)

flow = xcp.open_data("nile.csv")
cube = flow.xcp.scan()
print(flow.xcp.changepoints(cube).to_string())
cube.xcp.plot(flow).savefig("station.png")
