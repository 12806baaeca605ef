"""The Mann-Kendall test and Sen's slope."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series, map_with
from xcp.core.classical.trend import COLUMNS, trends, trends_beyond
from xcp.core.model.priors import NoiseChoice
from xcp.core.prepare.drivers import doubts_of_slopes
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.covariates import Covariates, fit_covariates
from xcp.labelled.shared.options import Periods, check_alpha
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.units import slope_attrs
from xcp.labelled.shared.whole import field_significance, options_used, read_whole


def trend(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    alpha: float = 0.05,
    published: bool = False,
    period: Periods = None,
    covariates: Covariates = None,
    noise: NoiseChoice = "any",
) -> xr.Dataset:
    """Measure each series' trend by Sen's slope, and test it with Mann and Kendall's statistic.

    Parameters
    ----------
    da : xarray.DataArray
        It may have ties, gaps and uneven times.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    alpha : float
        The interval misses with this chance. It is also the false discovery rate across series.
    published : bool
        Use the textbook test on the values as given, with no cycle removed unless ``period`` is
        given. It holds only if the values are independent. By default the p-value and the interval
        allow for cycles, and for short and long memory.
    period : optional
        Cycles to remove first, as in `xcp.scan`.
    covariates : optional
        Known drivers, as in `xcp.scan`. They are fitted beside a line, and the trend is that of
        what they leave.
    noise : {"any", "ar1", "white"}
        What the noise may be, as in `xcp.scan`.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. ``slope``, with its interval from ``lower`` to ``upper``, is per year for
        dates, and otherwise per unit of the coordinate. ``statistic`` is S, the number of rising
        pairs less the falling ones, and ``tau`` is Kendall's tau-b. ``pvalue`` is two-sided.
        ``field_significant`` marks the series that pass Benjamini and Hochberg's rule, and
        ``n_values`` counts the values used. Covariates add their ``coefficient``.
        ``intercept`` is the value of Sen's line at the first time of ``da``: the median of what
        the slope leaves of the values, without cycles and covariates.

    Warns
    -----
    UserWarning
        If series have fewer than 10 values or are constant. They get NaN. Also if ties make a
        slope and its whole interval 0, or if values that are called a day of the year lie on both
        sides of New Year.
    """
    alpha = check_alpha(alpha)
    record, sampling = read_whole(da, dim, COLUMNS, covariates, period, published, noise)
    record, of_covariates, used, drivers = fit_covariates(
        record, covariates, sampling.periods, line=sampling.times
    )
    values, shape, settings = record.data.data, (len(COLUMNS),), (sampling, alpha, bool(published))
    if drivers is None:
        found = map_series(trends, values, shape, float, *settings)
    else:
        of_line = sampling.periods, sampling.times
        doubts = map_series(doubts_of_slopes, drivers, (1, 1), float, *of_line, core_ndim=2)
        found = map_with(trends_beyond, values[..., None, :], doubts, shape, *settings)
    if isinstance(found, np.ndarray):
        _warn_if_tied(found)
    else:
        found = map_series(_warn_if_tied, found, shape, float)
    columns = {name: found[..., k] for k, name in enumerate(COLUMNS)}
    described = _meanings(record, alpha)
    in_field, described["field_significant"] = field_significance(
        columns["pvalue"][None], columns["n_values"][None], alpha
    )
    columns |= {"n_values": columns["n_values"].astype(int), "field_significant": in_field[0]}
    variables = {name: (record.other_dims, own, described[name]) for name, own in columns.items()}
    # Scripts count on the order of the others.
    last = {"intercept": variables.pop("intercept")}
    used = options_used(record, sampling, alpha=alpha, published=bool(published), **used)
    return record.result("trend test", variables | of_covariates | last, used, None)


def _warn_if_tied(found: Floats) -> Floats:
    """Return (..., COLUMNS) results as they are."""
    if np.any(
        (found[..., COLUMNS.index("lower")] == 0) & (found[..., COLUMNS.index("upper")] == 0)
    ):
        warnings.warn(
            "So many values are tied that Sen's slope and its interval are exactly 0, which does "
            "not rule out a trend. Where lower and upper are both 0, read pvalue and tau, and take "
            "totals over longer steps for the trend's size.",
            stacklevel=3,
        )
    return found


def _meanings(record: Record, alpha: float) -> dict[str, dict[str, Any]]:
    interval = f"end of the {100 * (1 - alpha):g}% interval of the slope"
    slopes = {"slope": "Sen's slope", "lower": f"lower {interval}", "upper": f"upper {interval}"}
    names = {
        "statistic": "Mann-Kendall S",
        "tau": "Kendall's tau-b",
        "pvalue": "p-value of no trend",
        "n_values": "number of values",
        "intercept": "Sen's line at the first time",
    }
    described = {name: {"long_name": meaning} for name, meaning in names.items()}
    if "units" in record.data.attrs:
        described["intercept"]["units"] = record.data.attrs["units"]
    return described | {name: slope_attrs(record, meaning) for name, meaning in slopes.items()}
