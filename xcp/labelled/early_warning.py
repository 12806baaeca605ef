"""Early warnings of a loss of stability."""

import warnings
from collections.abc import Hashable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series, map_whole
from xcp.core.runtime.arrays import Bools, Floats
from xcp.core.stability.indicators import FEWEST_IN_WINDOW, INDICATORS
from xcp.core.stability.warning import (
    COLUMNS,
    REASONS,
    Window,
    early_warnings,
    early_warnings_by_age,
)
from xcp.labelled.shared.calendars import holds_ages
from xcp.labelled.shared.options import Periods, check_alpha, samples
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.whole import field_significance, options_used, read_whole

_MEANINGS = {
    "value": "indicator in the window that ends at this time",
    "tau": "Kendall's tau-b of the indicator against time",
    "pvalue": "one-sided p-value of no rise",
    "lag": "time between the values that are compared; in years for dates",
    "holds_step": "whether the mean has a step",
    "n_values": "number of values",
    "reason": "why the series was not tested",
}


def early_warning(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    window: float | int | str = 0.5,
    alpha: float = 0.05,
    period: Periods = None,
) -> xr.Dataset:
    """Test whether each series recovers ever more slowly, as a system does that loses stability.

    Cycles and a curved mean are removed first. A warning is no forecast: it says that the series'
    memory has grown, and not why, nor that a transition will follow.

    Parameters
    ----------
    da : xarray.DataArray
        The stretch before any transition. It may have gaps and uneven times. Do not fill the gaps:
        infilled values can cause a warning. Labels that are called an age, or BP, are read from
        the oldest to the youngest.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    window : float, int or str
        Of the rolling indicators: a share of each series, a number of steps, or a duration such as
        ``"50Y"``; at uneven times, a share. The p-values do not depend on it.
    alpha : float
        The false discovery rate across series.
    period : optional
        Cycles to remove first, as in `xcp.scan`.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. Its ``indicator`` is ``autocorrelation``, ``variance`` or
        ``restoring_rate``. That rate is per year for dates, and otherwise per unit of the
        coordinate; it is negative, and rises towards 0 as stability is lost.

        - ``value`` is the indicator in the window that ends at each time, and ``tau`` is Kendall's
          tau of those values.
        - ``pvalue`` is one-sided, for a rise. The autocorrelation and the restoring rate share one,
          which noisier forcing does not set off. ``field_significant`` marks the series that pass
          Benjamini and Hochberg's rule.
        - ``lag`` is the time between the values that are compared: the usual spacing where the
          series is sparsest. ``holds_step`` marks a step in the mean. ``n_values`` counts the
          values, and ``reason`` says why a series was not tested.

    Warns
    -----
    UserWarning
        If series hold a step, or could not be tested. The latter get NaN.
    """
    alpha = check_alpha(alpha)
    reserved = (*_MEANINGS, "indicator", "time_index")
    record, sampling = read_whole(da, dim, reserved, None, period, False, "any")
    chosen = _window(window, record, sampling.times)
    shape = len(INDICATORS), len(COLUMNS) + record.axis.length
    by_age = holds_ages(record.data[record.axis.dim])
    analyse = early_warnings_by_age if by_age else early_warnings
    found = map_series(analyse, record.data.data, shape, float, sampling, chosen)

    columns = {name: np.moveaxis(found[..., k], -1, 0) for k, name in enumerate(COLUMNS)}
    described = {name: {"long_name": meaning} for name, meaning in _MEANINGS.items()}
    in_field, described["field_significant"] = field_significance(
        columns["pvalue"], columns["n_values"], alpha, (columns["reason"], REASONS)
    )
    of_indicators = {
        "value": np.moveaxis(found[..., len(COLUMNS) :], -2, 0),
        "tau": columns["tau"],
        "pvalue": columns["pvalue"],
        "field_significant": in_field,
    }
    of_series = {
        "lag": columns["lag"][0],
        "holds_step": map_whole(_warn_of_steps, columns["holds_step"], bool)[0],
        "n_values": columns["n_values"][0].astype(int),
        "reason": map_whole(partial(np.take, REASONS), columns["reason"].astype(int), object)[0],
    }
    dims = ("indicator", *record.data.dims)
    variables: dict[str, Any] = {
        **{name: (dims[: own.ndim], own, described[name]) for name, own in of_indicators.items()},
        **{name: (record.other_dims, own, described[name]) for name, own in of_series.items()},
        "indicator": ("indicator", np.array(INDICATORS, object)),
    }
    used = options_used(
        record, sampling, alpha=alpha, window=np.array(window).item(), by_age=by_age
    )
    return record.result("early warning", variables, used)


def _window(window: Any, record: Record, times: Floats) -> Window:
    if isinstance(window, Real) and 0 < float(window) < 1:
        chosen = Window(float(window), 0.0)
    elif isinstance(window, Real) and not float(window).is_integer():
        raise ValueError(
            "window is a share between 0 and 1, a number of steps, or a duration such as '50Y'; "
            f"not {window!r}."
        )
    elif record.axis.is_even:
        steps = samples("window", window, record.axis)
        chosen = Window(0.0, (steps - 1) * times[-1] / max(len(times) - 1, 1))
    else:
        raise ValueError("The times are uneven, so window is a share of the record, such as 0.5.")
    held = (chosen.share + chosen.span / (times[-1] or 1)) * (len(times) - 1) + 1
    # A record that is too short for any window is left untested, with that reason.
    if len(times) > 3 * FEWEST_IN_WINDOW and not FEWEST_IN_WINDOW <= round(held) < len(times):
        raise ValueError(
            f"window={window!r} holds {held:.0f} of the {len(times)} steps. Choose one that holds "
            f"at least {FEWEST_IN_WINDOW}, and fewer than all."
        )
    return chosen


def _warn_of_steps(holds_step: Floats) -> Bools:
    """Take (indicator, ...) flags, which are NaN for untested series."""
    if count := np.count_nonzero(holds_step[0] == 1):
        warnings.warn(
            f"{count} of {np.isfinite(holds_step[0]).sum()} series hold a step (see holds_step), "
            "which raises or lowers the indicators by itself. The stretch should end before a "
            "transition: find its time with xcp.changepoints, and select the times before it.",
            stacklevel=4,
        )
    return np.asarray(holds_step == 1)
