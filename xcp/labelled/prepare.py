"""The prepared series, for users to look at."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.cube.rows import batches
from xcp.core.prepare import pipeline
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared import options
from xcp.labelled.shared.covariates import COVARIATE_NAMES, Covariates, fit_covariates
from xcp.labelled.shared.options import Periods
from xcp.labelled.shared.record import read_record

_CHANNELS = {
    "prepared": "what the tests of variance and spectrum see",
    "prepared_level": "the same with the steps and bends left in",
}


def prepare(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    period: Periods = None,
    seed: int = 0,
    covariates: Covariates = None,
) -> xr.Dataset:
    """Show what ``scan(da, prepare="auto")`` tests, and what was done to get there.

    Parameters
    ----------
    da : xarray.DataArray
    dim, period, seed, covariates
        As in `xcp.scan`.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. Along time, ``prepared`` has the steps and bends taken out and
        ``prepared_level`` has them left in; each is white Gaussian noise if nothing changed.
        The other variables say, for each series, what was found and removed: see their
        ``long_name``. All are NaN for a series that cannot be tested. Covariates add their
        ``coefficient``.
    """
    record = read_record(
        da,
        dim,
        (*_CHANNELS, *pipeline.REPORTED, "time_index", *COVARIATE_NAMES * (covariates is not None)),
    )
    periods = options.choose_periods(period, record.axis)
    seed = options.check_whole("seed", seed, least=0)
    record, of_covariates, used, _ = fit_covariates(record, covariates, periods)
    length, dims = record.axis.length, record.data.dims
    size = len(_CHANNELS) * length + len(pipeline.REPORTED)
    packed = map_series(_prepare_series, record.data.data, (size,), float, periods, seed)
    variables = {
        name: (dims, packed[..., k * length : (k + 1) * length], {"long_name": meaning})
        for k, (name, meaning) in enumerate(_CHANNELS.items())
    }
    for k, (name, meaning) in enumerate(pipeline.REPORTED.items(), len(_CHANNELS) * length):
        variables[name] = (dims[:-1], packed[..., k], {"long_name": meaning})
    result = record.result(
        "preparation", variables | of_covariates, {"periods": periods, "seed": seed, **used}
    )
    return result.transpose(*da.dims, ...)


def _prepare_series(series: Floats, periods: tuple[float, ...], seed: int) -> Floats:
    parts = []
    for batch in batches(*series.shape):
        values = np.ascontiguousarray(series[batch], np.float64)
        done = pipeline.prepare(values, periods, seed)
        channels = (done.channels.noise, done.channels.level)
        shown = [np.where(np.isfinite(values), channel, np.nan) for channel in channels]
        parts.append(np.hstack([*shown, done.report]))
    return np.vstack(parts)
