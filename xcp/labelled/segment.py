"""Segmentations."""

from collections.abc import Hashable
from dataclasses import asdict
from itertools import pairwise
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.model.costs import MOST_TERMS
from xcp.core.model.joint import FEWEST_VALUES
from xcp.core.model.priors import USUAL
from xcp.core.segmentation import crops as search
from xcp.core.segmentation.methods import METHODS, Segmenter, cost_of, pose, segment_series
from xcp.labelled.shared import options
from xcp.labelled.shared.options import Periods, Span
from xcp.labelled.shared.record import Record, read_record
from xcp.labelled.shared.untested import warn_if_computed
from xcp.labelled.stationarity import choose_scales

_PELT_METHODS = ("nple", "mlvar", "nonparametric", "mean", "meanvar")
_PUBLISHED_METHODS = ("nple", "mlvar", "css", "wavelet_icss")
_USED_BY = {
    "penalty": (*_PELT_METHODS, "css", "slope"),
    "n_changes": (*_PELT_METHODS, "css", "slope"),
    "n_quantiles": ("nple", "nonparametric"),
    "alpha": ("wavelet_icss",),
    "finest": ("wavelet_icss",),
    "coarsest": ("wavelet_icss",),
}
_ROBUST_MIN_SIZE, _ELBOW_MAX_CHANGES = 30, 8


def segment(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    method: str = "nple",
    penalty: float | Literal["elbow"] | None = None,
    n_changes: int | None = None,
    max_changes: int | None = None,
    min_size: Span | None = None,
    n_quantiles: int | None = None,
    period: Periods = None,
    published: bool = False,
    alpha: float | None = None,
    finest: int | None = None,
    coarsest: int | None = None,
) -> xr.Dataset:
    """Cut each series into segments.

    Parameters
    ----------
    da : xarray.DataArray
        Gaps are passed over.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    method : str
        For variance: ``"nple"``, which outliers do not fool; ``"mlvar"``, the normal likelihood;
        ``"css"``, cumulative sums of squares. For the spectrum: ``"wavelet_icss"``. For the
        level and more: ``"mean"``, ``"meanvar"``, and ``"nonparametric"`` (any change of law).
        For straight segments, with or without a jump between them: ``"slope"``.
    penalty : float or "elbow", optional
        The cost of a change, or for ``"css"`` the threshold; or Lavielle's rule. By default
        cycles and autocorrelation are allowed for, and the penalty makes false changes rare.
        With a penalty or ``n_changes``, all methods but ``"nple"`` and ``"slope"`` take the
        values as given.
    n_changes : int, optional
        Find the best so many changes.
    max_changes : int, optional
        For the elbow, the end of the curve, 8 by default; it picks fewer. For ``"css"``, a limit.
    min_size : int or str, optional
        The fewest values in a segment, or a duration.
    n_quantiles : int, optional
        For the empirical-distribution cost of ``"nple"`` and ``"nonparametric"``.
    period : optional
        Cycles to remove first, as in `xcp.scan`.
    published : bool
        Follow the paper of ``"nple"``, ``"mlvar"``, ``"css"`` or ``"wavelet_icss"``.
    alpha, finest, coarsest : optional
        For ``"wavelet_icss"``: the level of each test, and its scales as in `xcp.stationarity`.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. ``segment`` counts 0, 1, ... along time; ``n_changes`` is for each
        series. They are -1 and NaN where a series has too few values. ``exact`` is False where
        ``n_changes`` was sought among screened times only. The elbow adds ``cost`` by ``count``.
    """
    record = read_record(da, dim, ("segment", "n_changes", "exact", "cost", "count", "time_index"))
    given = {
        "penalty": penalty,
        "n_changes": n_changes,
        "max_changes": max_changes,
        "min_size": min_size,
        "n_quantiles": n_quantiles,
        "period": period,
        "alpha": alpha,
        "finest": finest,
        "coarsest": coarsest,
    }
    segmenter = _choose(record, method, bool(published), given)
    head, dims = 2 + segmenter.n_elbow_costs, record.data.dims
    found = map_series(
        segment_series, record.data.data, (head + record.axis.length,), float, segmenter
    )
    variables: dict[str, Any] = {
        "segment": (dims, found[..., head:].astype(np.int32), {"long_name": "segment number"}),
        "n_changes": (dims[:-1], found[..., 0].copy(), {"long_name": "number of changes"}),
        "exact": (dims[:-1], found[..., 1] > 0, {"long_name": "no time was screened out"}),
    }
    if segmenter.n_elbow_costs:
        variables["cost"] = ((*dims[:-1], "count"), found[..., 2:head], {"long_name": "least cost"})
        variables["count"] = ("count", np.arange(head - 2), {"long_name": "number of changes"})
    result = record.result("segmentation", variables, asdict(segmenter))
    return warn_if_computed(record, result.transpose(*da.dims, ...))


