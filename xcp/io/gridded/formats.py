"""Recognise a file of arrays by its first bytes."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr


@dataclass(frozen=True)
class Format:
    """How xarray opens one kind of file undecoded, and the package that brings its engine."""

    name: str
    start: bytes
    engine: str
    package: str = ""
    options: dict[str, Any] = field(default_factory=lambda: {"decode_cf": False})

    def check_installed(self) -> None:
        """Refuse a format whose engine is absent."""
        if self.package and self.engine not in xr.backends.list_engines():
            raise ValueError(f"it is {self.name}, which needs: pip install {self.package}")


ZARR = Format("Zarr", b"", "zarr")
# Without indexpath, cfgrib writes an index beside the file.
_GRIB = {"decode_cf": False, "indexpath": ""}
# A bulletin's heading may come first.
GRIB = Format("GRIB", rb".{0,100}GRIB...[\x01\x02]", "cfgrib", "cfgrib", _GRIB)
NETCDF = Format("NetCDF", rb"CDF[\x01\x02\x05]|\x89HDF", "netcdf4")
_FILES = (
    NETCDF,
    GRIB,
    Format(
        "GeoTIFF", rb"II[*+]\x00|MM\x00[*+]", "rasterio", "rioxarray", {"mask_and_scale": False}
    ),
)


def format_of(path: Path) -> Format | None:
    """Return a file's format, or None if it may be a table."""
    with path.open("rb") as file:
        start = file.read(128)
    return next((one for one in _FILES if re.match(one.start, start, re.DOTALL)), None)
