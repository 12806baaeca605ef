"""A job that runs each night: load the monitor, give it the new values, and save it.

python examples/live.py
"""

import tempfile
from pathlib import Path

import xcp

stream = xcp.synthetic.piecewise([640, 320], sd=[1, 4]).data
with tempfile.TemporaryDirectory() as folder:
    state = Path(folder) / "monitor.nc"
    for start in range(0, 960, 96):
        monitor = xcp.Monitor.load(state) if state.exists() else xcp.Monitor(alpha=0.001)
        for alarm in monitor.update(stream[start : start + 96]).itertuples():
            print(f"alarm at {alarm.time}: p = {alarm.pvalue:.1g}")
        monitor.save(state)
