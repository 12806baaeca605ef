"""In Jupyter a picture shows once."""

import json
import os
import subprocess
import sys

SHELL = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell

shown = []
shell = InteractiveShell.instance()
shell.enable_gui = lambda gui=None: None
shell.display_formatter.active_types = shell.display_formatter.format_types
shell.display_pub.publish = lambda data, *_, **__: shown.append(data)
shell.displayhook.write_format_data = lambda data, *_: shown.append(data)
shell.enable_matplotlib("inline")
counts = []
for cell in sys.argv[1:]:
    shown.clear()
    shell.run_cell(cell, store_history=True).raise_error()
    counts.append(sum("image/png" in data for data in shown))
print(f"\\n{json.dumps(counts)}")
"""
CELLS = {
    "import xcp, matplotlib.pyplot as plt\n"
    "data = xcp.synthetic.piecewise([30, 30]).data\n"
    "result = xcp.wavelet_variance(data)": 0,
    "result.xcp.plot()": 1,
    "figure = xcp.plot(result)": 1,
    "xcp.plot(result);": 1,
    "for _ in range(2): xcp.plot(result)": 2,
    "xcp.plot(result, ax=plt.subplot())": 1,
}


def test_each_picture_shows_once(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-c", SHELL, *CELLS], env={**os.environ, "IPYTHONDIR": str(tmp_path)}
    )
    assert json.loads(printed.splitlines()[-1]) == list(CELLS.values())
