"""Summarize a grid on a Dask cluster, without storing its cube.

python examples/cluster.py
"""

from distributed import Client

import xcp

if __name__ == "__main__":
    data = xcp.synthetic.piecewise([150, 150], sd=[1, 2], n_series=200).data.chunk(series=100)
    # For a real cluster, pass its address instead.
    with Client(n_workers=2, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        summary = data.xcp.scan().xcp.summarize().compute()
    print(f"{int(summary.field_significant.sum())} of 200 series changed")
