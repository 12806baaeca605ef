"""Stores on a web server and on S3. Both servers are the tests' own, on loopback."""

import functools
import http.server
import threading
import uuid

import fsspec
import numpy as np
import pytest
import xarray as xr
from helpers import changing

import xcp

pytestmark = pytest.mark.slow


def scan(seed=0):
    data = changing(2, 16, seed=seed).chunk(y=1)
    return xcp.scan(data, detectors="local_variance", prepare=None)


class WithoutListings(http.server.SimpleHTTPRequestHandler):
    def list_directory(self, path):
        self.send_error(404)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def web(tmp_path):
    handler = functools.partial(WithoutListings, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def s3_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """A new bucket's name, and the options that reach it."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    options = {"key": "made", "secret": "up", "endpoint_url": s3_server}
    options["client_kwargs"] = {"region_name": "us-east-1"}
    bucket = uuid.uuid4().hex
    fsspec.filesystem("s3", **options).call_s3("create_bucket", Bucket=bucket)
    return bucket, options


def test_a_web_server_without_listings(tmp_path, web, writes):
    xcp.save(scan(), tmp_path / "cube.zarr")
    xr.testing.assert_identical(xcp.open_cube(f"{web}/cube.zarr"), scan())
    changing().rename("a").to_zarr(tmp_path / "data.zarr", zarr_format=2)
    xr.testing.assert_identical(xcp.open_data(f"{web}/data.zarr"), changing().rename("a"))
    writes[1][0] = 3
    with pytest.raises(OSError, match="no room"):
        xcp.save(scan(), tmp_path / "half.zarr")
    for name, message in [("half", "unfinished"), ("data", "not an xcp"), ("absent", "no store")]:
        with pytest.raises((ValueError, FileNotFoundError), match=message):
            xcp.open_cube(f"{web}/{name}.zarr")


@pytest.mark.parametrize("name", ["run[1].zarr", "run*.zarr", "marked.zarr"])
def test_s3_saves_resumes_and_replaces(s3, writes, name):
    (bucket, options), fs = s3, fsspec.filesystem("s3", **s3[1])
    url, neighbour = f"s3://{bucket}/{name}", f"{bucket}/run1.zarr/xcp-unfinished/begun"
    fs.pipe_file(neighbour, b"precious")
    fs.call_s3("put_object", Bucket=bucket, Key="marked.zarr/", Body=b"")
    writes[1][0] = 1
    with pytest.raises(OSError, match="no room"):
        xcp.save(scan(), url, storage_options=options)
    writes[1][0] = np.inf
    for seed in (0, 1):
        xcp.save(scan(seed), url, overwrite=bool(seed), storage_options=options)
        xr.testing.assert_identical(xcp.open_cube(url, storage_options=options), scan(seed))
    assert len(writes[0]) == 4
    fs.invalidate_cache()
    assert [key for key in fs.find(bucket) if "xcp-" in key or "partial" in key] == [neighbour]
