"""NetCDF, Zarr, GRIB and GeoTIFF."""
