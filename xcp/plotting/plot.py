"""Choose the picture for a result."""

from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: xr.Dataset, data: xr.DataArray | None = None) -> "Figure":
    """Draw the significance map of one series' cube.

    Parameters
    ----------
    result : xarray.Dataset
        A cube.
    data : xarray.DataArray, optional
        What was scanned, to draw on top. Either may be a selection of the other's series.

    Returns
    -------
    matplotlib.figure.Figure
    """
    # Matplotlib is slow to import, and most runs draw nothing.
    from xcp.plotting.significance import significance_map

    return significance_map(result, data)
