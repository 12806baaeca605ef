"""The fitted mean."""

from typing import Any

import xarray as xr

from xcp.chunked.blocks import lazy_if
from xcp.chunked.halos import map_pieces, read_again
from xcp.core.changes.table import evaluate
from xcp.core.cube.pieces import pieces_of
from xcp.labelled.changepoints import changes_of
from xcp.labelled.shared.projection import with_projection


def baseline(
    da: xr.DataArray, result: xr.Dataset | None = None, **scan_options: Any
) -> xr.DataArray:
    """Fit the mean of every series: without cycles, and straight between its changes.

    Parameters
    ----------
    da : xarray.DataArray
    result : xarray.Dataset, optional
        A cube or a segmentation of ``da``. Either may be a selection of the other's series.
    **scan_options
        For `xcp.scan`, if there is no ``result``. A result that was made with ``covariates`` needs
        them again, and the series are then described without their effect.

    Returns
    -------
    xarray.DataArray
        In the units of ``da``; lazy if it or the result is. It jumps and bends only at the rows
        of `xcp.changepoints`. It is flat up to its first bend unless a trend is clear. It runs
        through gaps, and is NaN before the first value and after the last. It stays within
        the range of data that have a bound, such as ice cover.
    """
    record, _, described, _ = changes_of(da, result, scan_options, unchanged_too=True)
    pieces, values = pieces_of(record.axis.length, 0), lazy_if(record.data.data, described)
    if len(pieces) > 1:
        values = read_again(values, after=described)
    sizes = [piece.stop - piece.start for piece in pieces]
    mean = map_pieces(evaluate, values, pieces, sizes, (), float, by_series=described)
    units = {"units": da.attrs["units"]} if "units" in da.attrs else {}
    attrs = {"long_name": "fitted mean without cycles", **units}
    found = xr.DataArray(mean, record.coords(slice(None)), record.data.dims, "baseline", attrs)
    return with_projection(found, da).transpose(*(dim for dim in da.dims if dim in found.dims))
