"""One test of a whole series."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.cube.pieces import LONGEST_LIGHT
from xcp.core.stationarity.blocks import Scales
from xcp.core.stationarity.cusum import fewest_blocks, stationarity_of
from xcp.labelled.shared import options
from xcp.labelled.shared.options import Periods
from xcp.labelled.shared.record import read_record
from xcp.labelled.shared.untested import warn_if_computed

_DEFAULT_BLOCKS, _DEFAULT_SCALES = 80, (1, 6)


def stationarity(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    finest: int = 1,
    coarsest: int | None = None,
    wavelet: str = "db2",
    period: Periods = None,
    path: bool = False,
    published: bool = False,
) -> xr.Dataset:
    """Test whether each series' variance is steady at every scale, even under long memory.

    A straight trend does not disturb the test, and a step in the mean is not seen.

    Parameters
    ----------
    da : xarray.DataArray
        Blocks that a gap touches are left out.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    finest, coarsest : int
        The wavelet scales to test; scale j holds periods from 2**j to 2**(j + 1) samples. By
        default the coarsest leaves at least 80 blocks, and is at most 6.
    wavelet : str
        Any orthogonal wavelet of PyWavelets.
    period : optional
        Cycles to remove first, as in `xcp.scan`.
    path : bool
        Whether to add ``cusum`` along time. It peaks where a single change is likeliest.
    published : bool
        Use the paper's statistic, with a Bartlett covariance and the Newey-West bandwidth, and
        remove no cycle unless ``period`` is given. It does not hold its level.

    Returns
    -------
    xarray.Dataset
        The Cramér-von Mises ``statistic`` and its ``pvalue``; lazy if ``da`` is. They are NaN
        for a series that is constant or has too few blocks clear of gaps.
    """
    record = read_record(da, dim, ("statistic", "pvalue", "cusum", "time_index"), LONGEST_LIGHT)
    length, dims = record.axis.length, record.data.dims
    scales = choose_scales(length, wavelet, finest, coarsest, published)
    periods = () if published and period is None else options.choose_periods(period, record.axis)
    size = 2 + bool(path) * length
    found = map_series(
        stationarity_of, record.data.data, (size,), float, scales, periods, bool(path)
    )
    variables: dict[str, Any] = {
        "statistic": (dims[:-1], found[..., 0], {"long_name": "Cramér-von Mises statistic"}),
        "pvalue": (dims[:-1], found[..., 1], {"long_name": "p-value of stationarity"}),
    }
    if path:
        variables["cusum"] = (dims, found[..., 2:], {"long_name": "multiscale CUSUM"})
    used = {**asdict(scales), "periods": periods}
    result = record.result("stationarity test", variables, used, slice(None) if path else None)
    return warn_if_computed(record, result.transpose(*da.dims, missing_dims="ignore"))


def choose_scales(
    length: int, wavelet: str, finest: int, coarsest: int | None, published: bool
) -> Scales:
    """Check a range of scales against the length of the series."""
    finest = options.check_whole("finest", finest, least=1)
    if coarsest is None:
        usual = np.clip((length // _DEFAULT_BLOCKS).bit_length() - 1, *_DEFAULT_SCALES)
        coarsest = max(finest, int(usual))
    coarsest = options.check_whole("coarsest", coarsest, least=finest)
    scales = Scales(wavelet, finest, coarsest, bool(published))
    blocks = scales.n_blocks(length) if coarsest < 63 else 0
    if blocks < fewest_blocks(scales.count):
        raise ValueError(
            f"The series is too short: its {length} steps make {blocks} blocks at scale "
            f"{coarsest}, and the test needs {fewest_blocks(scales.count)}. "
            "Lower coarsest, or use a longer series."
        )
    return scales
