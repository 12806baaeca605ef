"""What the tests that give one answer for a whole series share."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, map_whole
from xcp.core.calibration.corrections import benjamini_hochberg
from xcp.core.classical.sampling import FEWEST_VALUES, Sampling
from xcp.core.model.priors import NOISE_CHOICES, NoiseChoice
from xcp.core.runtime.arrays import Bools, Floats
from xcp.labelled.shared import calendars, options
from xcp.labelled.shared.axis import even_axis_over
from xcp.labelled.shared.covariates import COVARIATE_NAMES, Covariates
from xcp.labelled.shared.options import Periods
from xcp.labelled.shared.pairing import ends_of
from xcp.labelled.shared.record import Record, read_record

_REASONS = (f"fewer than {FEWEST_VALUES} values", "constant, or a pure cycle")


def read_whole(
    da: xr.DataArray,
    dim: Hashable | None,
    reserved: Iterable[str],
    covariates: Covariates,
    period: Periods,
    published: bool,
    noise: NoiseChoice,
) -> tuple[Record, Sampling]:
    """Check an input, whose times may be uneven, and choose the cycles to remove."""
    options.check_choice("published", published, (True, False))
    options.check_choice("noise", noise, NOISE_CHOICES)
    if published and noise == "ar1":
        raise ValueError("published=True assumes white noise. Leave it out to use noise='ar1'.")
    names = (*reserved, "field_significant", *COVARIATE_NAMES * (covariates is not None))
    record = read_record(da, dim, names, uneven=True)
    times, even = times_of(record), record.axis.is_even
    if published and period is None:
        periods: tuple[float, ...] = ()
    elif even:
        periods = options.choose_periods(period, record.axis)
    else:
        periods = _uneven_periods(record, times, period)
    if covariates is not None and periods and not even:
        raise ValueError(
            "Covariates can be fitted beside a cycle only at even times. Use xcp.even_steps, "
            "or pass period=[] if there is no cycle."
        )
    return record, Sampling(times, periods, even, noise)


def options_used(record: Record, sampling: Sampling, **given: Any) -> dict[str, Any]:
    """Return a result's options. It has no time axis, so its ends tell which data it is of."""
    return {**given, "noise": sampling.noise, "periods": sampling.periods, "ends": ends_of(record)}


def sampling_of(record: Record, used: dict[str, Any]) -> Sampling:
    """Return the sampling of a record that was tested with these options."""
    return Sampling(times_of(record), tuple(used["periods"]), record.axis.is_even)


def times_of(record: Record) -> Floats:
    """Return the times since the first: in years for dates, or else in the labels' units."""
    axis = record.axis
    labels = record.labels_at(np.arange(axis.length))
    if labels.dtype.kind in "iuf":
        return np.asarray(labels.astype(float) - labels[0])
    if axis.is_even:
        return np.arange(axis.length) / (record.samples_per_unit if axis.length > 1 else 1)
    return calendars.seconds_since(labels, labels[0]) / calendars.year_of(record.data[axis.dim])


def _uneven_periods(record: Record, times: Floats, period: Periods) -> tuple[float, ...]:
    """Choose them as for even steps of the usual spacing, and give them in the units of times."""
    labels, spacing = record.data[record.axis.dim], float(np.median(np.diff(times)))
    axis = even_axis_over(labels, spacing, int(times[-1] / spacing) + 1)
    if any(not isinstance(one, str) for one in np.array(period or [], object).ravel()):
        raise ValueError("The times are uneven, so period is a duration such as '1Y', not samples.")
    return tuple(spacing * samples for samples in options.choose_periods(period, axis))


def field_significance(
    pvalue: AnyArray,
    counts: AnyArray,
    alpha: float,
    why: tuple[AnyArray, Sequence[str]] | None = None,
) -> tuple[AnyArray, Any]:
    """Apply Benjamini and Hochberg's rule to each of (test, *series) p-values. Give attributes too.

    This sees all series at once, so it is also what tells of untested ones, when it is computed.
    ``why`` has each series' place in a list of reasons for that, and the list.
    """
    places, reasons = why or (counts >= FEWEST_VALUES, _REASONS)
    stacked = np.stack([pvalue, counts, places])
    found = map_whole(partial(_discoveries, alpha, reasons), stacked, bool)[0]
    return found, {"long_name": f"false discovery rate {alpha:g}"}


def _discoveries(alpha: float, reasons: Sequence[str], stacked: Floats) -> Bools:
    pvalue, counts, places = stacked.reshape(3, stacked.shape[1], -1)
    # Beside others, an empty series is as ordinary as land.
    counted = (counts[0] > 0) | (not counts.any())
    numbers = Counter(sorted(places[0, np.isnan(pvalue[0]) & counted].astype(int)))
    if why := "; ".join(f"{reasons[place]}: {number}" for place, number in numbers.items()):
        message = f"{numbers.total()} of {counted.sum()} series were not tested ({why})."
        warnings.warn(message, stacklevel=5)
    return np.broadcast_to(
        (benjamini_hochberg(pvalue) <= alpha).reshape(stacked.shape[1:]), stacked.shape
    )
