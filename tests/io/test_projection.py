"""rioxarray and GDAL place a result where its input was."""

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from helpers import changing, dated

import xcp
from xcp.cli import main

# Within rioxarray.
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
POLAR = 3413


def write_grid(path, holder=((), 0), mapping="crs"):
    ice = dated(changing(2, 3), "MS").transpose("time", ...).assign_attrs(grid_mapping=mapping)
    axes = {
        dim: (dim, at, {"standard_name": f"projection_{dim}_coordinate", "units": "m"})
        for dim, at in (("y", [2e5, 1e5]), ("x", [0, 1e5, 2e5]))
    }
    crs = (*holder, pyproj.CRS(POLAR).to_cf())
    other = ((), 0, pyproj.CRS(4326).to_cf())
    xr.Dataset({"ice": ice.assign_coords(axes), "a_wgs": other, "crs": crs}).to_netcdf(path)
    return path


def placed(path, name):
    with rasterio.open(f"netcdf:{path}:{name}") as file:
        return file.crs.to_epsg(), tuple(file.bounds)


@pytest.mark.parametrize(
    "analysis",
    [
        xcp.scan,
        xcp.trend,
        xcp.homogeneity,
        xcp.stationarity,
        lambda data: xcp.segment(data, method="mean"),
        lambda data: xcp.summarize(xcp.scan(data)),
    ],
)
def test_saved_results_lie_where_the_input_did(tmp_path, analysis):
    source = write_grid(tmp_path / "in.nc")
    result = analysis(xcp.open_data(source))
    xcp.save(result, tmp_path / "out.nc")
    with xcp.open_cube(tmp_path / "out.nc") as stored:
        for name in (name for name in result if "x" in result[name].dims):
            assert result[name].rio.crs == stored[name].rio.crs == POLAR
            if result[name].dtype.kind == "f":
                assert placed(tmp_path / "out.nc", name) == placed(source, "ice")


@pytest.mark.parametrize(
    "analysis",
    [
        xcp.modwt,
        xcp.wavelet_spectrum,
        xcp.baseline,
        lambda data: xcp.even_steps(data, "2M"),
        lambda data: xcp.wavelet_variance(data).variance,
    ],
)
def test_arrays_keep_it_too(tmp_path, analysis):
    with xr.open_dataset(write_grid(tmp_path / "in.nc"), decode_coords="all") as dataset:
        assert analysis(dataset.ice.chunk()).rio.crs == POLAR


@pytest.mark.parametrize(
    ("holder", "mapping"),
    [(((), np.bytes_(b"")), "crs"), (("one", [0]), "crs"), (((), 0), "crs: x y a_wgs: lat lon")],
)
def test_mappings_as_archives_write_them(tmp_path, holder, mapping):
    source = write_grid(tmp_path / "in.nc", holder, mapping)
    data = xcp.open_data(source)
    xcp.save(xcp.trend(data), tmp_path / "out.zarr")
    result = xcp.open_cube(tmp_path / "out.zarr")
    assert result.slope.rio.crs == POLAR
    assert xcp.plot(result.isel(x=0, y=0), data).axes[0].get_title() == "ice"
    with xr.open_dataset(source) as dataset:
        assert dataset.xcp.trend().slope.rio.crs == POLAR


def test_the_mapping_is_no_column(tmp_path, capsys):
    assert main(["trend", str(write_grid(tmp_path / "in.nc"))]) == 0
    assert "crs" not in capsys.readouterr().out
