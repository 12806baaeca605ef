"""Dask graphs over the core."""
