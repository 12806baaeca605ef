"""Runs that meet on one path, and runs that resume."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from helpers import changing

import xcp
from xcp.io import claim, store
from xcp.io.place import Place
from xcp.io.workspace import Workspace


def grid(seed=0):
    return changing(4, 16, seed=seed).rename("tas")


def scan(data):
    return xcp.scan(data.chunk(y=1), detectors="local_variance", prepare=None)


def before(monkeypatch, owner, name, action):
    """Do something once, when a function is first called."""
    original, waiting = getattr(owner, name), [action]

    def patched(*arguments):
        if waiting:
            waiting.pop()()
        return original(*arguments)

    monkeypatch.setattr(owner, name, patched)


def interrupted(result, path, writes):
    writes[1][0] = len(writes[0]) + 2
    with pytest.raises(OSError, match="no room"):
        xcp.save(result, path)
    writes[1][0] = np.inf
    writes[0].clear()


@pytest.mark.parametrize("opener", [xcp.open_data, xr.open_dataarray])
@pytest.mark.parametrize("after", [lambda c: c, lambda c: c.isel(x=[3, 1]).where(c.time > 9)])
def test_the_same_content_resumes_under_any_name(tmp_path, writes, opener, after):
    for name in ("a.nc", "b.nc"):
        grid().to_netcdf(tmp_path / name)
    interrupted(after(scan(opener(tmp_path / "a.nc"))), tmp_path / "out.zarr", writes)
    xcp.save(after(scan(opener(tmp_path / "b.nc"))), tmp_path / "out.zarr")
    assert len(writes[0]) == 2
    xr.testing.assert_identical(xcp.open_cube(tmp_path / "out.zarr"), after(scan(grid())))


@pytest.mark.parametrize(
    "after",
    [
        lambda cube, k: cube.drop_vars("x").isel(x=[k]),
        lambda cube, k: cube.assign(pvalue=cube.pvalue * (k + 1)),
        lambda cube, k: cube.where((cube.time > 100 * k).chunk()),
    ],
)
def test_other_work_on_the_same_cube_does_not_resume(tmp_path, writes, after):
    interrupted(after(scan(grid()), 0), tmp_path / "out.zarr", writes)
    with pytest.raises(FileExistsError, match="other input"):
        xcp.save(after(scan(grid()), 1), tmp_path / "out.zarr")


@pytest.mark.parametrize(("seed", "written"), [(0, 6), (1, 12)])
def test_a_copy_resumes_only_if_its_source_is_the_same(tmp_path, writes, seed, written):
    source, path = f"memory://{tmp_path.name}/in.zarr", tmp_path / "out.zarr"
    xcp.save(scan(grid()), source)
    interrupted(xcp.open_cube(source), path, writes)
    xcp.save(scan(grid(seed)), source, overwrite=True)
    writes[0].clear()
    xcp.save(xcp.open_cube(source), path, overwrite=True)
    assert len(writes[0]) == written // 3
    xr.testing.assert_identical(xcp.open_cube(path), scan(grid(seed)))


def test_a_result_that_arrives_during_the_checksum_stays(path, monkeypatch):
    before(monkeypatch, store, "digest_of_content", lambda: xcp.save(scan(grid(1)), path))
    with pytest.raises(FileExistsError, match="already holds"):
        xcp.save(scan(grid()), path)
    xr.testing.assert_identical(xcp.open_cube(path), scan(grid(1)))


@pytest.mark.parametrize("moment", [(store, "digest_of_content"), (Workspace, "start")])
def test_a_file_that_arrives_meanwhile_stays(tmp_path, monkeypatch, moment):
    thesis = tmp_path / "out.zarr/notes/thesis.tex"

    def arrive():
        thesis.parent.mkdir(parents=True)
        thesis.write_bytes(b"precious")

    before(monkeypatch, *moment, arrive)
    try:
        xcp.save(scan(grid()), tmp_path / "out.zarr")
    except FileExistsError as error:
        assert "not an xcp result" in str(error)
    assert thesis.read_bytes() == b"precious"


def test_a_second_run_is_refused_while_the_first_writes(path, monkeypatch):
    def twin():
        with pytest.raises(FileExistsError, match="Another run"):
            xcp.save(scan(grid(1)).compute(), path, overwrite=True)

    before(monkeypatch, Workspace, "seal", twin)
    xcp.save(scan(grid()), path)
    xr.testing.assert_identical(xcp.open_cube(path), scan(grid()))


@pytest.mark.parametrize("overwrite", [False, True])
def test_runs_that_start_together_leave_one_whole_result(tmp_path, overwrite):
    cubes = [scan(grid(seed)).persist() for seed in range(4)]

    def run(cube):
        try:
            xcp.save(cube, tmp_path / "out.zarr", overwrite=overwrite)
        except FileExistsError:
            return None
        return cube

    with ThreadPoolExecutor(4) as pool:
        saved = [cube for cube in pool.map(run, cubes) if cube is not None]
    assert len(saved) == 1 or overwrite
    assert any(xcp.open_cube(tmp_path / "out.zarr").identical(cube) for cube in saved)
    assert [item.name for item in tmp_path.iterdir()] == ["out.zarr"]


def test_a_claim_lasts_as_long_as_its_process(tmp_path):
    code = (
        "import sys; from xcp.io.claim import Place, claimed\n"
        "with claimed(Place(sys.argv[1])): print(flush=True); input()"
    )
    command = [sys.executable, "-c", code, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(FileExistsError, match="Another run"):
            xcp.save(scan(grid()), tmp_path)
        other.kill()
    xcp.save(scan(grid()), tmp_path)
    assert not (tmp_path / claim.RUNNING).exists()


def test_another_machine_is_judged_by_its_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "_BEAT", 0.05)
    monkeypatch.setattr(
        claim, "_signature", lambda: json.dumps(["far", 1, 1, os.urandom(8).hex()]).encode()
    )
    place = Place(str(tmp_path))
    with claim.claimed(place), pytest.raises(FileExistsError, match="Another run"):
        xcp.save(scan(grid()), tmp_path)
    (place / claim.RUNNING / "killed").write(claim._signature())
    monkeypatch.setattr(claim, "_PATIENCE", 0.2)
    xcp.save(scan(grid()), tmp_path)
    xr.testing.assert_identical(xcp.open_cube(tmp_path), scan(grid()))
