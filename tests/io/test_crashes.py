"""A machine that crashes may lose files that it had written. A finished store is whole."""

import pytest
import xarray as xr
from helpers import DAMAGES, noise

import xcp
from xcp.io.workspace import Workspace

LOSSES = {
    **{
        name: lambda path, damage=damage: path.write_bytes(damage(path.read_bytes()))
        for name, damage in DAMAGES.items()
    },
    "zeros": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "absent": lambda path: path.unlink(),
}


@pytest.fixture
def result():
    return xcp.wavelet_variance(noise(8).chunk(x=2)).chunk(x=2)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("file", "rewritten"),
    [("variance/1.0", 1), ("xcp-unfinished/*/0-1-0", 1), ("x/0", 0), ("lower/.zarray", 0)],
)
def test_lost_files_are_written_again(tmp_path, writes, result, file, rewritten, loss):
    written, path = writes[0], tmp_path / "a.zarr"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Workspace, "seal", lambda *_: 1 / 0)
        xcp.save(result, path)
    LOSSES[loss](next(path.glob(file)))
    written.clear()
    xcp.save(result, path)
    assert len(written) == rewritten
    xr.testing.assert_identical(xcp.open_cube(path), result)


def test_a_loss_during_the_run_stops_it_before_the_seal(tmp_path, result):
    path, seal = tmp_path / "a.zarr", Workspace.seal

    def lose_then_seal(*arguments):
        (path / "variance/1.0").write_bytes(b"")
        seal(*arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="Run it again"):
        patch.setattr(Workspace, "seal", lose_then_seal)
        xcp.save(result, path)
    with pytest.raises(ValueError, match="unfinished"):
        xcp.open_cube(path)
    xcp.save(result, path)
    xr.testing.assert_identical(xcp.open_cube(path), result)
