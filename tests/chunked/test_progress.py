import io
import sys
import time
from functools import partial

import distributed
import pandas as pd
import pytest
from helpers import changing
from tqdm import tqdm

import xcp
from xcp.cli.cluster import local_cluster


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def stderr_as(monkeypatch):
    monkeypatch.setattr("xcp.chunked.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr("xcp.core.runtime.bars.tqdm", partial(tqdm, mininterval=0))

    def replace(stream):
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return replace


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_bar_counts_the_tasks_of_data_in_memory(stderr_as, kind):
    data = changing(3)
    expected, stream = xcp.changepoints(data), stderr_as(kind())
    with xcp.progress():
        found = xcp.changepoints(data)
    pd.testing.assert_frame_equal(found, expected)
    assert " tasks/s" in stream.getvalue()
    assert "%|" in stream.getvalue()
    assert "\n" not in stream.getvalue()


def test_a_log_gets_no_bar_even_from_a_calibration(stderr_as, monkeypatch, tmp_path):
    monkeypatch.setenv("XCP_CACHE_DIR", str(tmp_path))
    stream = stderr_as(io.StringIO())
    with xcp.progress():
        xcp.scan(changing(2, length=61).chunk(), detectors="mean", prepare=None).compute()
    assert list((tmp_path / "laws").iterdir())
    assert stream.getvalue() == ""


@pytest.mark.slow
def test_a_bar_follows_a_cluster(stderr_as):
    stream = stderr_as(Terminal())
    with local_cluster(1) as cluster, distributed.Client(cluster) as client, xcp.progress():
        futures = client.map(abs, range(7))
        distributed.wait(futures)
        for _ in range(600):
            if "7/7" in stream.getvalue():
                break
            time.sleep(0.1)
    assert "7/7" in stream.getvalue()
