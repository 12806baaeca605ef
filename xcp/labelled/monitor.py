"""Monitoring of a stored series."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.cube.pieces import LONGEST_LIGHT
from xcp.core.detectors.symmetric_ratio import check_band
from xcp.core.monitoring.comparison import TESTS, Comparison
from xcp.core.monitoring.sequence import Watch, pvalues_by_block
from xcp.labelled.shared import options
from xcp.labelled.shared.record import read_record
from xcp.labelled.shared.untested import warn_if_computed

# The share of alpha halves with each block, so older ones could never raise an alarm.
_LONGEST_HISTORY = 64


def monitor(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    block: int | str = 64,
    test: str = "symmetric_ratio",
    alpha: float = 0.05,
    history: int = 1,
    band: tuple[float, float] | None = None,
    normalize: bool | None = None,
    published: bool = False,
) -> xr.Dataset:
    """Give the alarms that a `Monitor` would have raised on stored series.

    Parameters
    ----------
    da : xarray.DataArray
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    block : int or str
        Samples in a block, or a duration.
    test, alpha, history, band, normalize, published
        As for `xcp.Monitor`.

    Returns
    -------
    xarray.Dataset
        ``pvalue`` and ``alarm`` at the first time of each whole block; lazy if ``da`` is. The
        first block, and blocks that are constant or too sparse, have a NaN ``pvalue``.
    """
    record = read_record(da, dim, ("pvalue", "alarm", "time_index"), LONGEST_LIGHT)
    block = options.samples("block", block, record.axis)
    watch = choose_watch(block, test, alpha, history, band, normalize, published)
    count = record.axis.length // block
    if count < 2:
        raise ValueError(
            f"The series is too short: its {record.axis.length} steps do not fill two blocks of "
            f"{block}. Use a smaller block."
        )
    pvalue = map_series(pvalues_by_block, record.data.data, (count,), np.float32, watch)
    variables = {
        "pvalue": (record.data.dims, pvalue, {"long_name": "p-value against earlier blocks"}),
        "alarm": (record.data.dims, pvalue <= watch.alpha, {"long_name": "alarm"}),
    }
    times = slice(0, count * block, block)
    result = record.result("monitoring", variables, watch_options(watch), times)
    return warn_if_computed(record, result.transpose(*da.dims))


def choose_watch(
    block: int,
    test: str,
    alpha: float,
    history: int,
    band: tuple[float, float] | None,
    normalize: bool | None,
    published: bool,
) -> Watch:
    """Check the options of a monitor."""
    options.check_choice("test", test, TESTS)
    if test != "symmetric_ratio" and (band is not None or normalize is not None):
        raise ValueError(f"band and normalize are options of 'symmetric_ratio', not of {test!r}.")
    comparison = Comparison(
        options.check_whole("block", block, least=1),
        test,
        bool(published),
        check_band((0, 0.5) if band is None else band),
        bool(published if normalize is None else normalize),
    )
    options.check_whole("block", block, least=max(16, comparison.detector.min_width))
    history = options.check_whole("history", history, least=1)
    if history > _LONGEST_HISTORY:
        raise ValueError(f"history can be at most {_LONGEST_HISTORY} blocks. Use longer blocks.")
    return Watch(comparison, options.check_alpha(alpha), history)


def watch_options(watch: Watch) -> dict[str, Any]:
    """Return the arguments of `choose_watch` that give this watch."""
    used = {**asdict(watch.comparison), "alpha": watch.alpha, "history": watch.history}
    return used if used["test"] == "symmetric_ratio" else used | {"band": None, "normalize": None}
