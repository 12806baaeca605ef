"""Steps and bends at known times."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.chunked.warning import warn_at_client
from xcp.core.model.joint import FEWEST_VALUES
from xcp.core.model.lines import Knot
from xcp.core.model.priors import NOISE_CHOICES, SHORTEST_LEVEL, NoiseChoice
from xcp.core.runtime.arrays import Floats
from xcp.core.sizes.known import OF_CHANGES, OF_TIMES, Known, can_fit, fit_known
from xcp.labelled.shared import options
from xcp.labelled.shared.covariates import COVARIATE_NAMES, Covariates, fit_covariates
from xcp.labelled.shared.foreign import in_zone
from xcp.labelled.shared.given_times import check_apart, listed, sample_of
from xcp.labelled.shared.options import Periods
from xcp.labelled.shared.record import Record, read_record
from xcp.labelled.shared.units import slope_attrs

_RESERVED = ("change", "change_time", "kind", "time_index", *OF_CHANGES, *OF_TIMES)


def fit(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    steps: Any = None,
    bends: Any = None,
    trend: bool = True,
    alpha: float = 0.05,
    noise: NoiseChoice = "any",
    period: Periods = None,
    covariates: Covariates = None,
) -> xr.Dataset:
    """Measure and test steps and bends at times that are known beforehand.

    The p-values do not hold for times that were chosen by looking at the data. Use
    `xcp.changepoints` to search for those.

    Parameters
    ----------
    da : xarray.DataArray
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    steps, bends : a time label or a list of them, optional
        When the mean jumps, and when its slope changes; written as for ``.sel``, such as
        ``"1987-06"``. Each stands for the first sample at or after it.
    trend : bool
        Whether there is a slope before the first bend.
    alpha : float
        The intervals and the band miss with this chance.
    noise, period, covariates
        As in `xcp.scan`. With ``noise="white"`` this is ordinary least squares.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. Over ``change``, in order of time: ``change_time``; ``kind``, which is
        ``"mean"`` for a step and ``"slope"`` for a bend; ``estimate``, with its interval from
        ``lower`` to ``upper``; and the two-sided ``pvalue``. Slopes are per year for dates, and
        otherwise per unit of the coordinate. Over time: ``baseline``, the mean without cycles
        and covariates, with its band from ``baseline_lower`` to ``baseline_upper``. Covariates
        add their ``coefficient``.

    Warns
    -----
    UserWarning
        If gaps leave series too few values beside a change. They get NaN, as constant ones do.
    """
    record = read_record(da, dim, (*_RESERVED, *COVARIATE_NAMES * (covariates is not None)))
    options.check_choice("noise", noise, NOISE_CHOICES)
    options.check_choice("trend", trend, (True, False))
    if (length := record.axis.length) < FEWEST_VALUES:
        raise ValueError(
            f"The series is too short: {record.axis.dim!r} has {length} steps, and a fit needs "
            f"{FEWEST_VALUES} to measure the noise. Use a longer record or finer time steps."
        )
    knots, periods = _knots(record, steps, bends), options.choose_periods(period, record.axis)
    known = Known(knots, bool(trend), options.check_alpha(alpha), noise, periods)
    record, of_covariates, used, given = fit_covariates(record, covariates, periods)
    stacked = record.data.data[..., None, :]
    if given is not None:
        stacked = np.concatenate([stacked, given[..., 1:, :]], axis=-2)
    count, n_drivers = known.n_changes, stacked.shape[-2] - 1
    start = len(OF_CHANGES) * count
    size = start + len(OF_TIMES) * length + n_drivers
    found = map_series(_fit_series, stacked, (size,), float, known, core_ndim=2)

    variables, described = _of_knots(record, knots), _meanings(record, known.alpha)
    is_bend = variables["kind"][1] == "slope"
    for k, name in enumerate(OF_CHANGES):
        scale = np.where(is_bend & (name != "pvalue"), record.samples_per_unit, 1)
        values = found[..., k * count : (k + 1) * count] * scale
        variables[name] = (*record.other_dims, "change"), values, described[name]
    if record.samples_per_unit < 0:
        # Slopes per unit of a falling coordinate have their ends the other way round.
        ends = variables["lower"][1], variables["upper"][1]
        for name, end in (("lower", np.minimum(*ends)), ("upper", np.maximum(*ends))):
            variables[name] = variables[name][0], end, described[name]
    for k, name in enumerate(OF_TIMES):
        values = found[..., start + k * length : start + (k + 1) * length]
        variables[name] = record.data.dims, values, described[name]
    if n_drivers:
        first = of_covariates["coefficient"]
        of_covariates["coefficient"] = first.copy(data=first.data + found[..., -n_drivers:])
    used = {"trend": known.sloped, "alpha": known.alpha, "noise": noise, "periods": periods, **used}
    result = record.result("fit", variables | of_covariates, used)
    return result.transpose("change", *da.dims, ...)


def _knots(record: Record, steps: Any, bends: Any) -> tuple[Knot, ...]:
    samples: dict[str, list[int]] = {"steps": [], "bends": []}
    named = []
    for option, times in (("steps", steps), ("bends", bends)):
        for time in listed(times):
            if (sample := sample_of(time, record, option)) in samples[option]:
                raise ValueError(f"{option}: {time} falls on the same sample as another. Give one.")
            samples[option].append(sample)
            named.append((sample, f"{option}={time}"))
    check_apart(named)
    times = sorted({sample for sample, _ in named})
    return tuple(Knot(time, time in samples["steps"], time in samples["bends"]) for time in times)


def _of_knots(record: Record, knots: tuple[Knot, ...]) -> dict[str, Any]:
    changes = [
        (knot.time, kind)
        for knot in knots
        for kind, wanted in (("mean", knot.jumps), ("slope", knot.bends))
        if wanted
    ]
    times = in_zone(record.labels_at(np.array([time for time, _ in changes], int)), record.zone)
    kinds = np.array([kind for _, kind in changes], object)
    return {
        "change_time": ("change", times, {"long_name": "time of the change"}),
        "kind": ("change", kinds, {"long_name": "mean for a step, slope for a bend"}),
    }


def _meanings(record: Record, alpha: float) -> dict[str, dict[str, Any]]:
    slope, units = slope_attrs(record, "change of slope"), record.data.attrs.get("units")
    share = f"{100 * (1 - alpha):g}%"
    names = {
        "estimate": f"step, or {slope['long_name']} in {slope['units']}",
        "lower": f"lower end of its {share} interval",
        "upper": f"upper end of its {share} interval",
        "pvalue": "p-value of no such change",
        "baseline": "fitted mean without cycles",
        "baseline_lower": f"lower end of its {share} band",
        "baseline_upper": f"upper end of its {share} band",
    }
    return {
        name: {"long_name": meaning} | ({"units": units} if units and name in OF_TIMES else {})
        for name, meaning in names.items()
    }


def _fit_series(stacked: Floats, known: Known) -> Floats:
    present = np.asarray(np.isfinite(stacked).all(axis=1))
    if (present.any(axis=1) & ~can_fit(present, known.knots)).any():
        warn_at_client(
            f"Some series were not fitted, and get NaN: they need {FEWEST_VALUES} values, and "
            f"{SHORTEST_LEVEL} on each side of every change. Leave out the changes in their gaps."
        )
    return fit_known(stacked, known)
