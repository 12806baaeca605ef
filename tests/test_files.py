"""Stores, the command line and the demo."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import changing, dated

import xcp
from xcp.cli import main


@pytest.fixture
def cube():
    data = dated(changing(2, 5), "MS", calendar="noleap").rename("tas")
    return data.assign_coords(name=("y", ["north", "south"])).chunk(x=2).xcp.scan()


@pytest.mark.parametrize("selection", [{}, {"x": slice(1, None)}, {"x": 0, "detector": 0}])
def test_round_trip(cube, tmp_path, selection):
    cube = cube.isel(selection)
    cube.xcp.save(tmp_path / "new" / "cube.zarr")
    xr.testing.assert_identical(xcp.open_cube(tmp_path / "new" / "cube.zarr"), cube)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "new" / "cube.zarr"), cube)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["cube.zarr"]


def test_nothing_is_lost_by_saving(cube, tmp_path):
    path = tmp_path / "cube.zarr"
    cube.xcp.save(path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        cube.xcp.save(path)

    def fail(block):
        raise RuntimeError("the input went away")

    broken = cube.copy()
    broken["pvalue"].data = cube.pvalue.data.map_blocks(fail, dtype="f4")
    with pytest.raises(RuntimeError, match="went away"):
        broken.xcp.save(path, overwrite=True)
    xr.testing.assert_identical(xcp.open_cube(path), cube)

    xcp.open_cube(path).isel(x=[0]).xcp.save(path, overwrite=True)
    xr.testing.assert_identical(xcp.open_cube(path), cube.isel(x=[0]))
    with pytest.raises(FileExistsError, match="not an xcp result"):
        cube.xcp.save(tmp_path, overwrite=True)


def test_other_stores_are_refused(cube, tmp_path):
    changing().to_dataset(name="a").to_zarr(tmp_path / "data.zarr", consolidated=False)
    with pytest.raises(ValueError, match="not an xcp result"):
        xcp.open_cube(tmp_path / "data.zarr")
    cube.assign_attrs(xcp_format_version=99).xcp.save(tmp_path / "future.zarr")
    with pytest.raises(ValueError, match="newer format"):
        xcp.open_cube(tmp_path / "future.zarr")


def test_open_data(tmp_path):
    data = dated(changing(2), "D").rename("a")
    data.to_zarr(tmp_path / "one.zarr", consolidated=False)
    xr.Dataset({"a": data, "b": data}).to_netcdf(tmp_path / "two.nc")
    for found in (xcp.open_data(tmp_path / "one.zarr"), xcp.open_data(tmp_path / "two.nc", "a")):
        assert found.chunks
        xr.testing.assert_identical(found, data)
    with pytest.raises(ValueError, match=r"one of \['a', 'b'\]"):
        xcp.open_data(tmp_path / "two.nc")


def test_command_on_the_kaplan_grid(real_data, tmp_path, capsys):
    source = real_data / "gridded/kaplan_ssta_tropac_1856_2014.nc"
    assert main(["scan", str(source), "--var", "sst", "-o", str(tmp_path / "out.zarr")]) == 0
    assert "252 of 264 series tested" in capsys.readouterr().out
    stored = xr.open_zarr(tmp_path / "out.zarr")
    land = xr.load_dataset(source).sst.isnull().all("time")
    np.testing.assert_array_equal(stored.pvalue.isnull().all(["detector", "width", "time"]), land)


def test_command_options_and_errors(tmp_path, capsys):
    changing().to_dataset(name="a").to_netcdf(tmp_path / "in.nc")
    command = ["scan", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.zarr")]
    assert main([*command, "--prepare", "none", "--correction", "holm", "--alpha", "0.01"]) == 0
    assert "1 changed at the 0.01 level" in capsys.readouterr().out
    used = json.loads(xcp.open_cube(tmp_path / "out.zarr").attrs["xcp_options"])
    assert (used["prepare"], used["correction"]) == (None, "holm")
    for extra, message in (([], "--overwrite"), (["--overwrite", "--var", "b"], "no variable 'b'")):
        assert main(command + extra) == 1
        assert message in capsys.readouterr().err


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["demo.py", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[1] / "examples/demo.py"))
    printed = capsys.readouterr().out
    for name in ("darwin.zarr", "darwin.png", "temperature.zarr", "temperature.png"):
        assert (tmp_path / name).exists()
        assert str(tmp_path / name) in printed
