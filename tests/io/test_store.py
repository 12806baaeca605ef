"""Saving, resuming, and losing nothing."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import changing, dated, noise

import xcp
from xcp.io.place import Place
from xcp.labelled.shared.results import read_cube


def grid():
    data = dated(changing(4, 16), "MS", calendar="noleap").rename("tas")
    data[0, 0] = np.nan
    return data.assign_coords(name=("y", ["north", "south", "east", "west"])).chunk(y=1)


@pytest.fixture
def cube():
    return grid().xcp.scan()


@pytest.mark.parametrize(
    "selection", [{}, {"y": slice(1, None), "x": slice(3, 9)}, {"x": 0, "detector": 0}]
)
def test_round_trip(cube, tmp_path, selection):
    cube = cube.isel(selection)
    cube.xcp.save(tmp_path / "new" / "cube.zarr")
    xr.testing.assert_identical(xcp.open_cube(tmp_path / "new" / "cube.zarr"), cube)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "new" / "cube.zarr"), cube)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["cube.zarr"]


def test_every_result_round_trips(cube, path):
    data = grid()[:2, :2]
    results = [cube.compute(), cube.xcp.summarize(), cube.isel(y=1, x=1).xcp.summarize()]
    results += [data.xcp.segment(), data[1, 1].xcp.stationarity(), data.xcp.monitor()]
    results += [data.xcp.ssa_score(), dated(data, "D").xcp.scan(period=12).xcp.summarize()]
    for result in results:
        xcp.save(result, path, overwrite=True)
        with xcp.open_cube(path) as stored:
            xr.testing.assert_identical(stored.compute(), result.compute())


def test_an_interrupted_run_resumes(cube, path, writes):
    written, room = writes
    room[0] = 3
    with pytest.raises(OSError, match="no room"):
        cube.xcp.save(path)
    with pytest.raises(ValueError, match=r"unfinished.*again"):
        xcp.open_cube(path)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(path)
    room[0] = np.inf
    grid().xcp.scan().xcp.save(path)
    assert len(written) == len(set(written)) == 4
    xr.testing.assert_identical(xcp.open_cube(path), cube)
    assert not Place.of(f"{path}.partial", None).exists()


@pytest.mark.parametrize("change", ["options", "a stored value"])
def test_only_the_same_run_resumes(tmp_path, writes, change):
    source, path, (written, room) = tmp_path / "in.zarr", tmp_path / "out.zarr", writes
    grid().drop_vars("name").to_zarr(source, zarr_format=2)
    data, room[0] = xr.open_zarr(source).tas, 2
    with pytest.raises(OSError, match="no room"):
        data.xcp.scan().xcp.save(path)
    room[0] = np.inf
    if change == "a stored value":
        # Dask's names for the input stay as they were.
        (source / "tas/1.0.0").write_bytes((source / "tas/2.0.0").read_bytes())
    other = data.xcp.scan(alpha=0.01 if change == "options" else 0.05)
    with pytest.raises(FileExistsError, match="other input"):
        other.xcp.save(path)
    other.xcp.save(path, overwrite=True)
    assert len(written) == 6
    xr.testing.assert_identical(xcp.open_cube(path), other)


def test_an_earlier_result_survives(cube, path, writes):
    cube.xcp.save(path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        cube.xcp.save(path)
    writes[1][0], smaller = 5, cube.isel(x=[1, 2])
    with pytest.raises(OSError, match="no room"):
        smaller.xcp.save(path, overwrite=True)
    writes[1][0] = np.inf
    with xcp.open_cube(path) as stored:
        xr.testing.assert_identical(stored, cube)
        stored.isel(x=[1, 2]).xcp.save(path, overwrite=True)
    xr.testing.assert_identical(xcp.open_cube(path), smaller)


@pytest.mark.parametrize("where", ["disk", "memory"])
@pytest.mark.slow
def test_a_stop_at_any_step_loses_nothing(tmp_path, monkeypatch, where):
    cube = changing().xcp.scan().isel(detector=0, width=0).drop_vars(["statistic", "significant"])
    old, new = (
        cube.isel(time=slice(20)),
        cube.chunk(time=15).assign_coords(time_index=cube.time_index),
    )
    left = [np.inf]

    def stopping(action):
        def act(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:
                raise InterruptedError
            return action(*arguments, **options)

        return act

    for owner, name in ((Place, "write"), (Place, "remove"), (Path, "rename")):
        monkeypatch.setattr(owner, name, stopping(getattr(owner, name)))
    for steps in itertools.count():
        path = f"{'memory:/' * (where == 'memory')}{tmp_path}/{steps}.zarr"
        xcp.save(old, path)
        left[0] = steps
        try:
            xcp.save(new, path, overwrite=True)
            break
        except InterruptedError:
            left[0] = np.inf
        try:
            stored = xcp.open_cube(path)
            assert stored.identical(old) or stored.identical(new)
        except ValueError as error:
            assert "unfinished" in str(error)
        xcp.save(new, path, overwrite=True)
        assert xcp.open_cube(path).identical(new)
    assert steps > 15


@pytest.mark.parametrize("name", ["folder", "data.zarr", "data.nc", "result.zarr"])
def test_nothing_else_is_ever_replaced(cube, tmp_path, name):
    changing().to_dataset(name="a").to_zarr(tmp_path / "data.zarr", zarr_format=2)
    changing().to_netcdf(tmp_path / "data.nc")
    cube.isel(y=0).xcp.save(tmp_path / "result.zarr")
    for folder in ("folder", "result.zarr.partial"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "thesis.tex").write_text("precious")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(FileExistsError):
        cube.xcp.save(tmp_path / name, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_other_stores_are_refused(cube, tmp_path):
    changing().to_dataset(name="a").to_zarr(tmp_path / "data.zarr", consolidated=False)
    with pytest.raises(ValueError, match="not an xcp result"):
        xcp.open_cube(tmp_path / "data.zarr")
    cube.assign_attrs(xcp_format_version=99).xcp.save(tmp_path / "future.zarr")
    with pytest.raises(ValueError, match="newer format"):
        xcp.open_cube(tmp_path / "future.zarr")


def test_files_of_format_1_still_open(tmp_path):
    """They were written by release 0.1.0, and must never be written again."""
    stored = Path(__file__).parents[1] / "format1"
    shutil.unpack_archive(stored / "cube.zarr.zip", tmp_path / "cube.zarr")
    for path in (tmp_path / "cube.zarr", stored / "cube.nc"):
        cube = xcp.open_cube(path)
        assert dict(cube.sizes) == {"detector": 2, "width": 2, "time": 30, "x": 2}
        assert cube.xcp.summarize().n_changes.values.tolist() == [1, 1]
        assert len(xcp.changepoints(dated(changing(2), "MS", calendar="noleap"), cube)) == 2
    assert (
        xcp.open_cube(stored / "summary.nc").change_time[0].item().isoformat()
        == "1963-05-01T00:00:00"
    )
    monitor = xcp.Monitor.load(stored / "monitor.nc")
    assert monitor.n_steps == 100
    assert 128 in monitor.update(changing(2)[:, 100:]).time.values


def test_cells_of_format_1_keep_their_meaning(tmp_path):
    stored = Path(__file__).parents[1] / "format1"
    cube, data = xcp.open_cube(stored / "cube.nc"), dated(changing(2), "MS", calendar="noleap")
    xr.testing.assert_equal(cube.xcp.summarize(), xcp.open_cube(stored / "summary.nc"))
    xcp.save(cube, tmp_path / "again.zarr")
    for each in (cube, xcp.open_cube(tmp_path / "again.zarr")):
        assert each.attrs["xcp_format_version"] == 1
        assert not read_cube(each)[1].design.cuts_windows("mean")
        assert each.xcp.summarize(data=data).kind.values.tolist() == ["variance"] * 2
        assert each.xcp.plot(data[0]).axes


def test_files_of_format_2_still_open(tmp_path):
    """They were written by release 0.2.0, and must never be written again."""
    stored = Path(__file__).parents[1] / "format2"
    shutil.unpack_archive(stored / "cube.zarr.zip", tmp_path / "cube.zarr")
    data = dated(noise(2) + 5 * (np.arange(300) >= 285), "MS", calendar="noleap")
    summary = xcp.open_cube(stored / "summary.nc")
    assert summary.kind.values.tolist() == ["mean"] * 2
    for path in (tmp_path / "cube.zarr", stored / "cube.nc"):
        table = xcp.changepoints(data, xcp.open_cube(path))
        assert table.time.tolist() == summary.change_time.values.tolist() == [data.time[285]] * 2


def test_files_of_format_3_still_open(tmp_path):
    """They were written by release 0.3.0, and must never be written again."""
    stored, time = Path(__file__).parents[1] / "format3", np.arange(400)
    shutil.unpack_archive(stored / "cube.zarr.zip", tmp_path / "cube.zarr")
    data = dated(noise(2, length=400) + 8 * (time >= 285), "MS", calendar="noleap")
    summary = xcp.open_cube(stored / "summary.nc")
    for path in (tmp_path / "cube.zarr", stored / "cube.nc"):
        cube = xcp.open_cube(path)
        table = xcp.changepoints(data, cube)
        assert table.time.tolist() == summary.change_time.values.tolist() == [data.time[285]] * 2
        assert table.detectors.tolist() == ["mean, abrupt"] * 2
        with pytest.warns(UserWarning, match="not the values that were scanned"):
            xcp.changepoints(data + noise(2, length=400, seed=1).values, cube)
    fitted = xcp.open_cube(stored / "fit.nc")
    assert fitted.change_time.values.tolist() == [data.time[285]]
    assert ((fitted.lower < 8) & (fitted.upper > 8)).all()
    assert fitted.xcp.plot(data[0]).axes