def crops(
    da: xr.DataArray,
    penalties: tuple[float, float],
    dim: Hashable | None = None,
    *,
    method: str = "nple",
    min_size: Span | None = None,
    n_quantiles: int | None = None,
    period: Periods = None,
    published: bool = False,
) -> pd.DataFrame:
    """List every segmentation of one series that is best for some penalty in a range.

    Parameters
    ----------
    da : xarray.DataArray
        One series.
    penalties : (float, float)
        The lowest and the highest.
    dim, method, min_size, n_quantiles, period, published
        As in `xcp.segment`; any method but ``"css"``, ``"wavelet_icss"`` and ``"slope"``.

    Returns
    -------
    pandas.DataFrame
        A row per segmentation, fewest changes first: ``n_changes``, ``cost`` without the penalty,
        ``penalty_min``, ``penalty_max``, and the ``times`` of the changes.
    """
    record = read_record(da, dim)
    options.check_choice("method for crops", method, _PELT_METHODS)
    if record.data.size != record.axis.length:
        raise ValueError(f"crops takes one series. Select one along {list(record.other_dims)}.")
    if np.shape(penalties) != (2,) or not 0 <= penalties[0] <= penalties[1] < np.inf:
        raise ValueError(f"penalties must be (lowest, highest), from 0 up, not {penalties!r}.")
    given = {
        "penalty": penalties[0],
        "min_size": min_size,
        "n_quantiles": n_quantiles,
        "period": period,
    }
    segmenter = _choose(record, method, bool(published), given)
    values, size = record.data.values.ravel().astype(float), segmenter.min_size
    if (
        np.isfinite(values).sum() < 2 * size
        or len((problem := pose(values, segmenter)).values) == 0
    ):
        raise ValueError(f"The series is constant or has fewer than {2 * size} values.")
    cost = cost_of(problem, segmenter)
    more, fewer = (search.solve(cost, penalty, size) for penalty in penalties)
    path = search.crops(cost, (fewer, more), size, range(cost.length))
    limits = [penalties[1], *(search.crossing(*pair) for pair in pairwise(path)), penalties[0]]
    labels = record.data[record.axis.dim].values[problem.samples]
    return pd.DataFrame(
        {
            "n_changes": [len(solution.changes) for solution in path],
            "cost": [solution.cost for solution in path],
            "penalty_min": np.array(limits[1:], float),
            "penalty_max": np.array(limits[:-1], float),
            "times": [list(labels[solution.changes]) for solution in path],
        }
    )


def _choose(record: Record, method: str, published: bool, given: dict[str, Any]) -> Segmenter:
    """Check the options that were given, and fill in the rest."""
    axis, given = record.axis, {name: item for name, item in given.items() if item is not None}
    options.check_choice("method", method, METHODS)
    for name in given:
        if method not in _USED_BY.get(name, METHODS):
            raise ValueError(f"{name} is no option of {method!r}, only of {list(_USED_BY[name])}.")
    if published:
        options.check_choice("method for published=True", method, _PUBLISHED_METHODS)
    penalty, count = _choose_penalty(method, published, given), given.get("n_changes")
    count = None if count is None else options.check_whole("n_changes", count, least=0)
    if method == "slope" and (count or 0) > MOST_TERMS:
        raise ValueError(f"'slope' takes n_changes up to {MOST_TERMS}. For more, give a penalty.")

    most = given.get("max_changes", _ELBOW_MAX_CHANGES if penalty == "elbow" else None)
    if most is not None:
        if penalty != "elbow" and (method != "css" or count is not None):
            raise ValueError("max_changes needs penalty='elbow' or method='css'; or use n_changes.")
        most = options.check_whole("max_changes", most, least=2 if penalty == "elbow" else 1)

    as_given = penalty is not None or count is not None
    adjusted = not published and (method in ("nple", "slope") or not as_given)
    if "period" in given and not adjusted and method != "wavelet_icss":
        raise ValueError("period has no effect here, since the values are taken as given.")
    removes_cycles = adjusted or "period" in given

    if method == "wavelet_icss" or (method == "css" and published):
        usual_size = 1
    elif method == "slope":
        usual_size = USUAL.shortest
    elif adjusted or published:
        robust = method == "nple" or published
        usual_size = min(_ROBUST_MIN_SIZE if robust else 10, max(axis.length // 6, 2))
    else:
        usual_size = 1 if method in ("mean", "nonparametric") else 2
    min_size = options.samples("min_size", given.get("min_size", usual_size), axis)
    fewest = max(min_size * max(2, 1 + (count or 0)), FEWEST_VALUES * (method in ("nple", "slope")))
    if fewest > axis.length:
        raise ValueError(
            f"The series is too short: it has {axis.length} steps, and these options need "
            f"{fewest}. Lower min_size or n_changes, or use a longer series."
        )
    quantiles = given.get("n_quantiles", 6 if adjusted else 10)
    scales = None
    if method == "wavelet_icss":
        ends = given.get("finest", 1), given.get("coarsest")
        scales = choose_scales(axis.length, "db2", *ends, published)
    return Segmenter(
        method,
        penalty,
        count,
        most,
        min_size,
        options.check_whole("n_quantiles", quantiles, least=1),
        published,
        options.choose_periods(given.get("period"), axis) if removes_cycles else (),
        scales,
        options.check_alpha(given.get("alpha", 0.05)),
    )


def _choose_penalty(
    method: str, published: bool, given: dict[str, Any]
) -> float | Literal["elbow"] | None:
    penalty = given.get("penalty")
    if "n_changes" in given:
        if penalty is not None:
            raise ValueError("Give a penalty or n_changes, not both.")
        return None
    if penalty is None:
        return "elbow" if published and method in _PELT_METHODS else None
    if isinstance(penalty, Real) and 0 <= float(penalty) < np.inf:
        return float(penalty)
    if isinstance(penalty, str) and penalty == "elbow" and method in _PELT_METHODS:
        return "elbow"
    raise ValueError(
        "penalty must be a number from 0 up or, except for 'css' and 'slope', 'elbow'; "
        f"not {penalty!r}."
    )
