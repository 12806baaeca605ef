import errno
import os
from pathlib import Path

import dask
import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from xcp.io.workspace import Workspace

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("XCP_TEST_DATA", "no such folder"))
    if not folder.is_dir():
        pytest.skip("needs the folder of real data named by XCP_TEST_DATA")
    return folder


@pytest.fixture
def no_compute():
    """A context in which any Dask computation fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(params=["cube.zarr", "cube.nc", "memory"])
def path(request, tmp_path):
    return (
        f"memory://{tmp_path.name}/a.zarr"
        if request.param == "memory"
        else tmp_path / request.param
    )


@pytest.fixture
def writes(monkeypatch):
    """Lists the blocks written; the disk is full after ``room[0]`` of them."""
    written, room, write = [], [np.inf], Workspace.write

    def counted(self, label, *rest):
        if len(written) >= room[0]:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, label, *rest)
        written.append(label)

    monkeypatch.setattr(Workspace, "write", counted)
    with dask.config.set(scheduler="synchronous"):
        yield written, room
