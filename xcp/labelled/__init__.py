"""xarray in, xarray out: checks, coordinates and the public functions."""
