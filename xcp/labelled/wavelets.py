"""Wavelet transforms and spectra, over time and scale."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.runtime.arrays import Floats
from xcp.core.transforms import lsw
from xcp.core.transforms import modwt as transform
from xcp.core.transforms.filters import filter_length
from xcp.core.transforms.modwt import Boundary
from xcp.labelled.shared import options
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.record import Record, read_record

_SCALE = {"long_name": "scale j: periods from 2**j to 2**(j + 1) samples"}


def modwt(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    wavelet: str = "haar",
    scales: int | None = None,
    boundary: Boundary = "reflect",
    align: bool = True,
) -> xr.DataArray:
    """Compute the maximal overlap discrete wavelet transform.

    Parameters
    ----------
    da : xarray.DataArray
        Of any length. A gap blanks the coefficients that it touches.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    wavelet : str
        Any orthogonal wavelet of PyWavelets.
    scales : int, optional
        How many. By default all whose filter fits in the series.
    boundary : {"reflect", "periodic"}
        How the series is continued past its ends.
    align : bool
        Whether a coefficient stands at the centre of the samples that it uses, or at the last.

    Returns
    -------
    xarray.DataArray
        With the new dimension ``scale`` (1 is the finest); lazy if ``da`` is. The coordinate
        ``boundary`` marks the coefficients that reach past an end.
    """
    out = _over_time_and_scale(transform.modwt, da, dim, wavelet, scales, boundary, align)
    units = {"units": da.attrs["units"]} if "units" in da.attrs else {}
    return out.rename("modwt").assign_attrs(long_name="wavelet coefficient", **units)


def wavelet_spectrum(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    wavelet: str = "haar",
    scales: int | None = None,
    boundary: Boundary = "reflect",
    align: bool = True,
) -> xr.DataArray:
    """Estimate the locally stationary wavelet spectrum, corrected and unsmoothed.

    Its sum over scales, ``.sum("scale", skipna=False)``, is the local variance. Single values
    are very noisy and may be negative; their means are unbiased.

    Parameters
    ----------
    da, dim, wavelet, scales, boundary
        As in `xcp.modwt`.
    align : bool
        Whether a value stands at the centre of the samples that it uses, or at the first.

    Returns
    -------
    xarray.DataArray
        With the dimension ``scale`` and the coordinate ``boundary``; lazy if ``da`` is. The
        correction mixes scales, so a value reaches as far as the coarsest scale does.
    """
    out = _over_time_and_scale(lsw.spectrum, da, dim, wavelet, scales, boundary, align)
    reaches = out["boundary"].any("scale").values[:: 1 if align else -1]
    out = out.assign_coords(boundary=(out["boundary"].dims[0], reaches))
    return out.rename("wavelet_spectrum").assign_attrs(long_name="wavelet spectrum")


def wavelet_variance(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    wavelet: str = "haar",
    scales: int | None = None,
    alpha: float = 0.05,
) -> xr.Dataset:
    """Split the variance by scale, from the coefficients clear of the ends and of gaps.

    Parameters
    ----------
    da, dim, wavelet, scales
        As in `xcp.modwt`.
    alpha : float
        One minus the confidence of the interval.

    Returns
    -------
    xarray.Dataset
        ``variance``, ``lower`` and ``upper`` over ``scale``; lazy if ``da`` is. The interval is
        chi-squared, with one degree of freedom for every 2**j coefficients.
    """
    names = {"variance": "wavelet variance", "lower": "lower limit", "upper": "upper limit"}
    record = read_record(da, dim, ("scale", *names))
    count, alpha = _count_scales(record, wavelet, scales), options.check_alpha(alpha)
    found = map_series(
        transform.wavelet_variance, record.data.data, (3, count), float, wavelet, count, alpha
    )
    variables: dict[str, Any] = {
        name: ((*record.other_dims, "scale"), found[..., k, :], {"long_name": meaning})
        for k, (name, meaning) in enumerate(names.items())
    }
    result = record.result(
        "wavelet variance", variables, {"wavelet": wavelet, "alpha": alpha}, None
    )
    return result.assign_coords(scale=("scale", np.arange(1, count + 1), _SCALE))


def _over_time_and_scale(
    function: Callable[..., Floats],
    da: xr.DataArray,
    dim: Hashable | None,
    wavelet: str,
    scales: int | None,
    boundary: Boundary,
    align: bool,
) -> xr.DataArray:
    record = read_record(da, dim, ("scale", "boundary"))
    options.check_choice("boundary", boundary, ("reflect", "periodic"))
    count, time, length = (
        _count_scales(record, wavelet, scales),
        record.axis.dim,
        record.axis.length,
    )
    arguments = wavelet, count, boundary, bool(align)
    found = map_series(function, record.data.data, (count, length), float, *arguments)
    out = xr.DataArray(found, record.coords(slice(None)), (*record.other_dims, "scale", time))
    return (
        with_projection(out, da)
        .assign_coords(
            scale=("scale", np.arange(1, count + 1), _SCALE),
            boundary=(("scale", time), transform.touches_boundary(length, wavelet, count, align)),
        )
        .assign_attrs(wavelet=wavelet)
        .transpose(time, "scale", ...)
    )


def _count_scales(record: Record, wavelet: str, scales: int | None) -> int:
    length = record.axis.length
    most = sum(filter_length(wavelet, scale) <= length for scale in range(1, 64))
    count = max(most, 1) if scales is None else options.check_whole("scales", scales, least=1)
    if count > most:
        raise ValueError(
            f"The filter of scale {count} of {wavelet!r} is longer than the {length} steps of the "
            f"series, which have room for {most}. Use fewer scales or a shorter wavelet."
        )
    return count
