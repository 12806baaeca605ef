"""A store reads the same in any version of Zarr."""

import json
import math
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import noise

import xcp

READ = """
import json, sys, zarr
assert zarr.__version__.startswith("2.")
arrays = zarr.open(sys.argv[1], "r").arrays()
print(json.dumps({name: array[...].tolist() for name, array in arrays}))
"""


@pytest.fixture(params=["lazy", "in memory", "segments", "format 1, saved again"])
def store(request, tmp_path):
    """A store that is mostly zeros and False."""
    data = noise(2, 16).assign_coords(zero=0, zeros=("y", [0, 0]))
    if request.param == "segments":
        result = xcp.segment(data.chunk(y=1))
    elif request.param in ("lazy", "in memory"):
        result = xcp.scan(data.chunk(y=1) if request.param == "lazy" else data, alpha=1e-6)
    else:
        shutil.unpack_archive(
            Path(__file__).parents[1] / "format1/cube.zarr.zip", tmp_path / "a.zarr"
        )
        result = xcp.open_cube(tmp_path / "a.zarr")
    xcp.save(result, tmp_path / "a.zarr", overwrite=True)
    return tmp_path / "a.zarr"


def test_no_chunk_is_absent(store):
    for path in store.glob("*/.zarray"):
        array = json.loads(path.read_text())
        count = math.prod(
            -(-n // size) for n, size in zip(array["shape"], array["chunks"], strict=True)
        )
        assert len(list(path.parent.glob("[0-9]*"))) == count


@pytest.mark.skipif("XCP_ZARR2_PYTHON" not in os.environ, reason="`make test-versions` runs it")
def test_zarr_2_reads_the_same(store):
    command = [os.environ["XCP_ZARR2_PYTHON"], "-c", READ, store]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for name, variable in xcp.open_cube(store).variables.items():
        if name != "time":
            np.testing.assert_array_equal(np.array(found[name], variable.dtype), variable)
